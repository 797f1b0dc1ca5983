#include "restore/channels.hpp"

#include "core/domain.hpp"
#include "restore/sensor/profile_checks.hpp"

namespace ktsvd {

std::vector<double> ChannelLayout::to_planes() const {
  std::vector<double> matrix(channels * channels);
  for (Index c = 0; c < channels; ++c) matrix[c * (channels + 1)] = 1;
  if (sampling == Sampling::yuv || channels == 1) return matrix;
  matrix = specify(Transform::dct(), channels).matrix;
  for (double& entry : matrix) entry /= std::sqrt(static_cast<double>(channels));
  return matrix;
}

std::vector<double> ChannelLayout::from_planes() const {
  const std::vector<double> forward = to_planes();
  const double factor = sampling == Sampling::yuv ? 1 : static_cast<double>(channels);
  std::vector<double> matrix(forward.size());
  for (Index n = 0; n < channels * channels; ++n)
    matrix[n] = factor * forward[n % channels * channels + n / channels];
  return matrix;
}

ChannelLayout layout_of(const Shape& cube, const DenoiseOptions& options, const SensorProfile* profile) {
  if (profile != nullptr && profile->sampling == Sampling::yuv)
    throw InvalidData("the profile is of a clip's Y, U and V, so it serves only such a clip as it streams");
  const bool mosaic = profile != nullptr ? profile->sampling == Sampling::mosaic : options.restore.bayer;
  if (options.restore.bayer && !mosaic)
    throw InvalidData("the frames are a mosaic, but the profile is not of one");
  const Index usual = profile != nullptr ? std::ssize(profile->channels) : (cube[2] == 3 ? 3 : 1);
  const Index channels = options.channels.value_or(mosaic ? 1 : usual);
  if (profile != nullptr && channels != (mosaic ? 1 : usual))
    throw InvalidData(
        text("the profile has ", mosaic ? 1 : usual, " channels, but the frames have ", channels));
  if (cube[2] % channels != 0)
    throw InvalidData(
        text("a depth of ", cube[2], " is no whole number of frames of ", channels, " channels"));
  if (mosaic && channels > 1) throw InvalidOption("a mosaic has one channel, so its frames must be grey");
  // A single line holds no 2 x 2 pattern.
  if (mosaic && std::min(cube[0], cube[1]) > 1) return {Sampling::mosaic, 4};
  if (mosaic && profile != nullptr)
    throw InvalidData("the profile is of a mosaic, but the frames are one line");
  return {Sampling::channels, channels};
}

ChannelLayout fitting_layout(const Shape& shape, const SensorProfile& profile,
                             const DenoiseOptions& options) {
  check_profile(profile);
  const ChannelLayout layout = layout_of(shape, options, &profile);
  const Shape working = layout.working_shape(shape);
  for (Index c = 0; c < layout.channels; ++c)
    check_fit(profile, c, {working[0], working[1], working[2] / layout.channels});
  return layout;
}

Tensor<std::uint8_t> listed_pixels(const SensorProfile& profile, std::vector<Index> ChannelProfile::*list,
                                   Index rows, Index columns) {
  Tensor<std::uint8_t> mask({rows, columns, 1});
  for (Index c = 0; c < std::ssize(profile.channels); ++c) {
    const ChannelProfile& channel = profile.channels[c];
    const bool mosaic = profile.sampling == Sampling::mosaic;
    for (const Index pixel : channel.*list) {
      // A chroma sample stands for several pixels, and one of a mosaic for one of four.
      const Index down = mosaic ? 2 : divide_up(rows, channel.rows);
      const Index across = mosaic ? 2 : divide_up(columns, channel.columns);
      for (Index n = 0; n < down * across; ++n) {
        const Index i = pixel / channel.columns * down + n / across;
        const Index j = pixel % channel.columns * across + n % across;
        if (i < rows && j < columns && (!mosaic || n == c)) mask(i, j, 0) = 1;
      }
    }
  }
  return mask;
}

}  // namespace ktsvd
