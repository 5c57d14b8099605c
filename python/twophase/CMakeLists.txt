# SPDX-License-Identifier: GPL-3.0-or-later
# GNU Radio's package sets PYTHON_EXECUTABLE to the Python that it was built for.
find_package(Gnuradio 3.10 REQUIRED)
set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

set(staged ${PROJECT_BINARY_DIR}/pythonpath/gnuradio/twophase)
pybind11_add_module(_native NO_EXTRAS bindings/native.cc)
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

# Debian's Python looks under /usr/local and /usr in folders of different names.
execute_process(OUTPUT_VARIABLE site COMMAND ${Python_EXECUTABLE} -c "
import os, site, sys
prefix = os.path.normpath(sys.argv[1])
own = [p for p in site.getsitepackages() if p.startswith(prefix + '/lib')]
usual = 'lib/python%d.%d/site-packages' % sys.version_info[:2]
print(os.path.relpath(own[0], prefix) if own else usual, end='')" ${CMAKE_INSTALL_PREFIX})
set(package ${site}/gnuradio/twophase)
file(RELATIVE_PATH to_library ${CMAKE_INSTALL_PREFIX}/${package} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(_native PROPERTIES INSTALL_RPATH $ORIGIN/${to_library})
install(TARGETS _native DESTINATION ${package})
install(DIRECTORY ./ DESTINATION ${package} FILES_MATCHING PATTERN *.py PATTERN *.pyi
  PATTERN __pycache__ EXCLUDE PATTERN bindings EXCLUDE)

configure_file(${PROJECT_SOURCE_DIR}/apps/gr_twophase.in ${PROJECT_BINARY_DIR}/gr_twophase @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/gr_twophase TYPE BIN)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/apps/examples/ DESTINATION share/gnuradio/examples/twophase
  FILES_MATCHING PATTERN *.grc)

add_test(NAME pytest COMMAND ${Python_EXECUTABLE} -m pytest WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
set_tests_properties(pytest PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/pythonpath)
