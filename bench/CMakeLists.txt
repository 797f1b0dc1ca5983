find_package(benchmark REQUIRED)

add_executable(ktsvd_bench benchmarks.cpp ${PROJECT_SOURCE_DIR}/src/cli/scene.cpp)
target_include_directories(ktsvd_bench PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(ktsvd_bench PRIVATE ktsvd_io benchmark::benchmark)
