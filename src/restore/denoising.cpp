// Denoising of whole cubes: DenoisePlan, and the steps of `denoise` around it.

#include "restore/denoising.hpp"

#include <cmath>
#include <numeric>

#include "restore/denoiser.hpp"
#include "restore/fill/completion.hpp"
#include "restore/fill/masks.hpp"
#include "restore/options.hpp"
#include "restore/sensor/measure.hpp"
#include "restore/sensor/profile_checks.hpp"

namespace ktsvd {
namespace {

template <class T>
WorkingCube<T> working_copy(Backend& backend, const ChannelLayout& layout, const TensorView<const T>& cube,
                            const MaskView& flags) {
  WorkingCube<T> copy(backend, layout.working_shape(cube.shape()), layout.channels);
  layout.gather(backend, cube, copy.samples.view());
  if (!flags.empty()) layout.gather(backend, flags, copy.flags.view());
  return copy;
}

/// A Denoiser for the cubes of one shape, as callers hold them.
template <class T>
class CubeDenoiser {
 public:
  CubeDenoiser(Backend& backend, const Shape& shape, const SensorProfile& profile,
               const DenoiseOptions& options, PreparedDictionary<T>* dictionary)
      : backend_(backend),
        layout_(fitting_layout(shape, profile, options)),
        shape_(layout_.working_shape(shape)),
        denoiser_(backend, profile, options, dictionary) {
    const Tensor<std::uint8_t> mask = resident_mask(backend, options.protect, shape, "the cube");
    if (mask.empty()) return;
    protected_ = planar<std::uint8_t>(backend, layout_.working_shape(mask.shape()));
    layout_.gather<std::uint8_t>(backend, mask, protected_.view());
  }

  [[nodiscard]] const ChannelLayout& layout() const { return layout_; }

  /// Returns the mended cube with its flags, and the changes. `flags` may be empty.
  [[nodiscard]] std::pair<WorkingCube<T>, Changes> apply(const TensorView<const T>& noisy,
                                                         const MaskView& flags,
                                                         const TensorView<T>& clean) const {
    WorkingCube<T> cube = working_copy(backend_, layout_, noisy, flags);
    for (Index c = 0; c < layout_.channels && !protected_.empty(); ++c) {
      const MaskView own = protected_.depth() > 1 ? channel_of(MaskView(protected_), c, layout_.channels)
                                                  : MaskView(protected_);
      backend_.operations<T>().redundancy->flag_kept(in_all_frames(own, cube.frames()), cube.flags_of(c));
    }
    Tensor<T> channels = layout_.is_mosaic() ? planar<T>(backend_, shape_) : Tensor<T>();
    Changes changes = denoiser_.apply(cube, 0, 0, layout_.is_mosaic() ? channels.view() : clean);
    if (layout_.is_mosaic()) layout_.scatter<T>(backend_, channels, clean);
    return {std::move(cube), std::move(changes)};
  }

 private:
  Backend& backend_;
  ChannelLayout layout_;
  Shape shape_;
  Denoiser<T> denoiser_;
  Tensor<std::uint8_t> protected_;
};

/// One channel of a caller's cube.
template <class View>
auto callers_channel(const ChannelLayout& layout, const View& cube, Index c) {
  return layout.is_mosaic() ? mosaic_plane(cube, c) : channel_of(cube, c, layout.channels);
}

/// A plan fills each defect from its neighbours alone. Where little noise hides the difference, this fills
/// them as `complete` would. Returns the dictionary that the first channel has learned.
template <class T>
Dictionary<T> fill_defects(Backend& backend, const SensorProfile& profile, const ChannelLayout& layout,
                           const DenoiseOptions& options, T scale, PreparedDictionary<T>* dictionary,
                           const TensorView<T>& cube) {
  Dictionary<T> learned;
  for (Index c = layout.channels - 1; c >= 0; --c) {
    const ChannelProfile& channel = profile.channels[c];
    Findings found;
    const double sigma = describe_channel(profile, c, options, found);
    if (found.defects == 0 || sigma > 0.1 * channel.contrast) continue;
    const TensorView<T> own = callers_channel(layout, cube, c);
    HostMask holes({channel.rows, channel.columns, 1});
    for (const Index pixel : channel.defects) holes.data()[pixel] = 1;
    learned =
        fill_missing(backend, host_copy(backend, holes.range(0, 0, own.rows()).range(1, 0, own.columns())),
                     scale, own, options.restore, dictionary);
  }
  return learned;
}

/// The findings are those of the strip's own rows.
template <class T>
void report(const SensorProfile& profile, const DenoiseOptions& options, const StripRole<T>& strip,
            std::vector<Findings> channels, Restoration<T>& result) {
  const ChannelLayout layout{profile.sampling, std::ssize(profile.channels)};
  const auto [rows, columns, depth] = result.cube.shape();
  const Index frames = layout.working_shape(result.cube.shape())[2] / layout.channels;
  const std::vector<double>& bands = profile.planes.front().bands;
  const double mean_factor =
      bands.empty() ? 1 : std::reduce(bands.begin(), bands.end()) / static_cast<double>(bands.size());
  result.band_sigmas.assign(depth, 0);
  bool has_defects = false;
  for (Index c = 0; c < layout.channels; ++c) {
    const double sigma = describe_channel(profile, c, options, channels[c]);
    const Index step = layout.is_mosaic() ? 2 : 1;
    if (channels[c].defects > 0) {
      has_defects = true;
      channels[c].defects = std::ranges::count_if(profile.channels[c].defects, [&](Index pixel) {
        const Index row = pixel / profile.channels[c].columns * step;
        return row >= strip.top && row < strip.top + strip.rows;
      });
    }
    result.findings += channels[c];
    result.filled += channels[c].defects * frames + channels[c].replaced;
    result.sigma = std::hypot(result.sigma, sigma / std::sqrt(static_cast<double>(layout.channels)));
    for (Index k = 0; k < frames; ++k) {
      const double own = sigma * (bands.empty() || mean_factor == 0 ? 1 : std::sqrt(bands[k] / mean_factor));
      double& band = result.band_sigmas[layout.is_mosaic() ? k : k * layout.channels + c];
      band = layout.is_mosaic() ? std::hypot(band, own / 2) : own;
    }
  }
  if (result.sigma == 0) result.band_sigmas.clear();
  if (result.sigma > 0 && options.sigma) result.sigma = *options.sigma;
  result.defects = has_defects ? listed_pixels(profile, &ChannelProfile::defects, rows, columns)
                               : HostMask({rows, columns, 1});
  result.findings.defects = std::count(&result.defects(strip.top, 0, 0),
                                       &result.defects(strip.top, 0, 0) + strip.rows * columns, 1);
  if (layout.is_mosaic()) result.findings.bar_pixels *= layout.channels;
}

/// The given profile with the damage of a strip. A short piece of a column may well be the scene's, so what
/// the profile says of stripes stays.
template <class T>
SensorProfile surveyed(Backend& backend, const TensorView<const T>& strip, const MaskView& flags,
                       const DenoiseOptions& options, const SensorProfile& given) {
  if (options.noise == Noise::gaussian) return given;
  SensorProfile profile = given;
  WorkingCube<T> copy = working_copy(backend, layout_of(strip.shape(), options, &profile), strip, flags);
  backend.operations<T>().redundancy->flag_bars(copy.samples, copy.flags.view());
  survey_channels(backend, copy, Operand<T>(backend, copy.samples, "the cube").scale(), options, profile);
  for (std::size_t c = 0; c < profile.channels.size(); ++c) {
    profile.channels[c].has_stripes = given.channels[c].has_stripes;
    profile.channels[c].column_offsets = given.channels[c].column_offsets;
  }
  return profile;
}

}  // namespace

template <class T>
SensorProfile measure_cube(Backend& backend, const TensorView<const T>& cube, const MaskView& flags,
                           const DenoiseOptions& options) {
  const ChannelLayout layout = find_layout(backend, cube, options);
  WorkingCube<T> copy = working_copy(backend, layout, cube, flags);
  return measure_frames(backend, copy, layout.sampling, options, true).profile;
}

template <class T>
Restoration<T> denoise_by_profile(Backend& backend, const Operand<T>& input, const MaskView& flags,
                                  const DenoiseOptions& options, PreparedDictionary<T>* dictionary,
                                  StripRole<T>* role) {
  const TensorView<const T>& noisy = input.values();
  StripRole<T> whole{0, noisy.rows(), true, false};
  StripRole<T>& strip = role != nullptr ? *role : whole;
  const SensorProfile& profile = strip.profile.emplace(
      !options.profile
          ? measure_cube(backend, noisy, flags, options)
          : (strip.surveys ? surveyed(backend, noisy, flags, options, *options.profile) : *options.profile));
  check_profile(profile);
  std::optional<OwnedDictionary<T>> learned;
  if (dictionary == nullptr && asks_for_dictionary(options.restore)) {
    const ChannelLayout layout = layout_of(noisy.shape(), options, &profile);
    Findings unused;
    if (const double sigma = describe_channel(profile, layout.sharpest(), options, unused); sigma > 0)
      learned.emplace(
          backend, learn_for_denoising<T>(backend, callers_channel(layout, noisy, layout.sharpest()), sigma,
                                          options.restore));
  }
  const CubeDenoiser<T> denoiser(backend, noisy.shape(), profile, options,
                                 learned ? &learned->prepared : dictionary);
  Restoration<T> result;
  result.cube = strip.spare.empty() ? backend.tensor<T>(noisy.shape()) : std::move(strip.spare);
  {
    const auto [cube, changes] = denoiser.apply(noisy, flags, result.cube.view());
    const Index step = denoiser.layout().is_mosaic() ? 2 : 1;
    report(profile, options, strip,
           findings_of(backend, count_changes(backend, changes, cube.flags, cube.channels,
                                              {strip.top / step, divide_up(strip.rows, step), 0,
                                               cube.frames(), strip.counts_columns, true})),
           result);
  }
  if (marked(result.defects) == 0) return result;
  const T scale =
      Operand<T>(backend, checked_result(backend, borrowed<T>(result.cube)), "the result").scale();
  result.learned =
      fill_defects(backend, profile, denoiser.layout(), options, scale, dictionary, result.cube.view());
  return result;
}

template <class T>
class DenoisePlan<T>::State {
 public:
  State(Backend& own_backend, const Shape& own_shape, const SensorProfile& profile,
        const DenoiseOptions& options, const Dictionary<T>* given)
      : backend(own_backend),
        shape(own_shape),
        dictionary(given != nullptr ? std::make_unique<OwnedDictionary<T>>(backend, *given) : nullptr),
        denoiser(backend, shape, profile, options, dictionary ? &dictionary->prepared : nullptr),
        reserve(backend.reserve(dictionary ? Reserve::Kind::stream : Reserve::Kind::plan)) {}

  Backend& backend;
  Shape shape;
  std::unique_ptr<OwnedDictionary<T>> dictionary;
  CubeDenoiser<T> denoiser;
  std::unique_ptr<Reserve> reserve;
};

template <class T>
DenoisePlan<T>::DenoisePlan(Context& context, Shape shape, const SensorProfile& profile,
                            const DenoiseOptions& options, const Dictionary<T>* dictionary)
    : state_([&] {
        check(options);
        if (options.restore.method == Method::paper)
          throw InvalidOption("a plan denoises by the method best or fast");
        if (options.sigma)
          throw InvalidOption("a plan takes the noise from its profile; give sigma to measure");
        if (checked_size(shape) == 0) throw InvalidData("the cube is empty: " + describe(shape));
        check(shape, options.restore, dictionary);
        return std::make_unique<State>(context.backend(), shape, profile, options, dictionary);
      }()) {}

template <class T>
void DenoisePlan<T>::apply(TensorView<const T> noisy, TensorView<T> clean) const {
  Backend& backend = state_->backend;
  if (noisy.shape() != state_->shape)
    throw InvalidData(
        text("the plan is for ", describe(state_->shape), ", but the cube is ", describe(noisy.shape())));
  check_reachable(backend, detail::RawView(noisy), "the cube");
  if (noisy.space() != backend.space()) throw InvalidData("a plan needs its cube on the context's device");
  check_target<T>(backend, clean, state_->shape, "the result", {});
  const ProfileRange range(backend, "ktsvd: denoise");
  state_->reserve->run([&] { static_cast<void>(state_->denoiser.apply(noisy, {}, clean)); });
}

KTSVD_INSTANTIATE(measure_cube);
KTSVD_INSTANTIATE(denoise_by_profile);
template class DenoisePlan<float>;
template class DenoisePlan<double>;

}  // namespace ktsvd
