cmake_minimum_required(VERSION 3.22)
project(ktsvd_examples LANGUAGES CXX)

find_package(ktsvd REQUIRED)

add_executable(repair repair.cpp)
target_link_libraries(repair PRIVATE ktsvd::ktsvd ktsvd::io)
