# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18...3.25)
project(gr-twophase VERSION 1.0.0 LANGUAGES CXX C
  DESCRIPTION "Two-phase MLSE burst detection for GNU Radio")

option(TWOPHASE_PYTHON "Build the Python module and blocks; off builds the C++ library alone" ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
add_compile_options(-Wall -Wextra)
include(GNUInstallDirs)
enable_testing()

add_subdirectory(lib)
if(TWOPHASE_PYTHON)
  add_subdirectory(python/twophase)
endif()
if(NOT SKBUILD)
  include(cmake/package.cmake)
endif()
