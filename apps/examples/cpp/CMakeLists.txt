# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18...3.25)
project(detect-file CXX)
find_package(gnuradio-twophase REQUIRED)
add_executable(detect_file detect_file.cc)
target_link_libraries(detect_file gnuradio::gnuradio-twophase)
