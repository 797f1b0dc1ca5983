add_library(ktsvd_gstreamer MODULE cuda_memory.cpp element.cpp filter.cpp formats.cpp)
target_include_directories(ktsvd_gstreamer PRIVATE ..)
target_link_libraries(ktsvd_gstreamer PRIVATE ktsvd PkgConfig::GSTREAMER ${CMAKE_DL_LIBS})
target_compile_definitions(ktsvd_gstreamer PRIVATE KTSVD_VERSION="${PROJECT_VERSION}")
set_target_properties(ktsvd_gstreamer PROPERTIES
  OUTPUT_NAME gstktsvd LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/gstreamer-1.0)
ktsvd_compile_quickly(ktsvd_gstreamer)
