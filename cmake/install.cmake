# Installs the headers and the CMake package. A wheel holds them inside the Python package.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/firstevent)

install(DIRECTORY cpp/include/firstevent DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS firstevent EXPORT firstevent)
if(FIRSTEVENT_CUDA)
  install(TARGETS firstevent_cuda EXPORT firstevent)
endif()
install(EXPORT firstevent NAMESPACE firstevent:: FILE firstevent-targets.cmake
  DESTINATION ${package_dir})

configure_package_config_file(cmake/firstevent-config.cmake.in firstevent-config.cmake
  INSTALL_DESTINATION ${package_dir} NO_SET_AND_CHECK_MACRO)
# A program written against one version works with every later one.
write_basic_package_version_file(firstevent-config-version.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES ${PROJECT_BINARY_DIR}/firstevent-config.cmake
  ${PROJECT_BINARY_DIR}/firstevent-config-version.cmake DESTINATION ${package_dir})
