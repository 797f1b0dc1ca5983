// The cube is modelled as the scene, plus sparse damage, plus noise. What is no picture is set aside first:
// bars, frames that repeat others, and the pattern of a mosaic. Each picture that is left then loses its
// damage and its noise.

#include "restore/denoising.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "restore/damage/damage.hpp"
#include "restore/fill/completion.hpp"
#include "restore/fill/linear_fill.hpp"
#include "restore/fill/masks.hpp"
#include "restore/noise/removal.hpp"
#include "restore/views.hpp"

namespace ktsvd {
namespace {

/// One constant line at the border is more likely dead than a bar.
constexpr Index narrowest_bar = 2;
/// In a picture, pixels differ more the further they are apart, and in noise they differ alike. In a mosaic,
/// neighbours differ by this many times what the next but one do.
constexpr double least_mosaic_ratio = 1.2;
constexpr Index smallest_mosaic = 16;
constexpr Index hashed_rows = 64;

/// From this fraction of the samples on, the replaced ones mislead the measures of the noise.
constexpr double many_replaced = 0.005;

/// The parts of a cube that are worth restoring.
struct Content {
  Index top = 0;
  Index left = 0;
  Index rows;
  Index columns;
  std::vector<Index> distinct{};  ///< the frames that repeat no earlier one
  std::vector<Index> sources{};   ///< for each frame, the place of its first showing in that list
  bool mosaic = false;

  template <class View>
  [[nodiscard]] View cropped(const View& whole) const {
    return whole.empty() ? whole : whole.range(0, top, rows).range(1, left, columns);
  }
};

template <class T>
Content find_content(Backend& backend, const Operand<T>& input, bool bayer) {
  RedundancyOps<T>& ops = *backend.operations<T>().redundancy;
  const TensorView<const T>& cube = input.values();
  // A few rows tell most frames apart.
  const Index step = divide_up(cube.rows(), hashed_rows);
  auto [bars, hashes, steps] = backend.download_all(
      ops.bars(cube), ops.frame_hashes(every_nth_row(cube, step)), ops.steps(cube, input.scale()));
  if (step > 1 && std::set(hashes.begin(), hashes.end()).size() < hashes.size())
    hashes = backend.download(ops.frame_hashes(cube));
  std::ranges::replace_if(
      bars, [](Index width) { return width < narrowest_bar; }, 0);
  Content content{.rows = cube.rows(), .columns = cube.columns()};
  if (bars[0] < cube.rows()) content = {bars[0], 0, cube.rows() - bars[0] - bars[1], cube.columns()};
  if (bars[2] < cube.columns())
    content = {content.top, bars[2], content.rows, cube.columns() - bars[2] - bars[3]};
  std::map<std::uint64_t, Index> places;
  for (Index k = 0; k < cube.depth(); ++k) {
    const auto [place, fresh] = places.try_emplace(hashes[k], std::ssize(places));
    if (fresh) content.distinct.push_back(k);
    content.sources.push_back(place->second);
  }
  const auto alternates = [](std::uint64_t near, std::uint64_t far) {
    return static_cast<double>(near) > least_mosaic_ratio * static_cast<double>(far);
  };
  content.mosaic = bayer || (std::min(content.rows, content.columns) >= smallest_mosaic &&
                             alternates(steps[0], steps[1]) && alternates(steps[2], steps[3]));
  return content;
}

/// A planar copy of some of a cube's frames.
template <class V>
Tensor<V> frames_of(Backend& backend, const TensorView<const V>& cube, const std::vector<Index>& frames) {
  if (std::ssize(frames) == cube.depth()) return planar_copy(backend, cube);
  Tensor<V> result = planar<V>(backend, {cube.rows(), cube.columns(), std::ssize(frames)});
  for (Index n = 0; n < result.depth(); ++n)
    backend.copy(cube.range(2, frames[n], 1), result.view().range(2, n, 1));
  return result;
}

/// A replaced sample shares the noise of the frames that it was taken from, which hides that noise from the
/// measures. So it is replaced again, from a quick estimate. Both cubes are the same before and after.
template <class T>
void replace_by_estimate(Backend& backend, const MaskView& flags, T scale, DenoiseOptions options,
                         Tensor<T>& mended, Tensor<T>& copy) {
  options.restore.method = Method::fast;
  options.restore.training.iterations = 0;
  options.restore.progress = {};
  Findings unused;
  remove_noise<T>(backend, {mended, flags, scale}, options, nullptr, copy.view(), unused);
  keep_live<T>(backend, {mended, flags, 1}, copy.view());
  backend.copy(copy, mended.view());
}

/// Restores the listed frames of one picture.
template <class T>
Restoration<T> denoise_picture(Backend& backend, const CubeSource<T>& given, const std::vector<Index>& frames,
                               const DenoiseOptions& options, PreparedDictionary<T>* dictionary) {
  const T scale = given.scale;
  Restoration<T> result;
  result.cube = frames_of(backend, given.values, frames);
  const Shape shape = result.cube.shape();
  Tensor<std::uint8_t> flags = given.missing.empty() ? planar<std::uint8_t>(backend, shape, true)
                                                     : frames_of(backend, given.missing, frames);
  Findings& found = result.findings;
  result.defects =
      options.noise == Noise::gaussian
          ? HostMask({shape[0], shape[1], 1})
          : mend_sparse_damage<T>(backend,
                                  {result.cube.view(), flags.view(), scale,
                                   backend.operations<T>().cubes->frame_moments(result.cube, scale).data},
                                  found);
  if (found.defects > 0) {
    grow(result.defects, options.restore.grow);
    found.defects = marked(result.defects);
    if (found.defects == result.defects.size())
      throw InvalidData("the defects, once grown, leave no live pixel");
    HostMask holes = host_copy<std::uint8_t>(backend, result.defects);
    fill_linearly(backend, holes, general_kriging(Stencil::per_slice), scale, result.cube.view());
    backend.operations<T>().damage->flag_defects(resident<std::uint8_t>(backend, result.defects, "the mask"),
                                                 flags.view());
  }
  if (found.defects + found.replaced + found.stripes > 0) check_finite_result<T>(backend, result.cube);

  if (options.noise != Noise::defects) {
    // The stages read around what they write, so they need the cube twice. The input serves if it is the
    // same.
    const bool same = found.defects + found.replaced + found.stripes == 0 && shape == given.values.shape();
    Tensor<T> mended = same ? borrowed(given.values) : planar_copy<T>(backend, result.cube);
    if (static_cast<double>(found.replaced) > many_replaced * static_cast<double>(mended.size()))
      replace_by_estimate<T>(backend, flags, scale, options, mended, result.cube);
    result.band_sigmas =
        remove_noise<T>(backend, {mended, flags, scale}, options, dictionary, result.cube.view(), found);
  }
  // Under noise, what a better fill would add is lost.
  if (found.defects > 0 && result.band_sigmas.empty()) {
    result.learned = fill_missing(backend, host_copy<std::uint8_t>(backend, result.defects), scale,
                                  result.cube.view(), options.restore, dictionary);
  }
  return result;
}

}  // namespace

template <class T>
Restoration<T> denoise_by_kind(Backend& backend, const Operand<T>& input, const MaskView& flags,
                               const DenoiseOptions& options, PreparedDictionary<T>* dictionary) {
  const Shape& shape = input.values().shape();
  const Content content = find_content(backend, input, options.restore.bayer);
  const Index repeats = shape[2] - std::ssize(content.distinct);
  const Index bar_pixels = shape[0] * shape[1] - content.rows * content.columns;
  Restoration<T> result;
  result.defects = HostMask({shape[0], shape[1], 1});
  result.findings = {.repeated_frames = repeats, .bar_pixels = bar_pixels, .mosaic = content.mosaic};
  const bool whole = repeats == 0 && bar_pixels == 0 && !content.mosaic;
  if (!whole) result.cube = planar_copy(backend, input.values());

  std::vector<double> variances(shape[2]);
  const Index planes = content.mosaic ? 4 : 1;
  for (Index plane = 0; plane < planes; ++plane) {
    const auto part = [&]<class View>(const View& all) {
      return content.mosaic ? View(mosaic_plane(content.cropped(all), plane)) : content.cropped(all);
    };
    if (part(input.values()).empty()) continue;
    Restoration<T> own = denoise_picture<T>(backend, {part(input.values()), part(flags), input.scale()},
                                            content.distinct, options, dictionary);
    for (Index k = 0; k < shape[2] && !own.band_sigmas.empty(); ++k)
      variances[k] +=
          std::pow(own.band_sigmas[content.sources[k]] * input.scale(), 2) / static_cast<double>(planes);
    if (whole) result.cube = std::move(own.cube);
    for (Index k = 0; k < shape[2] && !whole; ++k)
      backend.copy(own.cube.range(2, content.sources[k], 1), part(result.cube.view()).range(2, k, 1));
    backend.copy(own.defects, part(result.defects.view()));
    if (plane == 0) result.learned = std::move(own.learned);
    result.findings += own.findings;
  }
  result.filled = result.findings.defects * shape[2] + result.findings.replaced;
  if (std::ranges::max(variances) == 0 && options.sigma.value_or(0) == 0) return result;
  for (const double variance : variances)
    result.band_sigmas.push_back(options.sigma.value_or(std::sqrt(variance) / input.scale()));
  result.sigma = options.sigma.value_or(
      std::sqrt(std::accumulate(variances.begin(), variances.end(), 0.0) / static_cast<double>(shape[2])) /
      input.scale());
  return result;
}

KTSVD_INSTANTIATE(denoise_by_kind);

}  // namespace ktsvd
