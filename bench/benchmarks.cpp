// Throughput on 8 x 8 x 10 patches, as columns or patches a second.
//
// Usage: ktsvd_bench [--device=NAME] [--threads=N] [--cube=FILE] [Google Benchmark's flags]

#include <benchmark/benchmark.h>

#include <functional>
#include <iostream>
#include <random>
#include <string>

#include "cli/scene.hpp"
#include "ktsvd/io.hpp"
#include "ktsvd/ktsvd.hpp"

namespace ktsvd::bench {
namespace {

constexpr Index side = 8;
constexpr Index depth = 10;
constexpr Index patch_count = 10000;

/// Inputs on the device, made once.
struct Problem {
  Context context;
  Tensor<float> cube;
  Tensor<float> columns;
  Tensor<std::uint8_t> missing_rows;
  Tensor<std::uint8_t> dead_pixels;
  Dictionary<float> dictionary;
};

Tensor<float> centred_patches(const Tensor<float>& cube, std::mt19937_64& engine) {
  if (cube.rows() < side || cube.columns() < side || cube.depth() < depth)
    throw InvalidData("the cube is smaller than a patch");
  Tensor<float> columns({side * side, patch_count, depth});
  const auto below = [&](Index bound) {
    return static_cast<Index>(engine() % static_cast<std::uint64_t>(bound));
  };
  for (Index n = 0; n < patch_count; ++n) {
    const Shape corner{below(cube.rows() - side + 1), below(cube.columns() - side + 1),
                       below(cube.depth() - depth + 1)};
    for (Index t = 0; t < depth; ++t) {
      float mean = 0;
      for (Index row = 0; row < side * side; ++row) {
        columns(row, n, t) = cube(corner[0] + row / side, corner[1] + row % side, corner[2] + t);
        mean += columns(row, n, t) / (side * side);
      }
      for (Index row = 0; row < side * side; ++row) columns(row, n, t) -= mean;
    }
  }
  return columns;
}

Tensor<std::uint8_t> half_marked(Index rows, Index columns, std::mt19937_64& engine) {
  Tensor<std::uint8_t> mask({rows, columns, 1});
  for (Index i = 0; i < mask.size(); ++i) mask.data()[i] = engine() & 1U;
  return mask;
}

Problem make_problem(const ContextOptions& options, const std::string& path) {
  Context context(options);
  std::mt19937_64 engine(0);
  const Tensor<float> cube =
      path.empty() ? cli::moving_scene({192, 192, 20}) : io::read(path).tensor<float>();
  Tensor<float> columns = to_device(context, centred_patches(cube, engine));
  Dictionary<float> dictionary{to_device(context, train_on_patches(context, cube).dictionary.atoms)};
  Tensor<float> frames = to_device(context, cube.range(2, 0, depth));
  Tensor<std::uint8_t> rows = to_device(context, half_marked(side * side, patch_count, engine));
  Tensor<std::uint8_t> dead = to_device(context, half_marked(cube.rows(), cube.columns(), engine));
  return {std::move(context), std::move(frames), std::move(columns),
          std::move(rows),    std::move(dead),   std::move(dictionary)};
}

/// `work` returns how many columns or patches it went through.
void add(const std::string& name, Problem& problem, const std::function<Index()>& work) {
  benchmark::RegisterBenchmark(name.c_str(),
                               [&problem, work](benchmark::State& state) {
                                 Index items = 0;
                                 while (state.KeepRunning()) {
                                   items += work();
                                   problem.context.synchronize();
                                 }
                                 state.SetItemsProcessed(items);
                               })
      ->UseRealTime()
      ->Unit(benchmark::kMillisecond);
}

void add_coder(const std::string& name, Problem& p, const CodingOptions& options, Index count,
               bool masked = false) {
  add("encode/" + name, p, [&p, options, count, masked] {
    const MaskView mask = masked ? p.missing_rows.range(1, 0, count) : MaskView();
    return encode(p.context, p.columns.range(1, 0, count), p.dictionary, options, mask).codes.shape[1];
  });
}

void add_all(Problem& p) {
  add("transform", p, [&p] { return transform_tubes(p.context, p.columns).columns(); });
  add("tprod", p,
      [&p] { return tprod(p.context, transpose(p.context, p.dictionary.atoms), p.columns).columns(); });
  add("tsvd", p, [&p] { return tsvd(p.context, p.columns.range(1, 0, patch_count / 10)).v.rows(); });
  for (const int lambda : {40, 150}) {
    const std::string weight = "/lambda_" + std::to_string(lambda);
    add_coder("descent" + weight, p, {.lambda = lambda, .solver = Solver::descent}, patch_count);
    add_coder("descent_masked" + weight, p, {.lambda = lambda, .solver = Solver::descent}, patch_count, true);
    add_coder("admm" + weight, p, {.lambda = lambda, .solver = Solver::admm}, patch_count / 5);
  }
  add_coder("omp/sparsity_8", p, {.sparsity = 8}, patch_count);
  add_coder("omp_masked/sparsity_8", p, {.sparsity = 8}, patch_count, true);
  add("train/lambda_150", p, [&p] {
    const auto result =
        train(p.context, p.columns, {.iterations = 5, .tolerance = 0, .coding = {.lambda = 150}});
    return result.columns * std::ssize(result.objective);
  });
  add("complete", p, [&p] { return complete(p.context, p.cube, p.dead_pixels, {Method::paper}, &p.dictionary).patches; });
  add("denoise", p, [&p] { return denoise(p.context, p.cube, {.restore = {Method::paper}, .sigma = 20}, &p.dictionary).patches; });
}

}  // namespace
}  // namespace ktsvd::bench

int main(int count, char** words) {
  benchmark::Initialize(&count, words);
  try {
    ktsvd::ContextOptions options;
    std::string cube;
    for (int i = 1; i < count; ++i) {
      const std::string word = words[i];
      const std::string value = word.substr(word.find('=') + 1);
      if (word.starts_with("--device=")) {
        options.device = ktsvd::Device::parse(value);
      } else if (word.starts_with("--threads=")) {
        options.threads = std::stoi(value);
      } else if (word.starts_with("--cube=")) {
        cube = value;
      } else {
        throw ktsvd::InvalidOption("unknown flag " + word);
      }
    }
    ktsvd::bench::Problem problem = ktsvd::bench::make_problem(options, cube);
    benchmark::AddCustomContext("device", problem.context.description());
    ktsvd::bench::add_all(problem);
    benchmark::RunSpecifiedBenchmarks();
    benchmark::Shutdown();
  } catch (const std::exception& error) {
    std::cerr << "ktsvd_bench: " << error.what() << '\n';
    return 1;
  }
  return 0;
}
