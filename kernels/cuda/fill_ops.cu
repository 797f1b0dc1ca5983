#include <algorithm>

#include "cuda/groups.cuh"
#include "cuda/posterior.cuh"

namespace ktsvd::cuda {
namespace {

/// The workspace over the most that the filters' sums may take.
constexpr Index sums_share = 8;

template <class T>
struct DesignJob {
  const double* covariances;
  const std::uint8_t* neighbourhoods;
  Index width;
  Index slices;
  Index count;  ///< of filters times slices
  T* weights;
  Room<double> room;
};

/// A warp for each filter and slice.
template <class T>
__global__ void __launch_bounds__(warp_size, 1) design_kernel(const __grid_constant__ DesignJob<T> job) {
  for (Index n = blockIdx.x; n < job.count; n += gridDim.x) {
    const filters::Neighbourhood neighbours(job.neighbourhoods, job.width, n / job.slices);
    const double* covariance = job.covariances + n % job.slices * filters::covariance_size;
    const SmallSystem<double> system{job.room.get(), static_cast<int>(neighbours.unknowns()), 1};
    system.form([&](int a, int b) { return neighbours.system(covariance, a, b); });
    system.solve(0, filters::least_pivot);
    T* weights = job.weights + n * filters::weight_pitch(job.width);
    for (int a = threadIdx.x; a < system.size; a += blockDim.x)
      weights[a] = static_cast<T>(system.side(a, 0));
    __syncthreads();
  }
}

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
  T gain;
  T* sums;  ///< one for each item

  [[nodiscard]] __device__ Index site(Index item) const { return item / slices.depth() % site_count; }
  [[nodiscard]] __device__ Index window(Index item) const {
    return first_window + item / slices.depth() / site_count;
  }
  [[nodiscard]] __device__ T sample(PatchCorner at, Index frame) const {
    return gain * cube(at.row, at.column, at.frame + frame);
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
    const PatchCorner origin = layout.reach(target, neighbours.tap(0));
    const Index start = windows.start(window(item));
    T sum = 0;
    KTSVD_ROLLED
    for (Index tap = 0; tap < neighbours.unknowns(); ++tap) {
      const PatchCorner at = layout.reach(target, neighbours.tap(tap + 1));
      T value = 0;
      KTSVD_ROLLED
      for (Index t = 0; t < depth; ++t) {
        const Index frame = windows.mirrored(start + t);
        value += basis[plane * depth + t] * (sample(at, frame) - sample(origin, frame));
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
        (sample(layout.reach(target, neighbours.tap(0)), frame) + value) / gain;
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
    const PatchCorner first = layout.reach(site, neighbours.tap(0));
    const T origin = plane.read<Word, T>(first.row, first.column);
    T sum = 0;
    for (Index tap = 0; tap < neighbours.unknowns(); ++tap) {
      const PatchCorner at = layout.reach(site, neighbours.tap(tap + 1));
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
    const RoomyGrid<double> grid(gpu_, {count, warp_size}, SmallSystem<double>::room_for(width, 1));
    launch(
        gpu_, grid.geometry, design_kernel<T>,
        DesignJob<T>{covariances.data, neighbourhoods.data, width, slices, count, weights.data, grid.room});
    return weights;
  }

  void apply_filters(const FilterPass<T>& pass, T gain, const TensorView<T>& cube) override {
    const PatchAxis windows = pass.layout().windows(cube.depth(), pass.slices.depth());
    const Index items = pass.sites.size * pass.slices.depth();
    const Index step =
        std::clamp<Index>(gpu_.workspace / sums_share / (items * sizeof(T)), 1, windows.count());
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
                             gain,
                             sums.data};
      const Index count = std::min(step, windows.count() - first) * items;
      for_each(gpu_, count, [job] __device__(Index item) { job.weigh(item); });
      for_each(gpu_, count, [job] __device__(Index item) { job.write(item); });
    }
  }

  void filter_plane(const FilterPass<T>& pass, const SamplePlane& plane) override {
    with_word(plane, [&](auto word) { filter_words<decltype(word)>(gpu_, pass, plane); });
  }

  void infer(const PatchPrior<T>& prior, const Inference<T>& job) override {
    const RoomyGrid<T> grid(gpu_, per_column(job.y.columns, 2 * job.y.rows),
                            Posterior<T>::room_for(job.y.rows, prior.atoms.columns));
    launch(gpu_, grid.geometry, posterior_kernel<T>,
           PosteriorJob<T>{on_device(prior.atoms), on_device(prior.covariance), prior.white.data,
                           prior.shares.data, on_device(job.y), on_device(job.missing),
                           on_device(job.correlations), job.weights, job.mean, on_device(job.duals), job.idle,
                           grid.room});
  }

 private:
  Gpu& gpu_;
};

}  // namespace

template <class T>
std::unique_ptr<FillOps<T>> make_fill_ops(Gpu& gpu) {
  return std::make_unique<CudaFillOps<T>>(gpu);
}

template std::unique_ptr<FillOps<float>> make_fill_ops(Gpu&);
template std::unique_ptr<FillOps<double>> make_fill_ops(Gpu&);

}  // namespace ktsvd::cuda
