# SPDX-License-Identifier: GPL-3.0-or-later
# Installs the Python package, the command, the GRC blocks and the examples.
if(SKBUILD)
  set(package gnuradio/twophase)
  set(share ${SKBUILD_DATA_DIR}/share)
  set(to_library .)
else()
  # Debian's Python looks under /usr/local and /usr in folders of different names.
  execute_process(OUTPUT_VARIABLE site COMMAND ${Python_EXECUTABLE} -c "
import os, site, sys
prefix = os.path.normpath(sys.argv[1])
own = [p for p in site.getsitepackages() if p.startswith(prefix + '/lib')]
usual = 'lib/python%d.%d/site-packages' % sys.version_info[:2]
print(os.path.relpath(own[0], prefix) if own else usual, end='')" ${CMAKE_INSTALL_PREFIX})
  set(package ${site}/gnuradio/twophase)
  set(share share)
  file(RELATIVE_PATH to_library ${CMAKE_INSTALL_PREFIX}/${package} ${CMAKE_INSTALL_FULL_LIBDIR})
  configure_file(${PROJECT_SOURCE_DIR}/apps/gr_twophase.in ${PROJECT_BINARY_DIR}/gr_twophase @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/gr_twophase TYPE BIN)
endif()

if(APPLE)
  set(beside_extension @loader_path)
else()
  set(beside_extension $ORIGIN)
endif()
set_target_properties(_native PROPERTIES INSTALL_RPATH ${beside_extension}/${to_library})
install(TARGETS _native DESTINATION ${package})
install(DIRECTORY ./ DESTINATION ${package} FILES_MATCHING PATTERN *.py PATTERN *.pyi PATTERN *.json
  PATTERN __pycache__ EXCLUDE PATTERN bindings EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/grc/ DESTINATION ${share}/gnuradio/grc/blocks)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/apps/examples/
  DESTINATION ${share}/gnuradio/examples/twophase FILES_MATCHING PATTERN *.grc PATTERN *.cc
  PATTERN CMakeLists.txt REGEX "python/.*\\.py$")

if(NOT SKBUILD AND NOT CMAKE_INSTALL_PREFIX MATCHES "^/usr(/local)?/?$")
  install(CODE "message([=[To use this install, set:
export PATH=\"${CMAKE_INSTALL_PREFIX}/bin:$PATH\"
export PYTHONPATH=\"${CMAKE_INSTALL_PREFIX}/${site}:$PYTHONPATH\"
export GRC_BLOCKS_PATH=\"${CMAKE_INSTALL_PREFIX}/share/gnuradio/grc/blocks:$GRC_BLOCKS_PATH\"]=])")
endif()
