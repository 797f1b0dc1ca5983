find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG REQUIRED)

# nanobind's own sources are built here too, and neither join into one unit nor keep to this project's warnings.
set(CMAKE_UNITY_BUILD OFF)
get_directory_property(own_options COMPILE_OPTIONS)
set_directory_properties(PROPERTIES COMPILE_OPTIONS "")
nanobind_add_module(ktsvd_python NB_SUPPRESS_WARNINGS module.cpp)
target_compile_options(ktsvd_python PRIVATE ${own_options})
target_include_directories(ktsvd_python PRIVATE ..)
target_link_libraries(ktsvd_python PRIVATE ktsvd_io)
set_target_properties(ktsvd_python PROPERTIES OUTPUT_NAME _core INSTALL_RPATH "$ORIGIN")

set(parts ktsvd_python ktsvd ktsvd_io)
if(TARGET ktsvd_cuda)
  add_dependencies(ktsvd_python ktsvd_cuda)
  list(APPEND parts ktsvd_cuda)
endif()
if(TARGET ktsvd_lapack)
  list(APPEND parts ktsvd_lapack)
endif()
install(TARGETS ${parts} LIBRARY DESTINATION ktsvd COMPONENT python EXCLUDE_FROM_ALL NAMELINK_SKIP)
