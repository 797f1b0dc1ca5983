find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG REQUIRED)

# nanobind's own sources are built here too, and neither join into one unit nor keep to this project's warnings.
set(own_unity ${CMAKE_UNITY_BUILD})
set(CMAKE_UNITY_BUILD OFF)
get_directory_property(own_options COMPILE_OPTIONS)
set_directory_properties(PROPERTIES COMPILE_OPTIONS "")
nanobind_add_module(ktsvd_python NB_SUPPRESS_WARNINGS algebra.cpp arrays.cpp coding.cpp files.cpp module.cpp restore.cpp
  session.cpp training.cpp video.cpp)
target_compile_options(ktsvd_python PRIVATE ${own_options})
target_include_directories(ktsvd_python PRIVATE ..)
target_link_libraries(ktsvd_python PRIVATE ktsvd_io)
set_target_properties(ktsvd_python PROPERTIES OUTPUT_NAME _core INSTALL_RPATH "$ORIGIN" UNITY_BUILD ${own_unity})

# The package's folder holds the libraries, their modules and the command, side by side.
set(parts ktsvd ktsvd_io ktsvd_cli ktsvd_cuda ktsvd_lapack ktsvd_containers ktsvd_clips)
foreach(part ktsvd_python ${parts})
  if(TARGET ${part})
    install(TARGETS ${part}
      LIBRARY DESTINATION ktsvd COMPONENT python EXCLUDE_FROM_ALL NAMELINK_SKIP
      RUNTIME DESTINATION ktsvd COMPONENT python EXCLUDE_FROM_ALL)
    if(part IN_LIST parts)
      add_dependencies(ktsvd_python ${part})
    endif()
  endif()
endforeach()
