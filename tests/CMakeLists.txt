find_package(GTest REQUIRED)

add_library(ktsvd_test_support OBJECT main.cpp support.cpp reference/gaussian_model.cpp reference/reference.cpp)
target_include_directories(ktsvd_test_support PUBLIC .)
target_link_libraries(ktsvd_test_support PUBLIC ktsvd GTest::gtest hwy::hwy ${CMAKE_DL_LIBS})
ktsvd_optimise_when_sanitized(ktsvd_test_support)

function(ktsvd_test name)
  add_test(NAME ${name} COMMAND ${ARGN} --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 900)
endfunction()

# One suite holds every back end to the reference.
add_library(ktsvd_suite OBJECT
  core/context_test.cpp
  algebra/factorisation_test.cpp algebra/low_rank_test.cpp algebra/product_test.cpp algebra/views_test.cpp
  coding/entries_test.cpp coding/lasso_test.cpp coding/pursuit_test.cpp
  training/ktsvd_test.cpp training/sums_test.cpp
  restore/controls_test.cpp
  restore/denoising_test.cpp
  restore/redundancy_test.cpp
  restore/strips_test.cpp
  restore/damage/damage_test.cpp
  restore/fill/completion_test.cpp
  restore/fill/guided_test.cpp
  restore/fill/holes_test.cpp
  restore/motion/motion_test.cpp
  restore/noise/noise_ops_test.cpp
  restore/paper/paper_test.cpp
  restore/sensor/noise_test.cpp
  restore/sensor/profile_test.cpp
  video/sample_planes_test.cpp video/stream_test.cpp video/strips_test.cpp
  parity/operations_test.cpp parity/pipelines_test.cpp)
target_include_directories(ktsvd_suite PRIVATE ${PROJECT_SOURCE_DIR}/kernels ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(ktsvd_suite PUBLIC ktsvd_test_support)
ktsvd_compile_quickly(ktsvd_suite)

add_executable(ktsvd_tests)
target_link_libraries(ktsvd_tests PRIVATE ktsvd_suite ktsvd_test_support)
if(KTSVD_SANITIZE)
  # The suite then takes longer than all other tests together, so its halves run side by side, and first.
  foreach(half 0 1)
    ktsvd_test(cpu_${half} ktsvd_tests --device=cpu)
    set_property(TEST cpu_${half} APPEND PROPERTY ENVIRONMENT GTEST_TOTAL_SHARDS=2 GTEST_SHARD_INDEX=${half})
    set_property(TEST cpu_${half} PROPERTY COST 1000)
  endforeach()
else()
  ktsvd_test(cpu ktsvd_tests --device=cpu)
endif()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64" AND NOT KTSVD_SANITIZE)
  foreach(target AVX2 SSE4 SCALAR)
    ktsvd_test(cpu_${target} ktsvd_tests --device=cpu --simd=${target})
  endforeach()
endif()

# It is skipped where there is no driver. Where there is one, it fails unless it can use the GPU.
if(KTSVD_CUDA)
  ktsvd_test(cuda ktsvd_tests --device=cuda)
endif()
if(TARGET ktsvd_cuda)
  add_dependencies(ktsvd_tests ktsvd_cuda)
endif()

if(TARGET ktsvd_cli)
  # The command and the C interface, which choose their device themselves.
  add_executable(ktsvd_front_tests
    video/quality_test.cpp
    c/interface_test.cpp
    cli/command_test.cpp cli/diagnostics_test.cpp cli/filter_test.cpp cli/large_sets_test.cpp cli/profile_test.cpp
    io/files_test.cpp io/formats_test.cpp io/parts_test.cpp)
  target_link_libraries(ktsvd_front_tests PRIVATE ktsvd_test_support ktsvd_io nlohmann_json::nlohmann_json)
  target_compile_definitions(ktsvd_front_tests PRIVATE
    KTSVD_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data" KTSVD_COMMAND="$<TARGET_FILE:ktsvd_cli>"
    $<$<TARGET_EXISTS:ktsvd_mpi>:KTSVD_MPIEXEC="${MPIEXEC_EXECUTABLE}">)
  add_dependencies(ktsvd_front_tests ktsvd_cli)
  ktsvd_compile_quickly(ktsvd_front_tests)
  ktsvd_test(files_and_fronts ktsvd_front_tests --device=cpu)
  set_property(TEST files_and_fronts APPEND PROPERTY ENVIRONMENT CUDA_VISIBLE_DEVICES=-1
    LSAN_OPTIONS=suppressions=${CMAKE_CURRENT_SOURCE_DIR}/leaks.supp:print_suppressions=0)
  if(TARGET ktsvd_cuda)
    ktsvd_test(cuda_fronts ktsvd_front_tests --device=cuda)
    add_dependencies(ktsvd_front_tests ktsvd_cuda)
  endif()

  if(TARGET ktsvd_clips)
    target_sources(ktsvd_front_tests PRIVATE cli/clips_test.cpp)
  endif()

  # For the linter. fuzz/run builds it with Clang.
  add_library(ktsvd_fuzz_target OBJECT EXCLUDE_FROM_ALL fuzz/target.cpp)
  target_link_libraries(ktsvd_fuzz_target PRIVATE ktsvd_io)
endif()

if(TARGET ktsvd_cuda)
  add_subdirectory(cuda_emulator)
endif()
if(TARGET ktsvd_gstreamer AND TARGET ktsvd_clips AND TARGET ktsvd_cli)
  add_subdirectory(gstreamer)
endif()
