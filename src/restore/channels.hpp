// Frames with their channels, as denoising works on them.
#pragma once

#include <vector>

#include "backend.hpp"
#include "ktsvd/restore.hpp"
#include "restore/views.hpp"

namespace ktsvd {

/// Every `channels`th frame of a cube, from `channel` on. An empty view stays empty.
template <class View>
auto channel_of(const View& a, Index channel, Index channels) {
  using Channel = TensorView<std::remove_pointer_t<decltype(a.data())>>;
  if (a.empty()) return Channel();
  const Shape& strides = a.strides();
  return Channel(a.data() + channel * strides[2], {a.rows(), a.columns(), a.depth() / channels},
                 {strides[0], strides[1], strides[2] * channels}, a.space());
}

/// A planar copy of some frames, which is mended in place. Each frame's channels follow each other.
template <class T>
struct WorkingCube {
  /// The samples are not initialised.
  WorkingCube(Backend& backend, const Shape& shape, Index channel_count)
      : samples(planar<T>(backend, shape)),
        flags(planar<std::uint8_t>(backend, shape, true)),
        channels(channel_count) {}

  [[nodiscard]] Index frames() const { return samples.depth() / channels; }
  [[nodiscard]] TensorView<T> channel(Index c) { return channel_of(samples.view(), c, channels); }
  [[nodiscard]] TensorView<std::uint8_t> flags_of(Index c) { return channel_of(flags.view(), c, channels); }

  Tensor<T> samples;
  Tensor<std::uint8_t> flags;  ///< those of damage/calibration.hpp
  Index channels;
};

/// How a caller's cube holds its channels.
struct ChannelLayout {
  Sampling sampling;
  Index channels;

  [[nodiscard]] bool is_mosaic() const { return sampling == Sampling::mosaic; }
  /// The luma of YUV is restored on its own, and here only says how bright the chroma is.
  [[nodiscard]] Index first_restored() const { return sampling == Sampling::yuv ? 1 : 0; }
  /// The channel that shows the scene best: the green of RGB or of most mosaics.
  [[nodiscard]] Index sharpest() const { return sampling == Sampling::yuv ? 0 : channels / 2; }

  [[nodiscard]] Shape working_shape(const Shape& cube) const {
    return is_mosaic() ? Shape{divide_up(cube[0], 2), divide_up(cube[1], 2), cube[2] * channels} : cube;
  }

  /// Row p makes plane p from the channels. The first plane is their mean, and so has their brightness.
  [[nodiscard]] std::vector<double> to_planes() const;
  /// The inverse.
  [[nodiscard]] std::vector<double> from_planes() const;

  /// Copies a caller's cube, or its mask, to one of the working shape. A channel of a mosaic that is short of
  /// a line repeats its last.
  template <class V>
  void gather(Backend& backend, const TensorView<const V>& cube, const TensorView<V>& out) const {
    if (!is_mosaic()) return backend.copy(cube, out);
    for (Index c = 0; c < channels; ++c) {
      const TensorView<const V> from = mosaic_plane(cube, c);
      const TensorView<V> to = channel_of(out, c, channels);
      backend.copy(from, to.range(0, 0, from.rows()).range(1, 0, from.columns()));
      for (const std::size_t axis : {0, 1}) {
        const Index length = from.shape()[axis];
        const TensorView<V> lines = axis == 0 ? to.range(1, 0, from.columns()) : to;
        if (length < to.shape()[axis])
          backend.copy(lines.range(axis, length - 1, 1), lines.range(axis, length, 1));
      }
    }
  }

  template <class V>
  void scatter(Backend& backend, const TensorView<const V>& working, const TensorView<V>& out) const {
    if (!is_mosaic()) return backend.copy(working, out);
    for (Index c = 0; c < channels; ++c) {
      const TensorView<V> to = mosaic_plane(out, c);
      backend.copy(channel_of(working, c, channels).range(0, 0, to.rows()).range(1, 0, to.columns()), to);
    }
  }
};

/// The layout that the profile or the options name. Throws if they disagree, or if the cube cannot have it.
ChannelLayout layout_of(const Shape& cube, const DenoiseOptions& options, const SensorProfile* profile);

/// The layout of a profile, after checking that it is sound and fits the cube.
ChannelLayout fitting_layout(const Shape& shape, const SensorProfile& profile, const DenoiseOptions& options);

/// The pixels that a list of the profile's channels names, as a mask of a whole frame on the host.
Tensor<std::uint8_t> listed_pixels(const SensorProfile& profile, std::vector<Index> ChannelProfile::*list,
                                   Index rows, Index columns);

}  // namespace ktsvd
