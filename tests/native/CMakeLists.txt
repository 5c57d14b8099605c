# SPDX-License-Identifier: GPL-3.0-or-later
# Programs that use the installed library, as a C++ user's would.
cmake_minimum_required(VERSION 3.18...3.25)
project(twophase-users CXX)
find_package(gnuradio-twophase REQUIRED)
add_executable(fuzz fuzz.cc)
target_link_libraries(fuzz gnuradio::gnuradio-twophase)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_subdirectory(../../apps/examples/cpp example)
