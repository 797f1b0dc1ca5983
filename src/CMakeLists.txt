configure_file(${PROJECT_SOURCE_DIR}/cmake/exports.map.in ${PROJECT_BINARY_DIR}/exports.map @ONLY)

# The libraries are shared, so that a program that links them needs none of their dependencies' headers. The
# SONAME is also the file's own name, since a wheel cannot hold links.
function(ktsvd_library target exported)
  add_library(${target} SHARED ${ARGN})
  add_library(ktsvd::${exported} ALIAS ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${exported} SOVERSION ${PROJECT_VERSION_MAJOR})
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE .)
  target_link_options(${target} PRIVATE LINKER:--version-script=${PROJECT_BINARY_DIR}/exports.map)
  set_target_properties(${target} PROPERTIES LINK_DEPENDS ${PROJECT_BINARY_DIR}/exports.map)
endfunction()

# What core/module.hpp loads.
function(ktsvd_module name)
  add_library(ktsvd_${name} MODULE ${ARGN})
  target_include_directories(ktsvd_${name} PRIVATE ${PROJECT_SOURCE_DIR}/src)
  target_link_options(ktsvd_${name} PRIVATE LINKER:--version-script=${PROJECT_BINARY_DIR}/exports.map)
  set_target_properties(ktsvd_${name} PROPERTIES
    OUTPUT_NAME ktsvd_${name}-${PROJECT_VERSION} LIBRARY_OUTPUT_DIRECTORY "$<TARGET_FILE_DIR:ktsvd>")
endfunction()

ktsvd_library(ktsvd ktsvd
  core/context.cpp core/options.cpp core/tensor.cpp core/transform.cpp
  algebra/factorisations.cpp algebra/low_rank.cpp algebra/products.cpp algebra/tsvd.cpp
  coding/admm.cpp coding/coder.cpp coding/encode.cpp coding/encoder.cpp coding/gram.cpp
  training/checkpoint.cpp training/collective.cpp training/columns.cpp training/ktsvd.cpp training/learn.cpp
  training/online.cpp training/patches.cpp training/shard.cpp training/starting_atoms.cpp training/sums.cpp
  training/trainer.cpp training/variances.cpp
  restore/channels.cpp restore/denoiser.cpp restore/denoising.cpp restore/findings.cpp restore/overlap_add.cpp
  restore/restore.cpp
  restore/damage/repair.cpp restore/damage/survey.cpp
  restore/fill/completion.cpp restore/fill/scattered.cpp restore/fill/fill_planner.cpp restore/fill/holes.cpp
  restore/fill/kriging.cpp restore/fill/linear_fill.cpp restore/fill/masks.cpp restore/fill/prior.cpp
  restore/fill/best_fill.cpp restore/fill/guided.cpp restore/fill/repair_plan.cpp
  restore/motion/estimate.cpp
  restore/noise/bands.cpp restore/noise/coded_pilot.cpp restore/noise/plane_filter.cpp
  restore/sensor/blocks.cpp restore/sensor/interference.cpp restore/sensor/measure.cpp restore/sensor/noise_fit.cpp
  restore/sensor/noise_profile.cpp restore/sensor/range.cpp restore/sensor/residuals.cpp
  restore/strips/anchors.cpp restore/strips/profiles.cpp restore/strips/restorer.cpp
  restore/paper/paper.cpp restore/paper/patch_model.cpp
  video/frame_repair.cpp video/frames.cpp video/layers.cpp video/stream.cpp video/strips.cpp video/tracking.cpp
  video/windows.cpp
  diagnostics/parity.cpp diagnostics/platform.cpp diagnostics/throughput.cpp
  c/interface.cpp)
target_link_libraries(ktsvd PRIVATE ktsvd_cpu ktsvd_memory Eigen3::Eigen ${CMAKE_DL_LIBS})
target_compile_definitions(ktsvd PRIVATE EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)
# The parity check spends its time in the functions that it calls.
set_source_files_properties(diagnostics/parity.cpp PROPERTIES COMPILE_OPTIONS -O0)
set_source_files_properties(core/context.cpp PROPERTIES COMPILE_DEFINITIONS KTSVD_VERSION="${PROJECT_VERSION}")

if(KTSVD_LAPACK AND OPENBLAS_FOUND)
  ktsvd_module(lapack ../kernels/cpu/algebra/lapack.cpp)
  target_include_directories(ktsvd_lapack PRIVATE ../kernels ../include)
  target_link_libraries(ktsvd_lapack PRIVATE PkgConfig::OPENBLAS OpenMP::OpenMP_CXX)
  add_dependencies(ktsvd ktsvd_lapack)
endif()

if(NOT KTSVD_IO)
  return()
endif()

ktsvd_library(ktsvd_io io
  io/array.cpp io/axes.cpp io/description.cpp io/file_sets.cpp io/formats.cpp io/input.cpp io/marks.cpp io/output.cpp
  io/scratch.cpp io/streams.cpp io/text.cpp
  io/arrays/envi.cpp io/arrays/envi_fields.cpp io/arrays/envi_files.cpp io/arrays/folder.cpp io/arrays/npy.cpp
  io/arrays/npz.cpp io/arrays/pixel_list.cpp io/arrays/png.cpp io/arrays/series.cpp io/arrays/sidecars.cpp
  io/arrays/projections.cpp io/arrays/variables.cpp
  io/tiff/decoder.cpp io/tiff/directories.cpp io/tiff/geotiff.cpp io/tiff/reader.cpp io/tiff/stacks.cpp
  io/tiff/writer.cpp
  io/clips/clip_arrays.cpp io/clips/codecs.cpp io/clips/video_writer.cpp io/clips/y4m.cpp
  io/models/atom_sheet.cpp
  io/models/checkpoint_file.cpp io/models/codes_file.cpp io/models/dictionary_file.cpp io/models/profile_file.cpp)
target_include_directories(ktsvd_io PRIVATE ../kernels)
target_link_libraries(ktsvd_io PUBLIC ktsvd PRIVATE PkgConfig::ZIP PNG::PNG TIFF::TIFF pugixml::pugixml Eigen3::Eigen
  nlohmann_json::nlohmann_json ZLIB::ZLIB ${CMAKE_DL_LIBS})

if(KTSVD_HDF5 AND CONTAINERS_FOUND)
  set(container_sources hdf5.cpp hdf5_companions.cpp hdf5_reader.cpp hdf5_writer.cpp lzf.cpp mat_elements.cpp
    mat_reader.cpp mat_writer.cpp module.cpp)
  list(TRANSFORM container_sources PREPEND io/containers/)
  ktsvd_module(containers ${container_sources})
  target_include_directories(ktsvd_containers SYSTEM PRIVATE ${HDF5_HEADERS} ${HDF5_HINT_INCLUDE_DIRS} ${MATIO_HEADERS})
  target_link_libraries(ktsvd_containers PRIVATE ktsvd_io PkgConfig::CONTAINERS ${MATIO} ${HDF5_HIGH_LEVEL} ${HDF5_CORE})
  ktsvd_compile_quickly(ktsvd_containers)
endif()

if(KTSVD_FFMPEG AND LIBAV_FOUND)
  set(libav_sources companions.cpp encoder_choice.cpp integrity.cpp output.cpp pictures.cpp reader.cpp sound.cpp
    writer.cpp)
  list(TRANSFORM libav_sources PREPEND io/clips/libav/)
  ktsvd_module(clips ${libav_sources})
  target_include_directories(ktsvd_clips PRIVATE ../kernels)
  target_link_libraries(ktsvd_clips PRIVATE ktsvd_io PkgConfig::LIBAV)
endif()

if(KTSVD_GSTREAMER AND GSTREAMER_FOUND)
  add_subdirectory(gstreamer)
endif()

if(NOT KTSVD_COMMAND)
  return()
endif()

add_library(ktsvd_command OBJECT
  cli/arguments.cpp cli/channels.cpp cli/clips.cpp cli/cube.cpp cli/guard.cpp cli/job.cpp cli/launch.cpp cli/main.cpp
  cli/progress_bar.cpp cli/report.cpp cli/rows.cpp cli/sources.cpp
  cli/commands/demo.cpp cli/commands/diagnostics.cpp cli/commands/files.cpp cli/commands/findings.cpp
  cli/commands/picture.cpp cli/commands/profile.cpp cli/commands/profile_plot.cpp cli/commands/restore.cpp
  cli/commands/restore_array.cpp cli/commands/tensors.cpp cli/commands/train.cpp)
target_include_directories(ktsvd_command PRIVATE .)
target_link_libraries(ktsvd_command
  PUBLIC ktsvd_io Threads::Threads ${CMAKE_DL_LIBS} PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json)
# Optimising the parser of flags and the writer of JSON would take longer than all the rest.
set_source_files_properties(cli/arguments.cpp cli/report.cpp PROPERTIES COMPILE_OPTIONS -O0)

add_executable(ktsvd_cli)
add_executable(ktsvd::cli ALIAS ktsvd_cli)
target_link_libraries(ktsvd_cli PRIVATE ktsvd_command)
set_target_properties(ktsvd_cli PROPERTIES
  OUTPUT_NAME ktsvd EXPORT_NAME cli RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

if(KTSVD_MPI AND MPI_CXX_FOUND)
  ktsvd_module(mpi cli/mpi.cpp)
  target_link_libraries(ktsvd_mpi PRIVATE ktsvd MPI::MPI_CXX)
  set_source_files_properties(cli/main.cpp PROPERTIES COMPILE_DEFINITIONS KTSVD_WITH_MPI)
endif()

foreach(module ktsvd_clips ktsvd_containers ktsvd_mpi)
  if(TARGET ${module})
    add_dependencies(ktsvd_cli ${module})
  endif()
endforeach()
