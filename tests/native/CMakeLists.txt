# SPDX-License-Identifier: GPL-3.0-or-later
# Programs that use the installed library, as a C++ user's would.
cmake_minimum_required(VERSION 3.18...3.25)
project(twophase-users CXX)
find_package(gnuradio-twophase REQUIRED)
foreach(program detect_file fuzz)
  add_executable(${program} ${program}.cc)
  target_link_libraries(${program} gnuradio::gnuradio-twophase)
endforeach()
