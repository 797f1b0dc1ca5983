# The CUDA back end: a module beside the library, which loads it on first use.

if(NOT KTSVD_CUDA)
  return()
endif()

# cusolverDnXsyevBatched came with 12.6.2, and 13.0 is the toolkit that the sources are checked against.
set(least_toolkit 13.0)
find_package(CUDAToolkit ${least_toolkit} QUIET)
if(NOT CUDAToolkit_FOUND OR NOT CUDAToolkit_NVCC_EXECUTABLE)
  if(NOT KTSVD_CUDA STREQUAL "AUTO")
    message(FATAL_ERROR "KTSVD_CUDA is on, but there is no CUDA toolkit ${least_toolkit} or later")
  endif()
  message(STATUS "No CUDA toolkit ${least_toolkit} or later: building for the CPU alone")
  return()
endif()

set(KTSVD_CUDA_SOURCES admm_ops atom_ops coder_ops copy cuda_backend factor_ops fill_ops gpu lists noise_ops
  patch_ops solver sparse_ops spectrum_ops tensor_ops tube_plan)
list(TRANSFORM KTSVD_CUDA_SOURCES REPLACE ".+" "${PROJECT_SOURCE_DIR}/kernels/cuda/\\0.cu")

# nvcc takes longer over the headers than over most of these files, and CMake before 3.31 cannot join CUDA sources.
if(CMAKE_UNITY_BUILD)
  set(joined ${KTSVD_CUDA_SOURCES})
  list(FILTER joined EXCLUDE REGEX "/lists.cu$")
  list(TRANSFORM joined REPLACE ".+" "#include \"\\0\"\n")
  string(JOIN "" joined ${joined})
  file(CONFIGURE OUTPUT joined.cu CONTENT "${joined}")
  set(KTSVD_CUDA_SOURCES ${PROJECT_BINARY_DIR}/joined.cu ${PROJECT_SOURCE_DIR}/kernels/cuda/lists.cu)
  set_source_files_properties(${KTSVD_CUDA_SOURCES} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endif()

# The sanitizers cannot see into device code. They run these sources on the tests' emulator instead.
if(KTSVD_SANITIZE)
  return()
endif()

if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  set(CMAKE_CUDA_ARCHITECTURES OFF CACHE STRING "The GPUs to compile for; OFF means Turing and all later ones")
endif()
if(NOT CMAKE_CUDA_COMPILER)
  set(CMAKE_CUDA_COMPILER ${CUDAToolkit_NVCC_EXECUTABLE})
endif()
enable_language(CUDA)

ktsvd_module(cuda ${KTSVD_CUDA_SOURCES})
target_link_libraries(ktsvd_cuda PRIVATE ktsvd ktsvd_memory CUDA::cublas CUDA::cufft CUDA::cusolver)
target_link_options(ktsvd_cuda PRIVATE LINKER:--no-undefined)

# CMake before 3.25.2 does not know that nvcc has C++20. Never add --expt-relaxed-constexpr: it lets std::complex into
# device code, where it is miscompiled without a word.
if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION)
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
endif()
target_compile_options(ktsvd_cuda PRIVATE --extended-lambda -Xptxas=-warn-spills,-Werror
  $<$<BOOL:${KTSVD_WERROR}>:--Werror=all-warnings>)
if(NOT CMAKE_CUDA_ARCHITECTURES)
  # Machine code for Turing, Ampere, Ada and Hopper, and PTX for every later card. The kernels use nothing newer than
  # Turing, so one PTX serves them all, which CMake's own property cannot express.
  target_compile_options(ktsvd_cuda PRIVATE -arch=compute_75 -code=sm_75,sm_80,sm_90,compute_75)
endif()
set_target_properties(ktsvd_cuda PROPERTIES CUDA_STANDARD 20)
