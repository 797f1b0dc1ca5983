// NoiseModelOps, for every device.
#pragma once

#include "common/core/launcher.hpp"
#include "common/core/order.hpp"

namespace ktsvd {

/// One block of one band.
struct BlockEnergy {
  float mean;
  float energy;
};

/// Writes one band's part of NoiseModelOps::block_quantiles. It reorders the blocks.
KTSVD_PORTABLE void find_quantiles(BlockEnergy* blocks, const float* live, Index count, Index groups,
                                   float* out) {
  // A block with less than this fraction of the mean energy is clipped or padded, and tells nothing.
  constexpr double blank = 1e-6;
  double sum = 0;
  for (Index n = 0; n < count; ++n) sum += blocks[n].energy;
  Index kept = 0;
  float noisy = 0;
  for (Index n = 0; n < count; ++n) {
    if (blocks[n].energy <= blank * sum / static_cast<double>(count)) continue;
    blocks[kept++] = blocks[n];
    noisy += live[n];
  }
  const auto energy = [](const BlockEnergy& block) { return block.energy; };
  const auto mean = [](const BlockEnergy& block) { return block.mean; };
  out[0] = kept > 0 ? select_rank(blocks, kept, kept / 10, energy).energy : 0;
  out[1] = kept > 0 ? select_rank(blocks, kept, kept / 2, energy).energy : 0;
  out[2] = out[1] * noisy / static_cast<float>(count);
  for (Index group = 0; group < groups; ++group) {
    const Index first = group * kept / groups;
    const Index size = (group + 1) * kept / groups - first;
    if (size > 0) select_rank(blocks + first, kept - first, size - 1, mean);
    out[3 + 2 * group] = size > 0 ? select_rank(blocks + first, size, size / 2, mean).mean : 0;
    out[4 + 2 * group] = size > 0 ? select_rank(blocks + first, size, size / 2, energy).energy : 0;
  }
}

template <class T, class Launcher>
class SharedNoiseModelOps final : public NoiseModelOps<T> {
 public:
  explicit SharedNoiseModelOps(const Launcher& launcher) : launcher_(launcher) {}

  void sample_blocks(const CubeSource<T>& source, const PatchRange& range, const Path& path,
                     const Blocks<T>& blocks) override {
    const ScaledCube<T> cube{Launcher::view(source.values), source.scale};
    const Mask replaced = Launcher::view(source.missing);
    const PatchGrid grid = range.grid;
    const Index* chosen = range.chosen;
    const auto out = Launcher::view(blocks.samples);
    float* means = blocks.means;
    float* live = blocks.live;
    launcher_.for_pixels(
        out.rows, out.columns, out.depth,
        [cube, replaced, grid, chosen, path, out, means, live] KTSVD_KERNEL(Index n, Index k) {
          const PatchCorner own = grid.corner(chosen[n]);
          const Place corner = path.place({own.row, own.column, k});
          const T first = cube(corner.i, corner.j, k);
          T sum = 0;
          int count = 0;
          for (Index r = 0; r < grid.rows.size; ++r) {
            for (Index c = 0; c < grid.columns.size; ++c) {
              const T value = cube(corner.i + r, corner.j + c, k) - first;
              out(n, k, r * grid.columns.size + c) = value;
              sum += value;
              count += replaced.marks(corner.i + r, corner.j + c, k) ? 0 : 1;
            }
          }
          means[k * out.rows + n] = static_cast<float>(first + sum / static_cast<T>(out.depth));
          live[k * out.rows + n] = static_cast<float>(count) / static_cast<float>(out.depth);
        });
  }

  Array<float> block_quantiles(const TensorView<const T>& coefficients, const float* means, const float* live,
                               Index groups) override {
    // A block with fewer live samples than this fraction counts as blank.
    constexpr float least_live = 0.3F;
    const auto values = Launcher::view(coefficients);
    const auto energies = launcher_.backend.template array<BlockEnergy>(values.columns * values.depth);
    BlockEnergy* all = energies.data;
    launcher_.for_pixels(
        values.columns, values.depth, values.rows, [values, means, live, all] KTSVD_KERNEL(Index n, Index k) {
          T sum = 0;
          for (Index i = 0; i < values.rows; ++i) sum += values(i, n, k) * values(i, n, k);
          const Index at = k * values.columns + n;
          all[at] = {means[at], live[at] < least_live ? 0 : static_cast<float>(sum) / live[at]};
        });
    const Index numbers = 3 + 2 * groups;
    auto result = launcher_.backend.template array<float>(numbers * values.depth);
    float* out = result.data;
    const Index count = values.columns;
    launcher_.for_each(values.depth, numbers * count,
                       [all, live, count, groups, numbers, out] KTSVD_KERNEL(Index k) {
                         find_quantiles(all + k * count, live + k * count, count, groups, out + k * numbers);
                       });
    return result;
  }

  void stabilise(const CubeSource<T>& source, const Stabiliser* curves, bool inverse,
                 const TensorView<T>& result) override {
    const auto cube = Launcher::view(source.values);
    const T scale = source.scale;
    const auto out = Launcher::view(result);
    launcher_.for_samples(out, 1, [cube, scale, curves, inverse, out] KTSVD_KERNEL(Place at) {
      out[at] = inverse ? curves[at.k].inverse(cube[at]) / scale : curves[at.k].forward(scale * cube[at]);
    });
  }

  void decorrelate(const TensorView<T>& values, T correlation, bool inverse) override {
    const auto cube = Launcher::view(values);
    launcher_.for_pixels(
        cube.columns, cube.depth, cube.rows, [cube, correlation, inverse] KTSVD_KERNEL(Index j, Index k) {
          T before = inverse ? cube(0, j, k) / (1 - correlation) : cube(0, j, k);
          for (Index i = 0; i < cube.rows; ++i) {
            const T given = cube(i, j, k);
            const T found = inverse ? given + correlation * before : given - correlation * before;
            cube(i, j, k) = found;
            before = inverse ? found : given;
          }
        });
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
