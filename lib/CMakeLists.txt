# SPDX-License-Identifier: GPL-3.0-or-later
find_package(hwy CONFIG QUIET)
if(NOT hwy_FOUND OR hwy_VERSION VERSION_LESS 1.0.3)
  message(FATAL_ERROR "The vector kernels are written for the API of Highway 1.0.3 or later "
    "(libhwy-dev); found: '${hwy_VERSION}'. See docs/install.md for supported systems.")
endif()
find_package(Threads REQUIRED)
option(TWOPHASE_ALL_TARGETS "Kernels for every vector target, not only this machine's best" ON)

set(detectors two_phase.cc projection.cc mlse.cc tracking.cc reduced_state.cc diversity.cc
  exhaustive.cc motion.cc)
list(TRANSFORM detectors PREPEND kernel/detectors/)
set(receiver acquisition.cc carrier_search.cc channel.cc collision.cc demodulator.cc detection.cc
  fading.cc findings.cc fsk.cc fsk_fit.cc fsk_modulator.cc fsk_search.cc gain.cc layout.cc
  matched_filter.cc model.cc noise.cc packet.cc peaks.cc periodogram.cc phase_search.cc
  pilots.cc pool.cc refine.cc regression.cc retry.cc score.cc slips.cc swing.cc tap_meter.cc
  timing.cc tones.cc tracking.cc trend.cc turbo.cc turbo_decoder.cc)
list(TRANSFORM receiver PREPEND receiver/)
add_library(gnuradio-twophase SHARED ${detectors} ${receiver} kernel/sync/filter.cc
  kernel/sync/scan.cc kernel/code/convolutional.cc kernel/code/turbo_code.cc
  kernel/receiver/vectors.cc
  burst_format.cc channel_estimate.cc clicks.cc detect.cc dispatch.cc drift.cc least_squares.cc
  trellis.cc)
add_library(gnuradio::gnuradio-twophase ALIAS gnuradio-twophase)
target_compile_features(gnuradio-twophase PUBLIC cxx_std_17)
target_include_directories(gnuradio-twophase
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
  PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(gnuradio-twophase PRIVATE hwy::hwy Threads::Threads)
# Skips the NaN rescue in every complex product; non-finite bursts are flagged instead.
target_compile_options(gnuradio-twophase PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
# Products and sums are fused only where the source says so. A burst's result is then the same to the
# last bit whichever code it goes through, alone or in a batch.
target_compile_options(gnuradio-twophase PRIVATE -ffp-contract=off)
# No code reads errno, and a square root that need not set it is one instruction.
target_compile_options(gnuradio-twophase PRIVATE -fno-math-errno)
# Nor does any trap on floating-point errors, so loops with a comparison may be vectorized.
target_compile_options(gnuradio-twophase PRIVATE -fno-trapping-math)
# The library's calls of its own functions go straight to them.
if(CMAKE_SYSTEM_NAME STREQUAL Linux)
  target_link_options(gnuradio-twophase PRIVATE LINKER:-Bsymbolic-functions)
endif()
set_target_properties(gnuradio-twophase PROPERTIES
  CXX_VISIBILITY_PRESET hidden VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# The kernels keep vectors in arrays, which rules out targets of unknown width (SVE, RVV).
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|i.86")
  set(targets "HWY_AVX3|HWY_AVX2|HWY_SSE4")
  if(NOT TWOPHASE_ALL_TARGETS)
    include(CheckCXXSourceRuns)
    set(CMAKE_REQUIRED_LIBRARIES hwy::hwy)
    foreach(target HWY_AVX3 HWY_AVX2 HWY_SSE4)
      check_cxx_source_runs("#include <hwy/targets.h>
        int main() { return !(hwy::SupportedTargets() & ${target}); }" RUNS_${target})
      if(RUNS_${target})
        set(targets ${target})
        break()
      endif()
    endforeach()
  endif()
  target_compile_definitions(gnuradio-twophase PRIVATE
    "HWY_DISABLED_TARGETS=(~(${targets}|HWY_EMU128|HWY_SCALAR))")
else()
  target_compile_definitions(gnuradio-twophase PRIVATE HWY_COMPILE_ONLY_STATIC)
endif()
# Highway 1.0 marks its NEON code "+crypto", which GCC cannot inline into implicit constructors that
# lack it. The kernels use no such instruction, so processors without them are not ruled out.
# The 32-bit Raspberry Pi OS reports aarch64 too, which is its kernel's.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64 AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  target_compile_options(gnuradio-twophase PRIVATE -march=armv8-a+crypto)
endif()

if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  set(tuning
    # Unrolls the loops over a path's sums, and keeps those sums in registers.
    -fno-tree-loop-distribute-patterns -fno-tree-vectorize
    --param=max-completely-peeled-insns=1000 --param=max-completely-peel-times=15
    # Where the tap count is known only at run time, GCC cannot see that they fill all that is read.
    -Wno-maybe-uninitialized)
  # Copies complex vectors in whole registers. A load after two half stores would stall.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-mmove-max=512 HAS_MOVE_MAX)
  if(HAS_MOVE_MAX)
    list(APPEND tuning -mmove-max=512 -mstore-max=512)
  endif()
  set_source_files_properties(${detectors} PROPERTIES COMPILE_OPTIONS "${tuning}")
endif()

if(SKBUILD)
  set_target_properties(gnuradio-twophase PROPERTIES VERSION ${PROJECT_VERSION_MAJOR})
  install(TARGETS gnuradio-twophase LIBRARY DESTINATION gnuradio/twophase NAMELINK_SKIP)
  return()
endif()
install(TARGETS gnuradio-twophase EXPORT twophase)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ TYPE INCLUDE)
install(EXPORT twophase NAMESPACE gnuradio:: FILE gnuradio-twophaseConfig.cmake
  DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-twophase)
