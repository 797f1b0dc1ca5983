# The CUDA back end's sources, unchanged, compiled for the host. Nothing here is installed.

find_package(Boost REQUIRED COMPONENTS context)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LAPACK_C REQUIRED IMPORTED_TARGET lapacke blas)

add_library(cuda_emulator SHARED cublas.cpp cufft.cpp cusolver.cpp runtime.cpp threads.cpp)
set_target_properties(cuda_emulator PROPERTIES CXX_VISIBILITY_PRESET default)
target_include_directories(cuda_emulator PUBLIC .)
list(GET CUDAToolkit_INCLUDE_DIRS 0 cuda_headers)
target_include_directories(cuda_emulator SYSTEM PUBLIC ${cuda_headers} ${cuda_headers}/cccl)
target_link_libraries(cuda_emulator PRIVATE Boost::context PkgConfig::LAPACK_C)

# A source's language is set for each folder, so these are still CUDA where the real module is built.
set_source_files_properties(${KTSVD_CUDA_SOURCES} PROPERTIES LANGUAGE CXX SKIP_UNITY_BUILD_INCLUSION ON)
# Thrust's host system chooses overloads through null references.
set_source_files_properties(${PROJECT_SOURCE_DIR}/kernels/cuda/lists.cu PROPERTIES COMPILE_OPTIONS -fno-sanitize=null)
add_library(ktsvd_emulated_objects OBJECT ${KTSVD_CUDA_SOURCES})
target_include_directories(ktsvd_emulated_objects PRIVATE ${PROJECT_SOURCE_DIR}/kernels)
target_compile_options(ktsvd_emulated_objects PRIVATE
  "SHELL:-x c++" "SHELL:-include ${CMAKE_CURRENT_SOURCE_DIR}/prelude.hpp" -fno-strict-aliasing)
target_compile_definitions(ktsvd_emulated_objects PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP)
target_link_libraries(ktsvd_emulated_objects PUBLIC ktsvd cuda_emulator INTERFACE $<TARGET_OBJECTS:ktsvd_memory>)
# The library finds a back end that a program exports.
target_link_options(ktsvd_emulated_objects INTERFACE LINKER:--export-dynamic-symbol=ktsvd_open_cuda)
ktsvd_optimise_when_sanitized(cuda_emulator ktsvd_emulated_objects)

add_executable(ktsvd_emulated_tests faults_test.cpp promises_test.cpp suite_setup.cpp)
target_link_libraries(ktsvd_emulated_tests PRIVATE ktsvd_suite ktsvd_test_support ktsvd_emulated_objects)
ktsvd_compile_quickly(ktsvd_emulated_tests)
# For time's sake each precision runs in one order, and under the sanitizers in the other.
set(forward_filter --gtest_filter=-*/0.*)
set(reverse_filter --gtest_filter=-*/1.*)
if(KTSVD_SANITIZE)
  set(forward_filter --gtest_filter=-*/1.*)
  set(reverse_filter --gtest_filter=-*/0.*)
endif()
foreach(order forward reverse)
  ktsvd_test(cuda_emulated_${order} ktsvd_emulated_tests ${${order}_filter})
  set_property(TEST cuda_emulated_${order} APPEND PROPERTY ENVIRONMENT KTSVD_THREAD_ORDER=${order})
  set_property(TEST cuda_emulated_${order} PROPERTY COST 1000)
endforeach()

# For the Python tests, which load it as a back end.
add_library(ktsvd_emulated_backend MODULE)
target_link_libraries(ktsvd_emulated_backend PRIVATE ktsvd_emulated_objects)

if(TARGET ktsvd_cli)
  add_executable(ktsvd-emulated)
  target_link_libraries(ktsvd-emulated PRIVATE ktsvd_command ktsvd_emulated_objects)
  set_target_properties(ktsvd-emulated PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endif()
