cmake_minimum_required(VERSION 3.22)
project(ktsvd_examples LANGUAGES C CXX)

find_package(ktsvd REQUIRED)

add_executable(repair repair.cpp)
target_link_libraries(repair PRIVATE ktsvd::ktsvd ktsvd::io)

add_executable(tour tour.cpp)
target_link_libraries(tour PRIVATE ktsvd::ktsvd ktsvd::io)

add_executable(raw_filter raw_filter.c)
target_link_libraries(raw_filter PRIVATE ktsvd::ktsvd)

find_package(PkgConfig)
if(PKG_CONFIG_FOUND)
  pkg_check_modules(FFMPEG IMPORTED_TARGET libavformat libavcodec libavutil)
endif()
if(FFMPEG_FOUND)
  add_executable(decode_and_repair decode_and_repair.cpp)
  target_link_libraries(decode_and_repair PRIVATE ktsvd::ktsvd ktsvd::io PkgConfig::FFMPEG)
endif()
