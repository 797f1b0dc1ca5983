include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/ktsvd)

install(TARGETS ktsvd EXPORT ktsvd-targets)
if(KTSVD_IO)
  file(RELATIVE_PATH libraries_from_command ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set_target_properties(ktsvd_cli PROPERTIES INSTALL_RPATH "$ORIGIN/${libraries_from_command}")
  set_target_properties(ktsvd_io PROPERTIES INSTALL_RPATH "$ORIGIN")
  install(TARGETS ktsvd_io ktsvd_cli EXPORT ktsvd-targets)
endif()
install(DIRECTORY include/ktsvd TYPE INCLUDE)

install(EXPORT ktsvd-targets NAMESPACE ktsvd:: FILE ktsvd-config.cmake DESTINATION ${package_folder})
write_basic_package_version_file(${PROJECT_BINARY_DIR}/ktsvd-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/ktsvd-config-version.cmake DESTINATION ${package_folder})
