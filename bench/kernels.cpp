// Each kernel works on one tile of the paper's sizes, which stays in the cache. Only the flops that its
// result needs are counted.

#include "kernels.hpp"

#include <benchmark/benchmark.h>

#include <functional>
#include <random>

#include "core/domain.hpp"

namespace ktsvd::bench {
namespace {

constexpr Index pixels = 64;
constexpr Index atom_count = 256;
constexpr Index frames = 10;
constexpr Index tile = 48;
constexpr Index sparsity = 8;

/// A tube times a tube, added to a third: 2 real slices and 4 complex ones.
constexpr double tube_flops = 2 * 2 + 4 * 8;

struct Inputs {
  Context context{{.device = {Device::Kind::cpu}, .threads = 1}};
  Domain<float> domain{context.backend(), TransformSpec{.slices = Slices::fourier(frames)}};
  Operations<float>& ops = domain.ops();
  std::mt19937_64 engine{0};

  Tensor<float> random(const Shape& shape) {
    Tensor<float> values(shape);
    std::generate_n(values.data(), values.size(), [&] { return std::normal_distribution<float>()(engine); });
    return values;
  }

  Tensor<float> patches = random({pixels, tile, frames});
  Spectrum<float> y = domain.forward(patches, 1, Scaling::unitary);
  Spectrum<float> atoms = domain.forward(random({pixels, atom_count, frames}), 0.04F, Scaling::none);
  GramDictionary<float> dictionary{atoms, domain.adjoint(atoms),
                                   domain.product(domain.adjoint(atoms), atoms)};
  PackedSpectrum<float> analysis = domain.prepare(dictionary.adjoint);
  Spectrum<float> correlations = domain.product(analysis, y);
  SparseSpectrum<float> codes =
      ops.coders->matching_pursuit(dictionary, {y, {}, {}}, correlations, {sparsity}).codes;
  Spectrum<float> out = domain.zeros(pixels, tile);
  Tensor<float> image = random({frames, 64, 64});
};

void add(const std::string& name, const std::function<double()>& work) {
  benchmark::RegisterBenchmark(("kernel/" + name).c_str(), [work](benchmark::State& state) {
    double flops = 0;
    while (state.KeepRunning()) flops += work();
    state.counters["flops"] = benchmark::Counter(flops, benchmark::Counter::kIsRate);
  });
}

}  // namespace

void add_cpu_kernels() {
  const auto in = std::make_shared<Inputs>();
  add("peak", [] { return spin(100000); });
  add("slice product", [in] {
    in->ops.spectra->multiply(in->analysis, in->y, in->correlations, false, nullptr);
    return tube_flops * pixels * atom_count * tile;
  });
  add("tube transform", [in] {
    in->domain.plan().forward(in->patches, {}, 1, Scaling::unitary, in->out);
    return 2.0 * frames * frames * pixels * tile;
  });
  add("sparse product", [in] {
    in->ops.sparse->synthesize(in->atoms, in->codes, in->out);
    return tube_flops * pixels * sparsity * tile;
  });
  add("OMP", [in] {
    in->ops.coders->matching_pursuit(in->dictionary, {in->y, {}, {}}, in->correlations, {sparsity});
    // For each atom chosen: its Gram column less the earlier ones, the correlations, and their scores.
    return atom_count * tile * sparsity * (tube_flops * (sparsity + 1) / 2 + 3.0 * frames);
  });
  add("block descent", [in] {
    const Index tubes =
        in->ops.coders->block_descent(in->dictionary, {in->y, {}, {}}, in->correlations, {7, 1e-3, 10000})
            .codes.atoms.size;
    // What proves the result: all correlations, once.
    return tube_flops * atom_count * static_cast<double>(tubes);
  });
  const Domain<double> doubles(in->context.backend(), as_planes(in->domain.slices()));
  add("sums, in double",
      [in, sums = CodeSums{doubles.zeros(atom_count, atom_count), doubles.zeros(pixels, atom_count)}] {
        in->ops.atoms->add_sums(in->codes, in->y, sums);
        return tube_flops * (pixels + sparsity) * sparsity * tile;
      });
  add("patch matching", [in] {
    const PatchGrid grid{{64, wiener::side, 3}, {64, wiener::side, 3}, {1, 1, 1}};
    in->ops.noise->match(in->image, grid);
    return 3.0 * wiener::matched_frames * wiener::side * wiener::side * wiener::window * wiener::window *
           static_cast<double>(grid.count());
  });
}

}  // namespace ktsvd::bench
