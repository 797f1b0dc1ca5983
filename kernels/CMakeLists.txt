# Each back end has a copy of these, since the library exports only its public API.
add_library(ktsvd_memory OBJECT common/core/pool.cpp cpu/core/host_memory.cpp)
target_include_directories(ktsvd_memory PUBLIC . ${PROJECT_SOURCE_DIR}/include)
ktsvd_optimise_when_sanitized(ktsvd_memory)

# Highway compiles these once for each instruction set.
set(vector_sources cpu/core/vector_kernels.cpp cpu/restore/noise/noise_kernels.cpp)

add_library(ktsvd_cpu OBJECT
  cpu/core/cpu_backend.cpp cpu/core/crew.cpp cpu/core/threads.cpp ${vector_sources}
  cpu/algebra/bidiagonal.cpp cpu/algebra/cholesky.cpp cpu/algebra/factor_ops.cpp cpu/algebra/householder.cpp
  cpu/algebra/long_fft.cpp cpu/algebra/spectrum_ops.cpp cpu/algebra/tensor_ops.cpp cpu/algebra/tube_plan.cpp
  cpu/coding/admm_ops.cpp cpu/coding/coder_ops.cpp cpu/coding/sparse_ops.cpp
  cpu/training/atom_ops.cpp cpu/training/patch_ops.cpp
  cpu/restore/fill/fill_ops.cpp
  cpu/restore/noise/noise_ops.cpp)
target_include_directories(ktsvd_cpu PUBLIC . ${PROJECT_SOURCE_DIR}/include)
target_include_directories(ktsvd_cpu PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(ktsvd_cpu PUBLIC hwy::hwy Threads::Threads PRIVATE Eigen3::Eigen)
target_compile_options(ktsvd_cpu PUBLIC -fopenmp-simd)
ktsvd_optimise_when_sanitized(ktsvd_cpu)
target_compile_definitions(ktsvd_cpu PRIVATE EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)
# Plain loops round alike on vectors of any width. Only Highway's kernels fuse their multiply-adds.
target_compile_options(ktsvd_cpu PRIVATE -ffp-contract=off)
# A loop that chooses between two results becomes vector code only if it may compute both.
target_compile_options(ktsvd_cpu PRIVATE -fno-trapping-math)
set_source_files_properties(${vector_sources} PROPERTIES COMPILE_FLAGS -ffp-contract=fast)
set_source_files_properties(cpu/algebra/cholesky.cpp ${vector_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# The kernels need vectors of a size known at compile time, which rules out SVE and RVV. Leaving out the targets
# that add nothing for floating point shortens the build.
set(targets "HWY_AVX3|HWY_AVX2|HWY_SSE4|HWY_NEON")
if(KTSVD_SANITIZE)
  # Instrumented templates take longer to compile than all the tests take to run, so Eigen is left out.
  set(targets "HWY_AVX2|HWY_NEON")
  set_source_files_properties(cpu/algebra/cholesky.cpp PROPERTIES COMPILE_OPTIONS "-O0;-g0;-fno-sanitize=all")
endif()
set(definition "HWY_DISABLED_TARGETS=(~(${targets}|HWY_EMU128|HWY_SCALAR|HWY_BASELINE_TARGETS))")
set_source_files_properties(${vector_sources} PROPERTIES COMPILE_DEFINITIONS ${definition})
# A build that stays on this machine needs only its best target, which compiles in a quarter of the time. This choice is
# not kept, so that the next configuration runs on any processor again.
if(KTSVD_THIS_CPU_ALONE AND CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  set_source_files_properties(${vector_sources} PROPERTIES
    COMPILE_OPTIONS "-march=native;-mtune=generic;-DHWY_COMPILE_ONLY_STATIC")
endif()
unset(KTSVD_THIS_CPU_ALONE CACHE)
set(KTSVD_VECTOR_TARGETS ${definition} PARENT_SCOPE)
