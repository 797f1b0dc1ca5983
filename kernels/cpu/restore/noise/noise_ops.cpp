#include <algorithm>

#include "cpu/core/cpu.hpp"
#include "cpu/restore/noise/wiener.hpp"

namespace ktsvd::cpu {
namespace {

/// Tubes that the vector kernels take at once: more amortise the calls, and fewer stay in the cache.
constexpr Index run_pixels = 64;

/// Partial sums of the band products: more keep more threads busy, and each is a whole matrix.
constexpr Index product_parts = 16;

template <class T>
class CpuNoiseOps final : public NoiseOps<T> {
 public:
  explicit CpuNoiseOps(const Cpu<T>& cpu) : cpu_(cpu) {}

  Array<double> band_products(const TensorView<const T>& cube, T scale) override {
    const Index size = cube.depth() + 1;
    const Index pixels = cube.rows() * cube.columns();
    const Index part_pixels = round_up(divide_up(pixels, product_parts), run_pixels);
    std::vector<Array<double>> parts(divide_up(pixels, part_pixels));
    cpu_.threads.for_each(std::ssize(parts), [&](Index part) {
      parts[part] = sum_products(cube, scale, part * part_pixels, std::min(pixels, (part + 1) * part_pixels));
    });
    for (std::size_t part = 1; part < parts.size(); ++part) {
      for (Index n = 0; n < size * size; ++n) parts[0].data[n] += parts[part].data[n];
    }
    return parts[0];
  }

  void mix_bands(const TensorView<const T>& cube, const BandMix<T>& mix, const TensorView<T>& out) override {
    const Index depth = cube.depth();
    cpu_.threads.for_runs(cube.rows(), cube.columns() * (depth + out.depth()), [&](Index first, Index last) {
      const Array<T> scratch = cpu_.backend.template zeros<T>((depth + 1) * run_pixels);
      std::vector<const T*> planes(depth);
      for (Index k = 0; k < depth; ++k) planes[k] = scratch.data + k * run_pixels;
      for (Index i = first; i < last; ++i) {
        for (Index j = 0; j < cube.columns(); j += run_pixels) {
          const Index count = std::min(run_pixels, cube.columns() - j);
          mix_run(cube.range(0, i, 1).range(1, j, count), mix, scratch.data, planes,
                  out.range(0, i, 1).range(1, j, count));
        }
      }
    });
  }

  void restore_bursts(const TensorView<const T>& noisy, const TensorView<const T>& estimate,
                      const TensorView<T>& out) override {
    cpu_.threads.for_runs(out.rows(), out.columns() * out.depth(), [&](Index first, Index last) {
      std::vector<T> sums((out.columns() + 2 * wiener::burst_radius) * out.depth());
      for (Index i = first; i < last; ++i) restore_row(noisy, estimate, i, sums, &out(i, 0, 0));
    });
  }

  Array<Index> match(const TensorView<const T>& frames, const PatchGrid& grid) override {
    const Index members = wiener::members(grid);
    Array<Index> groups = cpu_.backend.template array<Index>(grid.count() * members);
    cpu_.threads.for_runs(grid.count(), wiener::positions, [&](Index first, Index last) {
      Matcher<T> matcher(cpu_, frames, grid);
      for (Index n = first; n < last; ++n) matcher.match(n, groups.data + n * members);
    });
    return groups;
  }

  void filter_groups(const Grouping<T>& job, const TensorView<T>& sum, T* weight_sum) override {
    const PatchGrid& grid = job.grid;
    const Index members = wiener::members(grid);
    const Index frames = sum.rows();
    // Bands of references so tall that every other one can add to a frame at the same time.
    const Index band = wiener::lines_apart(grid) * grid.columns.count();
    const Index bands = divide_up(grid.count(), band);
    for (const Index parity : {0, 1}) {
      cpu_.threads.for_each((bands + 1 - parity) / 2 * frames, [&](Index task) {
        const Index frame = task % frames;
        const Index first = (task / frames * 2 + parity) * band;
        GroupFilter<T> filter(cpu_, grid, job.centre);
        for (Index n = first; n < std::min(first + band, grid.count()); ++n) {
          const Index* group = job.groups.data + n * members;
          filter.filter(group, &job.noisy(frame, 0, 0), &job.pilot(frame, 0, 0), &sum(frame, 0, 0));
          if (frame == 0) filter.count_patches(group, weight_sum);
        }
      });
    }
  }

 private:
  [[nodiscard]] Array<double> sum_products(const TensorView<const T>& cube, double scale, Index first,
                                           Index last) const {
    const VectorKernels<double>& doubles = vector_kernels<double>();
    Backend& backend = cpu_.backend;
    const Index size = cube.depth() + 1;
    const Array<double> scratch = backend.array<double>(SmallSystem<double>::scratch_size(size, 0));
    const SmallSystem<double> system(scratch.data, size, 0, doubles.lanes);
    const Array<double> tubes = backend.zeros<double>(run_pixels * system.pitch);
    for (Index from = first; from < last; from += run_pixels) {
      const Index count = std::min(run_pixels, last - from);
      for (Index n = 0; n < count; ++n) {
        double* tube = tubes.data + n * system.pitch;
        const Index i = (from + n) / cube.columns();
        const Index j = (from + n) % cube.columns();
        for (Index k = 0; k < cube.depth(); ++k) tube[k] = scale * cube(i, j, k) - scale * cube(0, 0, k);
        tube[cube.depth()] = 1;
      }
      doubles.add_gram(tubes.data, count, system.pitch, system);
    }
    Array<double> sums = backend.array<double>(size * size);
    for (Index a = 0; a < size; ++a) {
      for (Index b = 0; b < size; ++b) sums.data[a * size + b] = system.row(std::min(a, b))[std::max(a, b)];
    }
    return sums;
  }

  /// `scratch` holds the planes, and one more.
  void mix_run(const TensorView<const T>& run, const BandMix<T>& mix, T* scratch,
               const std::vector<const T*>& planes, const TensorView<T>& out) const {
    const Index depth = run.depth();
    const T in_scale = mix.in_scale;
    const T out_scale = 1 / mix.out_scale;
    for (Index k = 0; k < depth; ++k) {
      const T origin = mix.origin.data[k];
      for (Index j = 0; j < run.columns(); ++j)
        scratch[k * run_pixels + j] = in_scale * run(0, j, k) - origin;
    }
    T* mixed = scratch + depth * run_pixels;
    for (Index m = 0; m < out.depth(); ++m) {
      cpu_.vectors.combine({1, 0}, run_pixels, planes.data(), mix.matrix.data + m * depth, 1, 1, depth,
                           mixed);
      const T shift = mix.shift.data[m];
      for (Index j = 0; j < run.columns(); ++j) out(0, j, m) = (mixed[j] + shift) * out_scale;
    }
  }

  /// The square's energy is summed down the columns into `sums`, whose ends stay zero, and then along the
  /// row.
  static void restore_row(const TensorView<const T>& noisy, const TensorView<const T>& estimate, Index i,
                          std::vector<T>& sums, T* out) {
    const Index depth = noisy.depth();
    const Index length = noisy.columns() * depth;
    T* middle = sums.data() + wiener::burst_radius * depth;
    std::fill_n(middle, length, T{0});
    const Index end = std::min(i + wiener::burst_radius + 1, noisy.rows());
    for (Index r = std::max<Index>(i - wiener::burst_radius, 0); r < end; ++r) {
      const T* seen = &noisy(r, 0, 0);
      const T* fit = &estimate(r, 0, 0);
      for (Index n = 0; n < length; ++n) middle[n] += (seen[n] - fit[n]) * (seen[n] - fit[n]);
    }
    const T* seen = &noisy(i, 0, 0);
    const T* fit = &estimate(i, 0, 0);
#pragma omp simd
    for (Index n = 0; n < length; ++n) {
      T energy = 0;
      for (Index c = -wiener::burst_radius; c <= wiener::burst_radius; ++c) energy += middle[n + c * depth];
      out[n] = fit[n] + wiener::burst_gain(energy) * (seen[n] - fit[n]);
    }
  }

  Cpu<T> cpu_;
};

}  // namespace

void install_noise_ops(const Launcher& cpu) { cpu.backend.install<CpuNoiseOps>(cpu); }

}  // namespace ktsvd::cpu
