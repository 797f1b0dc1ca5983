// Damage spoils the measure of the noise, so it is found and mended first. But counts look like damage, so
// those are told before it.

#include "restore/sensor/measure.hpp"

#include "core/operand.hpp"
#include "restore/damage/survey.hpp"
#include "restore/fill/masks.hpp"
#include "restore/sensor/interference.hpp"
#include "restore/sensor/noise_profile.hpp"
#include "restore/sensor/range.hpp"

namespace ktsvd {
namespace {

/// The blocks of all frames together. So many measure a level of brightness to about 1%.
constexpr Index sampled_blocks = 8192;

/// Sets the blocks and the camera's speed.
template <class T>
void sample_cube(Backend& backend, WorkingCube<T>& cube, T scale, const DenoiseOptions& options,
                 Measurement& out) {
  const Index sharpest = ChannelLayout{out.profile.sampling, cube.channels}.sharpest();
  const Array<motion::Shift> shifts =
      camera_shifts<T>(backend, cube.channel(sharpest), scale, options.motion);
  out.profile.camera_speed =
      std::sqrt(motion::largest_step(backend.download(shifts).data(), shifts.size - 1));
  out.blocks = sample_blocks<T>(
      backend, {cube.samples, cube.flags, cube.channels, shifts.data, 0, 1},
      std::clamp<Index>(sampled_blocks / cube.frames(), sampled_blocks / 64, sampled_blocks / 4),
      options.restore.training.seed);
}

/// Widens the defects in the whole frame, where the channels of a mosaic lie between each other.
void grow_defects(SensorProfile& profile, Index radius) {
  const Index step = profile.sampling == Sampling::mosaic ? 2 : 1;
  const Index columns = profile.channels.front().columns;
  const Index rows = profile.channels.front().rows;
  HostMask mask = listed_pixels(profile, &ChannelProfile::defects, step * rows, step * columns);
  grow(mask, radius);
  for (Index c = 0; c < std::ssize(profile.channels); ++c) {
    std::vector<Index>& defects = profile.channels[c].defects;
    defects.clear();
    const MaskView own = step == 2 ? mosaic_plane(MaskView(mask), c) : MaskView(mask);
    for (Index n = 0; n < rows * columns; ++n) {
      if (own(n / columns, n % columns, 0) != 0) defects.push_back(n);
    }
    if (std::ssize(defects) == rows * columns)
      throw InvalidData("the defects, once grown, leave no live pixel");
  }
}

}  // namespace

template <class T>
ChannelLayout find_layout(Backend& backend, const TensorView<const T>& cube, const DenoiseOptions& options) {
  const ChannelLayout named = layout_of(cube.shape(), options, nullptr);
  if (named.channels > 1 && (options.channels || named.is_mosaic())) return named;
  if (std::min(cube.rows(), cube.columns()) < 2 * PlaneNoise::block_side) return named;
  const TensorView<const T> frame = cube.range(2, cube.depth() / 2, 1);
  const Array<std::uint8_t> sound = backend.zeros<std::uint8_t>(1);
  const BlockSample sample = sample_blocks<T>(backend,
                                              {frame,
                                               {sound.data, frame.shape(), {0, 0, 0}, backend.space()},
                                               1,
                                               backend.zeros<motion::Shift>(1).data,
                                               0,
                                               1},
                                              sampled_blocks / 32, options.restore.training.seed);
  return is_mosaic(sample) ? ChannelLayout{Sampling::mosaic, 4} : named;
}

template <class T>
bool survey_channels(Backend& backend, WorkingCube<T>& cube, T scale, const DenoiseOptions& options,
                     SensorProfile& profile) {
  const ChannelLayout layout{profile.sampling, cube.channels};
  bool mended = false;
  for (Index c = layout.first_restored(); c < cube.channels && options.noise != Noise::gaussian; ++c) {
    ChannelProfile& channel = profile.channels[c];
    mended = survey_damage(backend, cube.channel(c), cube.flags_of(c), profile.counts, channel) || mended;
    channel.interference = find_interference<T>(backend, cube.channel(c), scale);
    for (const Interference& wave : channel.interference)
      backend.operations<T>().damage->remove_wave({cube.channel(c), cube.flags_of(c), 1}, wave.down,
                                                  wave.across);
    mended = mended || !channel.interference.empty();
  }
  if (mended && options.restore.grow > 0) grow_defects(profile, options.restore.grow);
  return mended;
}

template <class T>
Measurement measure_frames(Backend& backend, WorkingCube<T>& cube, Sampling sampling,
                           const DenoiseOptions& options, bool by_band) {
  const ProfileRange range(backend, "ktsvd: measure");
  const T scale = Operand<T>(backend, cube.samples, "the cube").scale();
  backend.operations<T>().redundancy->flag_bars(cube.samples, cube.flags.view());
  Measurement found{{.sampling = sampling}, {}};
  sample_cube(backend, cube, scale, options, found);
  SensorProfile& profile = found.profile;
  profile.channels.assign(cube.channels, {cube.samples.rows(), cube.samples.columns()});
  measure_ranges(found.blocks, profile);
  profile.counts =
      sampling != Sampling::yuv && !options.sigma && are_counts(found.blocks, profile.channels.front().step);

  const bool mended = survey_channels(backend, cube, scale, options, profile);
  if (mended)
    sample_cube(backend, cube, Operand<T>(backend, cube.samples, "the cube").scale(), options, found);
  if (mended || profile.counts) measure_ranges(found.blocks, profile);
  fit_noise(found.blocks, options, by_band, profile);
  return found;
}

KTSVD_INSTANTIATE(find_layout);
KTSVD_INSTANTIATE(survey_channels);
KTSVD_INSTANTIATE(measure_frames);

}  // namespace ktsvd
