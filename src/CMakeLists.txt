# The libraries are shared, so that a program that links them needs none of their dependencies' headers.
function(ktsvd_library target exported)
  add_library(${target} SHARED ${ARGN})
  add_library(ktsvd::${exported} ALIAS ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${exported} VERSION ${PROJECT_VERSION} SOVERSION 0)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE .)
endfunction()

ktsvd_library(ktsvd ktsvd
  algebra/factorisations.cpp
  algebra/products.cpp
  coding/admm.cpp
  coding/coder.cpp
  coding/encode.cpp
  core/context.cpp
  core/cuda_module.cpp
  core/tensor.cpp
  core/transform.cpp
  restore/bands.cpp
  restore/completion.cpp
  restore/defect_rules.cpp
  restore/defects.cpp
  restore/fill_planner.cpp
  restore/gaussian.cpp
  restore/kriging.cpp
  restore/linear_fill.cpp
  restore/noise_levels.cpp
  restore/paper.cpp
  restore/patch_model.cpp
  restore/prior.cpp
  restore/repair_plan.cpp
  restore/restore.cpp
  restore/sweep.cpp
  training/patches.cpp
  training/starting_atoms.cpp
  training/trainer.cpp
  training/variances.cpp)
target_link_libraries(ktsvd PRIVATE ktsvd_cpu ${CMAKE_DL_LIBS})
# The module and the library share private types, so each version looks for its own.
set_source_files_properties(core/cuda_module.cpp PROPERTIES
  COMPILE_DEFINITIONS KTSVD_CUDA_MODULE="libktsvd_cuda-${PROJECT_VERSION}.so")
set_source_files_properties(core/context.cpp PROPERTIES COMPILE_DEFINITIONS KTSVD_VERSION="${PROJECT_VERSION}")

if(NOT KTSVD_IO)
  return()
endif()

find_package(PkgConfig REQUIRED)
pkg_check_modules(ZIP REQUIRED IMPORTED_TARGET libzip)
find_package(PNG REQUIRED)
find_package(CLI11 2.1 REQUIRED)
find_package(nlohmann_json 3.10 REQUIRED)

ktsvd_library(ktsvd_io io
  io/array.cpp
  io/codes_file.cpp
  io/dictionary_file.cpp
  io/files.cpp
  io/npy.cpp
  io/npz.cpp
  io/png.cpp
  io/streams.cpp)
target_link_libraries(ktsvd_io PUBLIC ktsvd PRIVATE PkgConfig::ZIP PNG::PNG Eigen3::Eigen)

add_library(ktsvd_command OBJECT
  cli/arguments.cpp
  cli/cube_commands.cpp
  cli/demo.cpp
  cli/file_commands.cpp
  cli/job.cpp
  cli/main.cpp
  cli/picture.cpp
  cli/progress_bar.cpp
  cli/report.cpp
  cli/scene.cpp
  cli/tensor_commands.cpp)
target_include_directories(ktsvd_command PRIVATE .)
target_link_libraries(ktsvd_command PUBLIC ktsvd_io PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json)

add_executable(ktsvd_cli)
target_link_libraries(ktsvd_cli PRIVATE ktsvd_command)
set_target_properties(ktsvd_cli PROPERTIES
  OUTPUT_NAME ktsvd EXPORT_NAME cli RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
