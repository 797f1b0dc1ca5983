#include <algorithm>

#include "cuda/core/operations.cuh"
#include "cuda/restore/fill/posterior.cuh"

namespace ktsvd::cuda {
namespace {

/// The filters' factors or sums take at most the workspace divided by this.
constexpr Index sums_divisor = 8;

/// Filters times slices, from `first` on. Each system is small, and in double, so a thread takes a whole one.
/// Its Cholesky factor lies in `factors` as rows of growing length, with the entries of a warp's systems in
/// turn.
template <class T>
struct DesignJob {
  const double* covariances;
  const std::uint8_t* neighbourhoods;
  Index width;
  Index slices;
  Index first;
  T* weights;
  double* factors;

  /// The entries before row i. The right-hand side is one more row.
  KTSVD_PORTABLE static int before_row(int i) { return i * (i + 1) / 2; }

  __device__ void operator()(Index number) const {
    const Index n = first + number;
    const filters::Neighbourhood neighbours(neighbourhoods, width, n / slices);
    const double* const covariance = covariances + n % slices * filters::covariance_size;
    const auto size = static_cast<int>(neighbours.unknowns());
    double* const factor = factors + (number - lane()) * before_row(static_cast<int>(width)) + lane();
    const auto row = [&](int i) { return factor + before_row(i) * warp_size; };
#pragma unroll 1
    for (int i = 0; i <= size; ++i) {
      const filters::SystemRow entries(covariance, neighbours.tap(0),
                                       i < size ? neighbours.tap(i + 1) : filters::most_offsets);
      double* const own = row(i);
      const double* earlier = factor;
      double squares = 0;
#pragma unroll 1
      for (int j = 0; j < i; earlier += ++j * warp_size) {
        double sum = 0;
#pragma unroll 4
        for (int k = 0; k < j; ++k) sum = plus_product(sum, own[k * warp_size], earlier[k * warp_size]);
        const double entry = (entries[neighbours.tap(j + 1)] - sum) * earlier[j * warp_size];
        own[j * warp_size] = entry;
        squares = plus_energy(squares, entry);
      }
      // The diagonal holds its inverse.
      if (i < size)
        own[i * warp_size] = rsqrt(max(entries[neighbours.tap(i + 1)] - squares, filters::least_pivot));
    }
    double* const side = row(size);
#pragma unroll 1
    for (int i = size - 1; i >= 0; --i) {
      const double* const own = row(i);
      const double weight = side[i * warp_size] * own[i * warp_size];
      weights[n * filters::weight_pitch(width) + i] = static_cast<T>(weight);
#pragma unroll 4
      for (int k = 0; k < i; ++k) side[k * warp_size] -= own[k * warp_size] * weight;
    }
  }
};

/// Some windows of a FilterPass, as a kernel sees them. An item is a plane or a frame of one window of one
/// site.
template <class T>
struct Filtering {
  filters::Layout layout;
  const Index* sites;
  const Index* filters;
  const std::uint8_t* neighbourhoods;
  const T* weights;
  const T* basis;
  Slices slices;
  PatchAxis windows;
  Index first_window;
  Index site_count;
  Strided<T> cube;
  T scale;
  T* sums;  ///< one for each item

  [[nodiscard]] __device__ Index site(Index item) const { return item / slices.depth() % site_count; }
  [[nodiscard]] __device__ Index window(Index item) const {
    return first_window + item / slices.depth() / site_count;
  }
  [[nodiscard]] __device__ T sample(PatchCorner at, Index frame) const {
    return scale * cube(at.row, at.column, at.frame + frame);
  }

  /// The plane's weighted sum of the differences from the first tap.
  __device__ void weigh(Index item) const {
    const Index depth = slices.depth();
    const Index plane = item % depth;
    const Index filter = filters[site(item)];
    const filters::Neighbourhood neighbours(neighbourhoods, layout.width, filter);
    const T* own =
        weights + (filter * slices.count() + slices.slice_of(plane)) * filters::weight_pitch(layout.width);
    const PatchCorner target = layout.site(sites[site(item)]);
    const PatchCorner origin = layout.tap_position(target, neighbours.tap(0));
    const Index start = windows.start(window(item));
    const auto taps = static_cast<int>(neighbours.unknowns());
    T sum = 0;
#pragma unroll 1
    for (int tap = 0; tap < taps; ++tap) {
      const PatchCorner at = layout.tap_position(target, neighbours.tap(tap + 1));
      const T* tube = &cube(at.row, at.column, at.frame + start);
      const T* first = &cube(origin.row, origin.column, origin.frame + start);
      const T* row = basis + plane * depth;
      T value = 0;
      const auto add = [&](Index t, Index offset) {
        value += row[t] * (scale * tube[offset] - scale * first[offset]);
      };
      if (depth <= windows.length) {
#pragma unroll 2
        for (Index t = 0, offset = 0; t < depth; ++t, offset += cube.depth_stride) add(t, offset);
      } else {
#pragma unroll 1
        for (Index t = 0; t < depth; ++t) add(t, windows.mirrored(t) * cube.depth_stride);
      }
      sum += own[tap] * value;
    }
    sums[item] = sum;
  }

  __device__ void write(Index item) const {
    const Index depth = slices.depth();
    const Index t = item % depth;
    const Index frame = windows.start(window(item)) + t;
    if (frame < window(item) * depth || frame >= windows.length) return;
    const PatchCorner target = layout.site(sites[site(item)]);
    const filters::Neighbourhood neighbours(neighbourhoods, layout.width, filters[site(item)]);
    T value = 0;
    for (Index p = 0; p < depth; ++p) value += basis[p * depth + t] * sums[item - t + p];
    cube(target.row, target.column, target.frame + frame) =
        (sample(layout.tap_position(target, neighbours.tap(0)), frame) + value) / scale;
  }
};

/// A thread for each site.
template <class Word, class T>
void filter_words(const Gpu& gpu, const FilterPass<T>& pass, const SamplePlane& plane) {
  const filters::Layout layout = pass.layout();
  const Index* sites = pass.sites.data;
  const Index* chosen = pass.filters.data;
  const std::uint8_t* neighbourhoods = pass.neighbourhoods.data;
  const T* weights = pass.weights.data;
  for_each(gpu, pass.sites.size, [layout, sites, chosen, neighbourhoods, weights, plane] __device__(Index n) {
    const filters::Neighbourhood neighbours(neighbourhoods, layout.width, chosen[n]);
    const T* own = weights + chosen[n] * filters::weight_pitch(layout.width);
    const PatchCorner site = layout.site(sites[n]);
    const PatchCorner first = layout.tap_position(site, neighbours.tap(0));
    const T origin = plane.read<Word, T>(first.row, first.column);
    T sum = 0;
    for (Index tap = 0; tap < neighbours.unknowns(); ++tap) {
      const PatchCorner at = layout.tap_position(site, neighbours.tap(tap + 1));
      sum += own[tap] * (plane.read<Word, T>(at.row, at.column) - origin);
    }
    plane.write<Word>(site.row, site.column, origin + sum);
  });
}

template <class T>
class CudaFillOps final : public FillOps<T> {
 public:
  explicit CudaFillOps(Gpu& gpu) : gpu_(gpu) {}

  Array<T> design_filters(const Array<double>& covariances, const Array<std::uint8_t>& neighbourhoods,
                          Index width) override {
    const Index slices = covariances.size / filters::covariance_size;
    const Index count = neighbourhoods.size / (width + 1) * slices;
    Array<T> weights = gpu_.backend.zeros<T>(count * filters::weight_pitch(width));
    const Index entries = DesignJob<T>::before_row(static_cast<int>(width));
    const Index batch =
        round_up(std::max<Index>(
                     std::min(gpu_.workspace / sums_divisor / (entries * Index{sizeof(double)}), count), 1),
                 warp_size);
    const Array<double> factors = gpu_.backend.array<double>(batch * entries);
    for (Index first = 0; first < count; first += batch) {
      for_each(gpu_, std::min(batch, count - first),
               DesignJob<T>{covariances.data, neighbourhoods.data, width, slices, first, weights.data,
                            factors.data});
    }
    return weights;
  }

  void apply_filters(const FilterPass<T>& pass, T scale, const TensorView<T>& cube) override {
    const PatchAxis windows = pass.layout().windows(cube.depth(), pass.slices.depth());
    const Index items = pass.sites.size * pass.slices.depth();
    const Index step =
        std::clamp<Index>(gpu_.workspace / sums_divisor / (items * sizeof(T)), 1, windows.count());
    const Array<T> sums = gpu_.backend.array<T>(step * items);
    for (Index first = 0; first < windows.count(); first += step) {
      const Filtering<T> job{pass.layout(),
                             pass.sites.data,
                             pass.filters.data,
                             pass.neighbourhoods.data,
                             pass.weights.data,
                             pass.basis.data,
                             pass.slices,
                             windows,
                             first,
                             pass.sites.size,
                             on_device(cube),
                             scale,
                             sums.data};
      const Index count = std::min(step, windows.count() - first) * items;
      for_each(gpu_, count, [job] __device__(Index item) { job.weigh(item); });
      for_each(gpu_, count, [job] __device__(Index item) { job.write(item); });
    }
  }

  void filter_plane(const FilterPass<T>& pass, const SamplePlane& plane) override {
    with_word(plane, [&](auto word) { filter_words<decltype(word)>(gpu_, pass, plane); });
  }

  void posterior_pass(const PatchPrior<T>& prior, const PosteriorPass<T>& job) override {
    const PosteriorJob<T> given{on_device(prior.atoms),
                                on_device(prior.covariance),
                                prior.white.data,
                                prior.fractions.data,
                                on_device(job.y),
                                on_device(job.missing),
                                on_device(job.correlations),
                                job.weights,
                                job.mean,
                                on_device(job.duals),
                                job.idle,
                                {}};
    if constexpr (is_tuned<T>) {
      if (job.y.rows <= most_register_rows && run_posterior<true>(given)) return;
    }
    run_posterior<false>(given);
  }

 private:
  /// With `InRegisters`, it returns false and does nothing unless the scratch fits into shared memory.
  template <bool InRegisters>
  bool run_posterior(PosteriorJob<T> job) {
    Arena arena;
    static_cast<void>(Posterior<T, InRegisters>(job, arena));
    if (InRegisters && arena.bytes() > ScratchGrid::most_shared_bytes) return false;
    const ScratchGrid grid(gpu_, job.y.columns, arena.bytes());
    job.scratch = grid.scratch();
    launch(gpu_, grid.geometry(), posterior_kernel<T, InRegisters>, job);
    return true;
  }

  Gpu& gpu_;
};

}  // namespace

void install_fill_ops(Gpu& gpu) { gpu.backend.install<CudaFillOps>(gpu); }

}  // namespace ktsvd::cuda
