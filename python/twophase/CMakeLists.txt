# SPDX-License-Identifier: GPL-3.0-or-later
if(NOT SKBUILD) # for a wheel, pip has chosen the Python
  # GNU Radio's package sets PYTHON_EXECUTABLE to the Python that it was built for.
  find_package(Gnuradio REQUIRED)
  if(Gnuradio_VERSION MATCHES "^[0-9]" AND Gnuradio_VERSION VERSION_LESS 3.10.5)
    message(FATAL_ERROR "GNU Radio ${Gnuradio_VERSION} is too old: before 3.10.5 it would swap the "
      "real and imaginary parts of `taps` in PDUs. See docs/install.md for supported systems.")
  endif()
  set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

set(staged ${PROJECT_BINARY_DIR}/pythonpath/gnuradio/twophase)
pybind11_add_module(_native NO_EXTRAS bindings/native.cc bindings/receiver.cc)
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_native PRIVATE gnuradio-twophase)
target_compile_definitions(_native PRIVATE TWOPHASE_VERSION="${PROJECT_VERSION}")
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged})

# The build folder gets an importable package whose sources are links into the checkout.
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *)
list(REMOVE_ITEM entries bindings CMakeLists.txt __pycache__)
file(MAKE_DIRECTORY ${staged})
foreach(entry ${entries})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry} ${staged}/${entry} SYMBOLIC)
endforeach()
file(WRITE ${PROJECT_BINARY_DIR}/python_executable ${Python_EXECUTABLE})

include(${PROJECT_SOURCE_DIR}/cmake/install_python.cmake)

add_test(NAME pytest COMMAND ${Python_EXECUTABLE} -m pytest WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
set_tests_properties(pytest PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/pythonpath)
