# Each back end has a copy of these, since the library exports only its public API.
add_library(ktsvd_memory OBJECT common/pool.cpp cpu/host_memory.cpp)
target_include_directories(ktsvd_memory PUBLIC . ${PROJECT_SOURCE_DIR}/include)
ktsvd_optimise_when_sanitized(ktsvd_memory)

add_library(ktsvd_cpu OBJECT
  cpu/admm_ops.cpp
  cpu/atom_ops.cpp
  cpu/coder_ops.cpp
  cpu/cpu_backend.cpp
  cpu/factor_ops.cpp
  cpu/fill_ops.cpp
  cpu/noise_ops.cpp
  cpu/patch_ops.cpp
  cpu/sparse_ops.cpp
  cpu/spectrum_ops.cpp
  cpu/team.cpp
  cpu/tensor_ops.cpp
  cpu/tube_plan.cpp
  cpu/vector_kernels.cpp)
target_include_directories(ktsvd_cpu PUBLIC . ${PROJECT_SOURCE_DIR}/include)
target_include_directories(ktsvd_cpu SYSTEM PRIVATE ${KISSFFT_INCLUDE_DIR})
target_link_libraries(ktsvd_cpu PUBLIC hwy::hwy OpenMP::OpenMP_CXX)
ktsvd_optimise_when_sanitized(ktsvd_cpu)
set_source_files_properties(cpu/dense.cpp cpu/vector_kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# Eigen takes longer to compile than anything else, so it is never instrumented, and a compiler cache can serve it.
add_library(ktsvd_dense OBJECT cpu/dense.cpp)
target_include_directories(ktsvd_dense PRIVATE .)
target_link_libraries(ktsvd_dense PRIVATE Eigen3::Eigen)
target_compile_definitions(ktsvd_dense PRIVATE EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)
set_target_properties(ktsvd_dense PROPERTIES COMPILE_OPTIONS "${KTSVD_UNSANITIZED_OPTIONS};-O2")

# The kernels need vectors of a size known at compile time, which rules out SVE and RVV. Leaving out the targets
# that add nothing for floating point shortens the build.
set(targets "HWY_AVX3|HWY_AVX2|HWY_SSE4|HWY_NEON")
if(KTSVD_SANITIZE)
  set(targets "HWY_AVX2|HWY_NEON")
endif()
set(definition "HWY_DISABLED_TARGETS=(~(${targets}|HWY_EMU128|HWY_SCALAR|HWY_BASELINE_TARGETS))")
set_source_files_properties(cpu/vector_kernels.cpp PROPERTIES COMPILE_DEFINITIONS ${definition})
set(KTSVD_VECTOR_TARGETS ${definition} PARENT_SCOPE)
