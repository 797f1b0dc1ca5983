// The cube is modelled as the scene, plus sparse damage, plus noise. Each channel loses its damage. Then,
// region by region, the frames are shifted onto each other and turned to luma and colour differences, and
// each of those planes loses its noise.

#include "restore/denoiser.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "restore/overlap_add.hpp"
#include "restore/sensor/blocks.hpp"

namespace ktsvd {
namespace {

/// A larger region has more to learn from, and a smaller one fewer materials and motions to span.
constexpr Index largest_region = 256;
/// Each region has its own axes, and so an error of its own. It fades in over half of its halo, or the step
/// between two errors would show as a seam.
constexpr Index region_halo = 8;

double strength_of(const DenoiseOptions& options, Index plane) {
  return plane > 0 ? options.chroma_strength.value_or(options.strength) : options.strength;
}

bool changes_nothing(const DenoiseOptions& options) {
  return strength_of(options, 0) == 0 && strength_of(options, 1) == 0;
}

/// The arrays one after another.
Array<std::uint8_t> joined(Backend& backend, const std::vector<Array<std::uint8_t>>& parts) {
  if (parts.size() == 1) return parts.front();
  Index size = 0;
  for (const Array<std::uint8_t>& part : parts) size += part.size;
  Array<std::uint8_t> all = backend.array<std::uint8_t>(size);
  std::uint8_t* next = all.data;
  for (const Array<std::uint8_t>& part : parts) {
    const Shape shape{1, 1, part.size};
    backend.copy(MaskView(part.data, shape, backend.space()),
                 TensorView<std::uint8_t>(std::exchange(next, next + part.size), shape, backend.space()));
  }
  return all;
}

}  // namespace

template <class T>
Denoiser<T>::Denoiser(Backend& backend, const SensorProfile& profile, const DenoiseOptions& options,
                      PreparedDictionary<T>* dictionary)
    : backend_(&backend), layout_{profile.sampling, std::ssize(profile.channels)}, dictionary_(dictionary) {
  for (Index c = layout_.first_restored(); c < layout_.channels && options.noise != Noise::gaussian; ++c) {
    repairs_.emplace_back(backend, profile.channels[c], profile.counts);
    much_replaced_ =
        much_replaced_ || profile.channels[c].has_dead_lines || profile.channels[c].impulse_rate > 0.005;
  }
  one_ = backend.upload(std::vector<T>{1});
  const auto uploaded = [&](const std::vector<double>& matrix) {
    return backend.upload(std::vector<T>(matrix.begin(), matrix.end()));
  };
  to_planes_ = uploaded(layout_.to_planes());
  from_planes_ = uploaded(layout_.from_planes());
  set_noise(profile, options);
}

template <class T>
void Denoiser<T>::set_noise(const SensorProfile& profile, const DenoiseOptions& options) {
  options_ = {.restore = options.restore,
              .strength = options.strength,
              .chroma_strength = options.chroma_strength,
              .motion = options.motion};
  counts_ = profile.counts;
  window_ = profile.window;
  camera_speed_ = options.motion == Motion::off ? 0 : profile.camera_speed;
  filters_.clear();
  double sigma = 0;
  for (Index p = layout_.first_restored(); p < layout_.channels; ++p) {
    const PlaneNoise& noise = profile.planes[p];
    if (strength_of(options, p) > 0)
      sigma = std::max(sigma, noise.sigma > 0 ? noise.sigma : std::ranges::max(noise.sigmas));
  }
  if (sigma == 0 || options.noise == Noise::defects) return;
  // A level of the picture, so that one with a large offset keeps its precision.
  const std::vector<double>& levels = profile.planes[layout_.first_restored()].brightness;
  units_ = {
      static_cast<T>(levels[(levels.size() - 1) / 2]),
      scale_for<T>(std::min(sigma, std::max(0x1p20 * profile.channels.back().contrast, 0x1p-20 * sigma)))};
  for (Index p = layout_.first_restored(); p < layout_.channels; ++p)
    filters_.emplace_back(*backend_, profile, p, units_, strength_of(options, p), options.restore,
                          dictionary_);
  std::vector<Clipping<T>> clipping;
  for (const ChannelProfile& channel : profile.channels) {
    constexpr double none = std::numeric_limits<T>::max() / 4;
    const ClippingLevel black = channel.black.value_or(ClippingLevel{-none});
    const ClippingLevel white = channel.white.value_or(ClippingLevel{none});
    const double part = std::min(options.strength, 1.0);
    clipping.push_back({static_cast<T>(black.level), static_cast<T>(white.level),
                        static_cast<T>(part * black.sigma), static_cast<T>(part * white.sigma)});
  }
  clipping_ = backend_->upload(clipping);
}

template <class T>
Changes Denoiser<T>::apply(WorkingCube<T>& cube, Index top, Index spare_rows,
                           const TensorView<T>& out) const {
  Operations<T>& ops = backend_->operations<T>();
  Changes changes{ops.redundancy->flag_bars(cube.samples, cube.flags.view())};
  for (Index n = 0; n < std::ssize(repairs_) && !changes_nothing(options_); ++n) {
    const Index c = layout_.first_restored() + n;
    changes.lines.push_back(repairs_[n].apply(cube.channel(c), cube.flags_of(c), top));
  }
  if (filters_.empty()) {
    backend_->copy(cube.samples, out);
    return changes;
  }
  if (much_replaced_) {
    // A replaced sample has the errors of its neighbours, so it is replaced again, from a first estimate.
    Changes unused;
    remove_noise(cube, top, spare_rows, out, unused);
    ops.cubes->average({cube.samples, cube.flags, 1}, Keep::live,
                       {one_.data, out.shape(), {0, 0, 0}, backend_->space()}, out);
    backend_->copy(out, cube.samples.view());
  }
  remove_noise(cube, top, spare_rows, out, changes);
  if (counts_) ops.planes->keep_totals(cube.samples, cube.flags, out);
  return changes;
}

template <class T>
void Denoiser<T>::remove_noise(WorkingCube<T>& cube, Index top, Index spare_rows, const TensorView<T>& out,
                               Changes& changes) const {
  Backend& backend = *backend_;
  const ProfileRange range(backend, "ktsvd: noise");
  const Index channels = layout_.channels;
  const Index length = divide_up(cube.frames(), divide_up(cube.frames(), window_));
  const Index windows = divide_up(cube.frames(), length);
  const Index pixel_bytes = ((channels + 1) * length + 4 * components_of(length)) * Index{sizeof(T)};
  const std::vector<Region> regions =
      split_frame(backend, out.shape(), {pixel_bytes, region_halo, 1, largest_region});
  const Index tasks = std::ssize(regions) * windows;
  changes.steps = backend.array<Index>(tasks);
  ProgressReporter reporter(options_.restore.progress, out.size());
  std::vector<Array<std::uint8_t>> repeats(windows);
  const auto task = [&](Index n) {
    const Region& region = regions[n / windows];
    const Index first = n % windows * length;
    const Index count = std::min(length, cube.frames() - first);
    const auto window = [&](const auto& all) { return all.range(2, first * channels, count * channels); };
    const TensorView<const T> samples = window(region.outer(TensorView<const T>(cube.samples)));
    const auto scale = static_cast<T>(units_.scale);
    const Array<motion::Shift> shifts =
        camera_shifts<T>(backend, channel_of(samples, layout_.sharpest(), channels), scale, options_.motion);
    backend.operations<T>().motion->largest_step(shifts, changes.steps.data + n);
    const ChannelFrames<T> frames{samples,
                                  window(region.outer(MaskView(cube.flags))),
                                  channels,
                                  shifts.data,
                                  static_cast<T>(units_.origin),
                                  scale};
    const Array<std::uint8_t> repeated =
        filter_region(frames, region, {top, 0, first}, spare_rows, window(out));
    if (n < windows) repeats[n] = repeated;
    if (n == tasks - 1) changes.shifts = shifts;
    reporter.advance(window(region.core(out)).size());
  };
  const Index region_bytes = (regions.front().rows.count + region_halo) *
                             (regions.front().columns.count + region_halo) * pixel_bytes;
  // The dictionary's coder waits, and its tiles fill a device by themselves.
  if (dictionary_ == nullptr) backend.threaded_batch(tasks, region_bytes, task);
  for (Index n = 0; n < tasks && dictionary_ != nullptr; ++n) task(n);
  reporter.advance(0);
  changes.repeats = joined(backend, repeats);
}

template <class T>
Array<std::uint8_t> Denoiser<T>::filter_region(const ChannelFrames<T>& frames, const Region& region,
                                               Place origin, Index spare_rows,
                                               const TensorView<T>& out) const {
  PlaneOps<T>& ops = *backend_->operations<T>().planes;
  const Index count = frames.samples.depth() / frames.channels;
  // The canvas has room for the motion, but for what would only come back in within a halo.
  const auto axis = [&](const Region::Span& span, Index spare) {
    const double moved =
        std::min(camera_speed_ * static_cast<double>(count - 1), static_cast<double>(span.count) / 4);
    const Index room =
        static_cast<Index>(moved) - (span.count > span.core_count || spare > 0 ? 3 * region_halo : 0);
    return motion::Canvas::Axis{
        span.count, span.count + round_up(std::max<Index>(room, 0), 2 * Index{shrinkage::stride})};
  };
  const motion::Canvas canvas{axis(region.rows, spare_rows), axis(region.columns, 0), frames.shifts};
  Tensor<T> planes =
      planar<T>(*backend_, {canvas.rows.canvas, canvas.columns.canvas, frames.samples.depth()});
  ops.to_planes(frames, to_planes_.data, planes.view());
  // The luma comes last, since the others look up their noise by its brightness.
  Array<std::uint8_t> repeats;
  for (Index p = frames.channels - 1; p >= layout_.first_restored(); --p) {
    const TensorView<T> plane = planes.view().range(2, p * count, count);
    const Array<std::uint8_t> repeated = filters_[p - layout_.first_restored()].apply(
        planes.range(2, 0, count), plane,
        {origin.i + region.rows.first, origin.j + region.columns.first, origin.k, canvas}, plane);
    if (p == 0) repeats = repeated;
  }
  const Index faded_rows = (region.rows.core_first - region.rows.first) / 2;
  const Index faded_columns = (region.columns.core_first - region.columns.first) / 2;
  ops.from_planes(
      frames, planes,
      {from_planes_.data, clipping_.data, layout_.first_restored(),
       region.rows.core_first - faded_rows - region.rows.first,
       region.columns.core_first - faded_columns - region.columns.first, faded_rows, faded_columns},
      out.range(0, region.rows.core_first - faded_rows, region.rows.core_count + faded_rows)
          .range(1, region.columns.core_first - faded_columns, region.columns.core_count + faded_columns));
  return repeats;
}

template class Denoiser<float>;
template class Denoiser<double>;

}  // namespace ktsvd
