// The denoiser serves as the prior (the plug-and-play ADMM of Venkatakrishnan, Bouman and Wohlberg). Each
// step puts the live samples' error back, and filters the principal components over groups of patches, at a
// falling level.

#include "restore/fill/scattered.hpp"

#include <cmath>

#include "restore/fill/linear_fill.hpp"
#include "restore/fill/masks.hpp"
#include "restore/noise/bands.hpp"
#include "restore/noise/groups.hpp"
#include "restore/overlap_add.hpp"
#include "restore/regions.hpp"

namespace ktsvd {
namespace {

/// The steps cost the same however few samples are missing, so below this fraction the filters have to do.
constexpr double least_scattered = 0.05;

/// Twice as many gain about 1 dB with a tenth of the samples known.
constexpr Index filter_steps = 24;
/// The level falls between these fractions of the contrast if a tenth is known. More samples allow lower
/// levels.
constexpr double first_level = 1;
constexpr double last_level = 0.07;
/// The part of the earlier errors that each step keeps. More converges sooner, and overshoots.
constexpr double dual_memory = 0.8;

/// Frames that are taken together: more see each point of a still scene more often.
constexpr Index most_frames = 40;
constexpr Index reference_stride = 6;
constexpr Index filter_halo = 12;

/// Returns the cube with its missing samples replaced.
template <class T>
Tensor<T> filtered_fill(Backend& backend, const CubeSource<T>& cube, double known,
                        ProgressReporter& reporter) {
  Operations<T>& ops = backend.operations<T>();
  const Shape& shape = cube.values.shape();
  const std::vector<float> moments = backend.download(ops.cubes->frame_moments(cube.values, cube.scale));
  double contrast = 0;
  for (std::size_t n = 1; n < moments.size(); n += 2)
    contrast = std::hypot(contrast, moments[n] / std::sqrt(static_cast<double>(cube.values.depth())));
  if (contrast < machine_epsilon<float>) return packed_copy(backend, cube.values);
  const double tenths = std::max(10 * known, 1.0);
  const double first = contrast * first_level / std::sqrt(tenths);
  const double last = contrast * last_level / tenths;
  Tensor<T> estimate = mapped_bands(backend, cube.values,
                                    {diagonal_matrix(std::vector<double>(shape[2], 1)), {}, {}, cube.scale});
  Tensor<T> dual = backend.as_tensor(backend.zeros<T>(estimate.size()), shape);
  Tensor<T> target = backend.tensor<T>(shape);
  Tensor<T> pilot = backend.tensor<T>(shape);
  Tensor<T> noisy = backend.tensor<T>({shape[2], shape[0], shape[1]});
  Tensor<T> guide = backend.tensor<T>(noisy.shape());
  for (Index step = 0; step < filter_steps; ++step) {
    const double level = first * std::pow(last / first, static_cast<double>(step) / (filter_steps - 1));
    ops.cubes->reinsert(cube, estimate, static_cast<T>(dual_memory), dual.view(), target.view(),
                        pilot.view());
    const BandStatistics statistics = band_statistics<T>(backend, pilot, 1);
    const Matrix axes = principal_axes(backend, statistics.covariance).axes;
    map_bands<T>(backend, target, {axes, statistics.means, {}, 1, level}, as_cube(noisy));
    map_bands<T>(backend, pilot, {axes, statistics.means, {}, 1, level}, as_cube(guide));
    filter_in_groups<T>(backend, {noisy, guide, {}, {}, wiener::Centre::patch}, reference_stride, guide);
    map_bands<T>(backend, as_cube(guide), {BandMap::transposed(axes), {}, statistics.means, level},
                 estimate.view());
    reporter.advance(1);
  }
  keep_observed(backend, cube, estimate.view());
  return estimate;
}

}  // namespace

bool has_scattered_samples(const HostMask& mask) {
  Index scattered = 0;
  for (const std::uint8_t* tube = mask.data(); tube < mask.data() + mask.size(); tube += mask.depth()) {
    const Index live = std::count(tube, tube + mask.depth(), 0);
    scattered += live > 0 ? mask.depth() - live : 0;
  }
  return static_cast<double>(scattered) > least_scattered * static_cast<double>(mask.size());
}

template <class T>
void fill_scattered(Backend& backend, const HostMask& mask, T scale, const TensorView<T>& cube,
                    const ProgressCallback& progress) {
  const ProfileRange range(backend, "ktsvd: scattered samples");
  const double known = 1 - static_cast<double>(marked(mask)) / static_cast<double>(mask.size());
  const Index windows = divide_up(cube.depth(), most_frames);
  const Index frames = divide_up(cube.depth(), windows);
  const std::vector<Region> regions =
      split_frame(backend, cube.shape(), {7 * frames * Index{sizeof(T)}, filter_halo});
  ProgressReporter reporter(progress, windows * std::ssize(regions) * filter_steps);
  for (const Region& region : regions) {
    const Tensor<std::uint8_t> missing = resident(backend, region.outer(MaskView(mask)), "the mask");
    for (Index first = 0; first < cube.depth(); first += frames) {
      const Index count = std::min(frames, cube.depth() - first);
      const Tensor<T> result = filtered_fill<T>(
          backend, {region.outer(cube).range(2, first, count), missing.range(2, first, count), scale}, known,
          reporter);
      backend.copy(region.trimmed(result), region.core(cube).range(2, first, count));
    }
  }
}

KTSVD_INSTANTIATE(fill_scattered);

}  // namespace ktsvd
