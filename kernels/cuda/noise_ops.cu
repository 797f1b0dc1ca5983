#include <algorithm>

#include "common/ratings.hpp"
#include "cuda/grouping.cuh"
#include "cuda/groups.cuh"

namespace ktsvd::cuda {
namespace {

/// Threads that the band products are spread over: more fill a large device, and each leaves a partial sum.
constexpr Index product_threads = 1 << 16;

template <class T>
struct ScaledCube : Strided<const T> {
  T gain;

  KTSVD_PORTABLE T operator()(Index i, Index j, Index k) const {
    return gain * Strided<const T>::operator()(i, j, k);
  }
};

struct Flags {
  Mask mask;

  KTSVD_PORTABLE bool operator()(Index i, Index j) const { return mask.marks(i, j, 0); }
};

template <class T>
class CudaNoiseOps final : public NoiseOps<T> {
 public:
  explicit CudaNoiseOps(Gpu& gpu) : gpu_(gpu) {}

  void rate_pixels(const TensorView<const T>& cube, const TensorView<const T>& filled,
                   const MaskView& flagged, T gain, std::uint8_t* out) override {
    const ratings::Judge<T, ScaledCube<T>, Flags> judge{
        {on_device(cube), gain}, {on_device(filled), gain}, {on_device(flagged)}, flagged.empty()};
    const Index columns = cube.columns();
    const auto measures = gpu_.backend.array<ratings::Measures<T>>(cube.rows() * columns);
    ratings::Measures<T>* all = measures.data;
    for_each(gpu_, measures.size,
             [judge, columns, all] __device__(Index n) { all[n] = judge.measure(n / columns, n % columns); });
    for_each(gpu_, measures.size, [judge, columns, all, out] __device__(Index n) {
      judge.rate(all, n / columns, n % columns, out + n * ratings::fields);
    });
  }

  Array<double> band_products(const TensorView<const T>& values, T gain) override {
    const Strided<const T> cube = on_device(values);
    const Index size = cube.depth + 1;
    const Index parts =
        std::min(divide_up(product_threads, size * size), divide_up(cube.rows * cube.columns, warp_size));
    const Array<double> partial = gpu_.backend.array<double>(parts * size * size);
    double* sums = partial.data;
    const double scale = gain;
    for_each(gpu_, partial.size, [cube, size, parts, scale, sums] __device__(Index n) {
      double sum = 0;
      KTSVD_ROLLED
      for (Index pixel = n / size / size; pixel < cube.rows * cube.columns; pixel += parts) {
        const auto entry = [&](Index k) {
          return k == cube.depth
                     ? 1.0
                     : scale * cube(pixel / cube.columns, pixel % cube.columns, k) - scale * cube(0, 0, k);
        };
        sum += entry(n / size % size) * entry(n % size);
      }
      sums[n] = sum;
    });
    for_each(gpu_, size * size, [size, parts, sums] __device__(Index n) {
      for (Index part = 1; part < parts; ++part) sums[n] += sums[part * size * size + n];
    });
    return {partial.owner, sums, size * size};
  }

  void mix_bands(const TensorView<const T>& values, const BandMix<T>& mix,
                 const TensorView<T>& mixed) override {
    const ScaledCube<T> cube{on_device(values), mix.in_gain};
    const Strided<T> out = on_device(mixed);
    const T* matrix = mix.matrix.data;
    const T* origin = mix.origin.data;
    const T* shift = mix.shift.data;
    const T factor = 1 / mix.out_gain;
    for_each(gpu_, out.size(), [cube, out, matrix, origin, shift, factor] __device__(Index n) {
      const Place at = out.place(n);
      T sum = 0;
      for (Index k = 0; k < cube.depth; ++k)
        sum += matrix[at.k * cube.depth + k] * (cube(at.i, at.j, k) - origin[k]);
      out[at] = (sum + shift[at.k]) * factor;
    });
  }

  void restore_bursts(const TensorView<const T>& noisy, const TensorView<const T>& estimate,
                      const TensorView<T>& result) override {
    const Strided<const T> seen = on_device(noisy);
    const Strided<const T> fit = on_device(estimate);
    const Strided<T> out = on_device(result);
    for_each(gpu_, out.size(), [seen, fit, out] __device__(Index n) {
      constexpr Index reach = wiener::burst_reach;
      const Place at = out.place(n);
      T energy = 0;
      for (auto i = greater<Index>(at.i - reach, 0); i < lesser(at.i + reach + 1, out.rows); ++i) {
        for (auto j = greater<Index>(at.j - reach, 0); j < lesser(at.j + reach + 1, out.columns); ++j) {
          const T residual = seen(i, j, at.k) - fit(i, j, at.k);
          energy += residual * residual;
        }
      }
      out[at] = fit[at] + wiener::burst_gain(energy) * (seen[at] - fit[at]);
    });
  }

  Array<Index> match(const TensorView<const T>& frames, const PatchGrid& grid) override {
    Array<Index> groups = gpu_.backend.array<Index>(grid.count() * wiener::members(grid));
    launch(gpu_, {grid.count(), warp_size}, match_kernel<T>,
           MatchJob<T>{on_device(frames.range(0, 0, std::min(frames.rows(), wiener::matched_frames))), grid,
                       groups.data});
    return groups;
  }

  void filter_groups(const Grouping<T>& job, const TensorView<T>& sum, T* cover) override {
    const PatchGrid& grid = job.grid;
    const Index period = wiener::lines_apart(grid);
    for (Index row = 0; row < std::min(period, grid.rows.count()); ++row) {
      for (Index column = 0; column < std::min(period, grid.columns.count()); ++column) {
        const Lattice lattice{row, column, divide_up(grid.rows.count() - row, period),
                              divide_up(grid.columns.count() - column, period), period};
        const RoomyGrid<T> blocks(gpu_, {lattice.rows * lattice.columns * sum.rows(), group_threads},
                                  GroupFilter<T>::room_for(grid.pixels(), wiener::members(grid)));
        launch(gpu_, blocks.geometry, group_kernel<T>,
               GroupJob<T>{job.noisy.data(), job.pilot.data(), on_device(sum), cover, grid, job.groups.data,
                           job.centre, lattice, blocks.room});
      }
    }
  }

 private:
  Gpu& gpu_;
};

}  // namespace

template <class T>
std::unique_ptr<NoiseOps<T>> make_noise_ops(Gpu& gpu) {
  return std::make_unique<CudaNoiseOps<T>>(gpu);
}

template std::unique_ptr<NoiseOps<float>> make_noise_ops(Gpu&);
template std::unique_ptr<NoiseOps<double>> make_noise_ops(Gpu&);

}  // namespace ktsvd::cuda
