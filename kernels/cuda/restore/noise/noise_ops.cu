#include <algorithm>

#include "cuda/core/operations.cuh"
#include "cuda/restore/noise/shrinkage.cuh"
#include "cuda/restore/noise/wiener.cuh"

namespace ktsvd::cuda {
namespace {

/// Threads that the band products are spread over: more fill a large device, and each leaves a partial sum.
constexpr Index product_threads = 1 << 16;

/// The windows of a batch of groups, or the transforms of a batch of patches, take at most the workspace
/// divided by this.
constexpr Index windows_divisor = 4;

template <class T>
class CudaNoiseOps final : public NoiseOps<T> {
 public:
  explicit CudaNoiseOps(Gpu& gpu) : gpu_(gpu) {}

  /// A thread sums one product over one part: some rows, or a piece of one row.
  Array<double> band_products(const TensorView<const T>& values, T scale) override {
    const Strided<const T> cube = on_device(values);
    const Index size = cube.depth + 1;
    const Index wanted =
        std::min(divide_up(product_threads, size * size), divide_up(cube.rows * cube.columns, warp_size));
    const Index down = std::min(wanted, cube.rows);
    const Index across = wanted / down;
    const Index parts = down * across;
    const Array<double> partial = gpu_.backend.array<double>(size * size * parts);
    double* sums = partial.data;
    const double wide_scale = scale;
    for_places(gpu_, {parts, size, size}, [cube, down, across, wide_scale, sums] __device__(Place at) {
      // The last entry of a tube is its first sample times 0, plus 1.
      const auto band = [&](Index k) { return &cube(0, 0, k < cube.depth ? k : 0); };
      const auto factor = [&](Index k) { return k < cube.depth ? wide_scale : 0; };
      const auto shift = [&](Index k) { return k < cube.depth ? -wide_scale * *band(k) : 1; };
      const double factors[]{factor(at.j), factor(at.k)};
      const double shifts[]{shift(at.j), shift(at.k)};
      const Index apart = band(at.k) - band(at.j);
      double sum = 0;
#pragma unroll 1
      for (Index i = at.i / across; i < cube.rows; i += down) {
        const T* row = band(at.j) + i * cube.row_stride;
#pragma unroll 2
        for (Index j = at.i % across; j < cube.columns; j += across) {
          const T* sample = row + j * cube.column_stride;
          sum += (factors[0] * sample[0] + shifts[0]) * (factors[1] * sample[apart] + shifts[1]);
        }
      }
      sums[(at.j * (cube.depth + 1) + at.k) * down * across + at.i] = sum;
    });
    Array<double> result = gpu_.backend.array<double>(size * size);
    double* out = result.data;
    for_teams(gpu_, result.size, [parts, sums, out] __device__(Index n) {
      double sum = 0;
      for (Index part = lane(); part < parts; part += warp_size) sum += sums[n * parts + part];
      sum = warp_sum(sum);
      if (lane() == 0) out[n] = sum;
    });
    return result;
  }

  void mix_bands(const TensorView<const T>& values, const BandMix<T>& mix,
                 const TensorView<T>& mixed) override {
    const ScaledCube<T> cube{on_device(values), mix.in_scale};
    const Strided<T> out = on_device(mixed);
    const T* matrix = mix.matrix.data;
    const T* origin = mix.origin.data;
    const T* shift = mix.shift.data;
    const T factor = 1 / mix.out_scale;
    // A thread makes several bands, which share its loads of the tube and its addresses.
    constexpr int group = 5;
    Strided<T> groups = out;
    groups.depth = divide_up(out.depth, group);
    groups.depth_stride *= group;
    for_samples(gpu_, groups, [cube, out, matrix, origin, shift, factor] __device__(Place at) {
      const auto depth = static_cast<int>(cube.depth);
      const auto first = static_cast<int>(at.k) * group;
      const int count = min(static_cast<int>(out.depth) - first, group);
      const T* rows[group];
#pragma unroll
      for (int n = 0; n < group; ++n) rows[n] = matrix + (first + min(n, count - 1)) * depth;
      const T* sample = &cube[{at.i, at.j, 0}];
      T sums[group]{};
#pragma unroll 2
      for (int k = 0; k < depth; ++k, sample += cube.depth_stride) {
        const T value = cube.scale * *sample - origin[k];
#pragma unroll
        for (int n = 0; n < group; ++n) sums[n] += rows[n][k] * value;
      }
      T* to = &out(at.i, at.j, first);
#pragma unroll
      for (int n = 0; n < group; ++n, to += out.depth_stride) {
        if (n < count) *to = (sums[n] + shift[first + n]) * factor;
      }
    });
  }

  void shrink_tubes(const Shrinkage<T>& given, const TensorView<T>& out) override {
    const TensorView<const T>& noisy = given.noisy;
    const TensorView<const T>& pilot = given.pilot;
    constexpr Index side = shrinkage::side;
    constexpr Index step = PatchColumns<T>::warp_patches;
    Backend& backend = gpu_.backend;
    const Index down = shrinkage::patches_along(out.columns());
    const Index rows = down * shrinkage::stride + shrinkage::lead;
    const Index column_bytes = 3 * out.rows() * rows * side * Index{sizeof(T)};
    const Index batch =
        shrinkage::stride * std::max(gpu_.workspace / windows_divisor / column_bytes, 4 * step);
    for (Index left = 0; left < out.depth(); left += batch) {
      const TensorView<T> part = out.range(2, left, std::min(batch, out.depth() - left));
      const Index across = round_up(shrinkage::patches_along(part.depth()), step);
      const Shape shape{out.rows(), rows, across * side};
      Tensor<T> seen = backend.tensor<T>(shape);
      Tensor<T> guide = pilot.empty() ? Tensor<T>() : backend.tensor<T>(shape);
      Tensor<T> sums = backend.as_tensor(backend.zeros<T>(seen.size()), shape);
      Tensor<T> weights = backend.tensor<T>({out.rows(), down, across});
      const PatchColumns<T> job{on_device(seen.view()),     on_device((pilot.empty() ? seen : guide).view()),
                                on_device(sums.view()),     on_device(weights.view()),
                                on_device(given.variances), left / shrinkage::stride,
                                given.precisions,           given.keeps_level};
      transform_rows(gpu_, on_device(noisy), left / shrinkage::stride, job.noisy);
      if (pilot.empty()) {
        shrink_patches<T, ThresholdRule<T>>(gpu_, job);
      } else {
        transform_rows(gpu_, on_device(pilot), left / shrinkage::stride, job.pilot);
        shrink_patches<T, WienerRule<T>>(gpu_, job);
      }
      average_patches(gpu_, job, on_device(part));
    }
  }

  Array<Index> match(const TensorView<const T>& frames, const PatchGrid& grid) override {
    Array<Index> groups = gpu_.backend.array<Index>(grid.count() * wiener::members(grid));
    checked_int(frames.columns() * frames.depth());
    match_patches(
        gpu_, MatchJob<T>{frames.data(), static_cast<int>(std::min(frames.rows(), wiener::matched_frames)),
                          Axes(grid), static_cast<int>(wiener::members(grid)), groups.data});
    return groups;
  }

  void filter_groups(const Grouping<T>& given, const TensorView<T>& sums, T* weight_sum) override {
    const PatchGrid& grid = given.grid;
    const Index frames = sums.rows();
    checked_int(sums.columns() * sums.depth());
    const Index group_size = (frames + 1) * window_size;
    const Index batch = std::clamp<Index>(
        gpu_.workspace / windows_divisor / (group_size * static_cast<Index>(sizeof(T))), 1, grid.count());
    const Array<T> windows = gpu_.backend.array<T>(batch * group_size);
    const Strided<T> sum = on_device(sums);
    for (Index first = 0; first < grid.count(); first += batch) {
      const Index count = std::min(batch, grid.count() - first);
      GroupJob<T> job{given.noisy.data(),
                      given.pilot.data(),
                      static_cast<int>(frames),
                      Axes(grid),
                      static_cast<int>(wiener::members(grid)),
                      given.groups.data,
                      given.centre,
                      on_device(given.variances),
                      given.covariance,
                      given.filtered_frames,
                      first,
                      Box({1, count, frames + 1}),
                      windows.data,
                      {}};
      Arena arena;
      static_cast<void>(GroupFilter<T, is_tuned<T>>(job, arena));
      const ScratchGrid blocks(gpu_, job.windows.size(), arena.bytes());
      job.scratch = blocks.scratch();
      launch_job(gpu_, blocks.geometry(), wiener_kernel<T, is_tuned<T>>, job);

      const Index top = std::max<Index>(grid.corner(first).row - window_lead, 0);
      const Index bottom =
          std::min(grid.corner(first + count - 1).row - window_lead + wiener::extent, sum.columns);
      for_places(gpu_, {frames + 1, bottom - top, sum.depth},
                 [job, count, top, sum, weight_sum] __device__(Place at) {
                   if (job.skips(at.i)) return;
                   const Index row = top + at.j;
                   T& value = at.i < job.frames ? sum(at.i, row, at.k) : weight_sum[row * sum.depth + at.k];
                   value = gather_windows(job, count, static_cast<int>(at.i), static_cast<int>(row),
                                          static_cast<int>(at.k), value);
                 });
    }
  }

 private:
  Gpu& gpu_;
};

}  // namespace

void install_noise_ops(Gpu& gpu) { gpu.backend.install<CudaNoiseOps>(gpu); }

}  // namespace ktsvd::cuda
