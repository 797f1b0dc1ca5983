#include <algorithm>
#include <cmath>

#include "common/roughness.hpp"
#include "cuda/groups.cuh"

namespace ktsvd::cuda {
namespace {

template <class T>
struct Source {
  Strided<const T> values;
  Mask mask;
  T gain;

  [[nodiscard]] __device__ bool misses(Place at) const {
    return std::isnan(values[at]) || mask.marks(at.i, at.j, at.k);
  }
};

template <class T>
Source<T> source_on_device(const CubeSource<T>& cube) {
  return {on_device(cube.values), on_device(cube.missing), cube.gain};
}

/// Where a patch's samples lie in the cube.
struct Window {
  __device__ Window(const PatchRange& range, Index n)
      : grid(range.grid),
        corner(grid.corner(range.chosen != nullptr ? range.chosen[range.first + n] : range.first + n)) {}

  __device__ Place operator()(Index pixel, Index frame) const {
    return {grid.rows.mirrored(corner.row + pixel / grid.columns.size),
            grid.columns.mirrored(corner.column + pixel % grid.columns.size),
            grid.frames.mirrored(corner.frame + frame)};
  }

  const PatchGrid& grid;
  PatchCorner corner;
};

template <class T>
struct Batch {
  Strided<T> centred;
  Strided<T> means;
  Strided<T> weights;
  Strided<std::uint8_t> missing;
};

template <class T>
Batch<T> batch_on_device(const Patches<T>& patches) {
  return {on_device(patches.centred), on_device(patches.means), on_device(patches.weights),
          on_device(patches.missing)};
}

/// The mean of one frame of one patch, and with frame 0 the patch's weight.
template <class T>
__device__ void find_mean(const Source<T>& cube, const Window& window, const Batch<T>& out, Index n, Index t,
                          bool damaged_only) {
  const Index pixels = out.centred.rows;
  Index live = 0;
  T origin = 0;
  T sum = 0;
  for (Index pixel = 0; pixel < pixels; ++pixel) {
    if (out.missing.marks(pixel, n, 0)) continue;
    // Summing differences from one live pixel makes the mean of a constant frame exact.
    const T value = cube.gain * cube.values[window(pixel, t)];
    if (live++ == 0) origin = value;
    sum += value - origin;
  }
  if (damaged_only && live == pixels) live = 0;
  out.means(0, n, t) = live > 0 ? origin + sum / static_cast<T>(live) : 0;
  if (t == 0) out.weights(0, n, 0) = static_cast<T>(live) / static_cast<T>(pixels);
}

/// One sample gathers from the patches that cover it, in their order.
template <class T>
__device__ void gather_sample(const Batch<T>& patches, const PatchRange& range, Place at, T& sum, T& cover) {
  const PatchGrid& grid = range.grid;
  for (Index layer = grid.frames.first_over(at.k); layer < grid.frames.end_over(at.k); ++layer) {
    const Index t = at.k - grid.frames.start(layer);
    for (Index line = grid.rows.first_over(at.i); line < grid.rows.end_over(at.i); ++line) {
      const Index row = at.i - grid.rows.start(line);
      const Index base = (layer * grid.rows.count() + line) * grid.columns.count() - range.first;
      const Index end = lesser(grid.columns.end_over(at.j), patches.centred.columns - base);
      for (Index across = greater(grid.columns.first_over(at.j), -base); across < end; ++across) {
        const Index n = base + across;
        const Index pixel = row * grid.columns.size + at.j - grid.columns.start(across);
        sum += patches.weights(0, n, 0) * (patches.centred(pixel, n, t) + patches.means(0, n, t));
        cover += patches.weights(0, n, 0);
      }
    }
  }
}

__device__ inline void add_powers(double sample, Totals& own) {
  own.first += sample * sample;
  own.second += sample * sample * sample * sample;
}

Moments mean_powers(const Totals& all, Index count) {
  return {all.first / static_cast<double>(count), all.second / static_cast<double>(count)};
}

template <class T>
class CudaPatchOps final : public PatchOps<T> {
 public:
  explicit CudaPatchOps(Gpu& gpu) : gpu_(gpu) {}

  void extract(const CubeSource<T>& source, const PatchRange& given, bool damaged_only,
               const Patches<T>& patches) override {
    const Source<T> cube = source_on_device(source);
    const Batch<T> out = batch_on_device(patches);
    const PatchRange range = given;
    for_each(gpu_, out.missing.size(), [cube, out, range] __device__(Index flag) {
      const Index pixel = flag % out.missing.rows;
      const Index n = flag / out.missing.rows;
      const Window window(range, n);
      bool lost = false;
      for (Index t = 0; t < out.centred.depth && !lost; ++t) lost = cube.misses(window(pixel, t));
      out.missing(pixel, n, 0) = lost ? 1 : 0;
    });
    for_each(gpu_, out.means.size(), [cube, out, range, damaged_only] __device__(Index mean) {
      const Place at = out.means.place(mean);
      find_mean(cube, Window(range, at.j), out, at.j, at.k, damaged_only);
    });
    for_each(gpu_, out.centred.size(), [cube, out, range] __device__(Index sample) {
      const Index t = sample % out.centred.depth;
      const Index pixel = sample / out.centred.depth % out.centred.rows;
      const Index n = sample / out.centred.depth / out.centred.rows;
      const bool kept = out.weights(0, n, 0) > 0 && !out.missing.marks(pixel, n, 0);
      out.centred(pixel, n, t) =
          kept ? cube.gain * cube.values[Window(range, n)(pixel, t)] - out.means(0, n, t) : 0;
    });
  }

  void accumulate(const Patches<T>& given, const PatchRange& patch_range, const TensorView<T>& sums,
                  const TensorView<T>& covers) override {
    const Batch<T> patches = batch_on_device(given);
    const PatchRange range = patch_range;
    const PatchGrid& grid = range.grid;
    // The box that these patches lie in: a band of rows if they share their frames.
    const PatchCorner first = grid.corner(range.first);
    const PatchCorner last = grid.corner(range.first + patches.centred.columns - 1);
    const bool band = first.frame == last.frame;
    const Place corner{band ? first.row : 0, 0, first.frame};
    const Index rows = (band ? std::min(last.row + grid.rows.size, sums.rows()) : sums.rows()) - corner.i;
    const Index frames = std::min(last.frame + grid.frames.size, sums.depth()) - corner.k;
    const Strided<T> sum = on_device(sums.range(0, corner.i, rows).range(2, corner.k, frames));
    const Strided<T> cover = on_device(covers.range(0, corner.i, rows).range(2, corner.k, frames));
    for_each(gpu_, sum.size(), [patches, range, corner, sum, cover] __device__(Index n) {
      const Place at = sum.place(n);
      T value = sum[at];
      T weight = cover[at];
      gather_sample(patches, range, {corner.i + at.i, at.j, corner.k + at.k}, value, weight);
      sum[at] = value;
      cover[at] = weight;
    });
  }

  void average(const CubeSource<T>& source, Keep keep, const TensorView<const T>& covers,
               const TensorView<T>& sums) override {
    const Source<T> cube = source_on_device(source);
    const Strided<const T> cover = on_device(covers);
    const Strided<T> sum = on_device(sums);
    for_each(gpu_, sum.size(), [cube, keep, cover, sum] __device__(Index n) {
      const Place at = sum.place(n);
      const T mean = cover[at] > 0 ? sum[at] / cover[at] / cube.gain : static_cast<T>(NAN);
      const bool kept =
          (keep != Keep::nothing && !cube.misses(at)) || (keep == Keep::live_or_uncovered && cover[at] == 0);
      sum[at] = kept ? cube.values[at] : mean;
    });
  }

  void blend(const TensorView<const T>& noisy, T share, const TensorView<T>& estimate) override {
    const Strided<const T> cube = on_device(noisy);
    const Strided<T> out = on_device(estimate);
    for_each(gpu_, out.size(), [cube, share, out] __device__(Index n) {
      const Place at = out.place(n);
      out[at] = share * cube[at] + (1 - share) * out[at];
    });
  }

  Moments difference(const TensorView<const T>& first, const TensorView<const T>& second, T gain) override {
    const Strided<const T> a = on_device(first);
    const Strided<const T> b = on_device(second);
    const Totals all = total(gpu_, a.size(), [a, b, gain] __device__(Index n, Totals & own) {
      add_powers(gain * a[a.place(n)] - gain * b[a.place(n)], own);
    });
    return mean_powers(all, a.size());
  }

  Moments roughness(const TensorView<const T>& values, T gain) override {
    const Difference down{values.rows()};
    const Difference across{values.columns()};
    const Difference along{values.depth()};
    // The filter's corners; it reads on from each into the rest of the cube.
    const Strided<const T> cube = on_device(
        values.range(0, 0, down.positions()).range(1, 0, across.positions()).range(2, 0, along.positions()));
    const Totals all =
        total(gpu_, cube.size(), [cube, down, across, along, gain] __device__(Index n, Totals & own) {
          const Place at = cube.place(n);
          add_powers(filtered_sample(down, across, along,
                                     [&](Index r, Index c, Index t) {
                                       return gain * cube(at.i + r, at.j + c, at.k + t);
                                     }),
                     own);
        });
    return mean_powers(all, cube.size());
  }

 private:
  Gpu& gpu_;
};

}  // namespace

template <class T>
std::unique_ptr<PatchOps<T>> make_patch_ops(Gpu& gpu) {
  return std::make_unique<CudaPatchOps<T>>(gpu);
}

template std::unique_ptr<PatchOps<float>> make_patch_ops(Gpu&);
template std::unique_ptr<PatchOps<double>> make_patch_ops(Gpu&);

}  // namespace ktsvd::cuda
