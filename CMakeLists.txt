cmake_minimum_required(VERSION 3.22)
project(ktsvd VERSION 0.1.0 DESCRIPTION "Tensor dictionary learning (K-TSVD)" LANGUAGES CXX)

option(KTSVD_IO "Build the file library and the ktsvd command" ON)
set(KTSVD_CUDA AUTO CACHE STRING "Build the CUDA back end: ON, OFF, or AUTO where there is a toolkit")
option(KTSVD_TESTS "Build the tests" OFF)
option(KTSVD_BENCHMARKS "Build the benchmarks" OFF)
option(KTSVD_WERROR "Treat warnings as errors" OFF)
option(KTSVD_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/CompileOptions.cmake)

find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(hwy 1.0 REQUIRED)

add_subdirectory(kernels)
add_subdirectory(src)
include(cmake/Cuda.cmake)

if(KTSVD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(KTSVD_BENCHMARKS)
  add_subdirectory(bench)
endif()

include(cmake/Install.cmake)
