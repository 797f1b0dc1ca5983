#pragma once

#include "restore/sensor/blocks.hpp"

namespace ktsvd {

/// A profile, and the blocks that its noise was fitted to.
struct Measurement {
  SensorProfile profile;
  BlockSample blocks;
};

/// The layout of a cube that has no profile. A grey one is looked at, since it may be a mosaic. That waits.
template <class T>
ChannelLayout find_layout(Backend& backend, const TensorView<const T>& cube, const DenoiseOptions& options);

/// Sets the damage of a profile that has its ranges, and mends the cube. Returns whether there was any.
template <class T>
bool survey_channels(Backend& backend, WorkingCube<T>& cube, T scale, const DenoiseOptions& options,
                     SensorProfile& profile);

/// Mends the cube on the way. Its samples are finite, and those that were filled in are flagged. With
/// `by_band`, each frame may get a level of noise of its own.
template <class T>
Measurement measure_frames(Backend& backend, WorkingCube<T>& cube, Sampling sampling,
                           const DenoiseOptions& options, bool by_band);

}  // namespace ktsvd
