/// @file
/// What `measure` finds out about a camera: its noise, its range and its defects.
#pragma once

#include <optional>
#include <vector>

#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// How a frame's channels are turned into the planes whose noise is measured.
enum class Sampling {
  /// The planes are the DCT across the channels: their mean, which is the luma, and then colour differences.
  channels,
  mosaic,  ///< the same for the four channels of a 2 x 2 mosaic, each of half the frame's width and height
  yuv,     ///< the planes are a stream's Y, U and V as they are
};

/// The noise of one plane. The variance of a DCT coefficient is the square of the standard deviation at its
/// brightness, times its factors from the spectrum, the band and the map.
struct PlaneNoise {
  static constexpr Index most_levels = 12;  ///< the longest that `brightness` may be
  static constexpr Index block_side = 8;    ///< the side of the DCT
  static constexpr Index map_side = 9;      ///< the points along each side of the map

  /// Ascending levels of the first plane, in the units of the samples.
  std::vector<double> brightness{};
  /// The standard deviation at each level. The variance is linear between levels, and constant beyond them.
  std::vector<double> sigmas{};
  /// A factor for each frequency of the DCT, row by row. It is empty for white noise.
  std::vector<double> spectrum{};
  /// A factor for each frame or band. It is empty if they all have the same noise.
  std::vector<double> bands{};
  /// Factors on a grid from corner to corner of the frame, row by row. It is empty if it is stationary.
  std::vector<double> map{};
  /// The standard deviation over all the samples that were measured. It only describes the noise.
  double sigma = 0;

  /// @return whether all members are equal.
  bool operator==(const PlaneNoise&) const = default;
};

/// A level at which the sensor's samples clip.
struct ClippingLevel {
  double level = 0;  ///< in the units of the samples
  /// The standard deviation of Gaussian noise that is clipped there, whose bias is then removed. It is 0 if
  /// the noise is of another kind.
  double sigma = 0;

  /// @return whether all members are equal.
  bool operator==(const ClippingLevel&) const = default;
};

/// Periodic interference: a plane wave whose phase changes at random from frame to frame.
struct Interference {
  double down = 0;    ///< radians from one row to the next
  double across = 0;  ///< radians from one column to the next

  /// @return whether all members are equal.
  bool operator==(const Interference&) const = default;
};

/// The range and the faults of one channel. A pixel is given as its row times `columns`, plus its column.
struct ChannelProfile {
  Index rows = 0;                        ///< of this channel in the measured frames
  Index columns = 0;                     ///< see `rows`
  std::optional<ClippingLevel> black{};  ///< the lower limit, if samples pile up at one
  std::optional<ClippingLevel> white{};  ///< the upper limit
  double step = 0;                       ///< between the values that samples take; 0 if they take any
  double contrast = 0;                   ///< the standard deviation of the measured pictures
  /// A sample that stands out by less than this may be noise, such as one photon in the dark, and is no
  /// damage.
  double least_error = 0;

  std::vector<Index> defects{};   ///< ascending pixels that are wrong in every frame, and are replaced
  std::vector<Index> suspects{};  ///< pixels that stand out but may be the scene's, and are left alone
  /// The offset of each row in every frame, which is subtracted. It is empty if no row has one.
  std::vector<double> row_offsets{};
  std::vector<double> column_offsets{};      ///< see `row_offsets`
  std::vector<Interference> interference{};  ///< waves that are fitted to each frame, and subtracted

  /// Damage that moves from frame to frame is looked for only if the measured frames had that kind.
  bool has_dead_lines = false;
  bool has_stripes = false;  ///< see `has_dead_lines`
  /// The fraction of the samples that were salt and pepper. See `has_dead_lines`.
  double impulse_rate = 0;

  /// @return whether all members are equal.
  bool operator==(const ChannelProfile&) const = default;
};

/// Measurements of a camera at one setting. It is a plain value, which `io::save_profile` writes as JSON.
///
/// It serves any number of frames unless it has `bands`, and frames of any size unless it has a map, defects
/// or offsets.
struct SensorProfile {
  Sampling sampling = Sampling::channels;  ///< how the planes follow from the channels
  std::vector<PlaneNoise> planes{};        ///< as many as there are channels
  std::vector<ChannelProfile> channels{};  ///< in the order of the samples; for a mosaic, row by row
  /// Whether the samples count events, with Poisson noise. Each frame then keeps its total.
  bool counts = false;
  /// Whether one texture filled a single picture, so that only its finest detail could be taken for noise.
  bool cautious = false;
  /// The most frames or bands that are restored together. More are taken the more alike they were.
  Index window = 32;
  /// The camera's largest step from one frame to the next, in pixels. A plan leaves room for so much motion.
  double camera_speed = 0;

  /// @return whether all members are equal.
  bool operator==(const SensorProfile&) const = default;
};

}  // namespace ktsvd
