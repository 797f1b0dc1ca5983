// What a cube's noise is like: its level in each band, and how that follows the brightness and the frequency.
#pragma once

#include <cstdint>
#include <vector>

#include "restore/motion/estimate.hpp"

namespace ktsvd {

/// All is of the scaled cube.
struct NoiseModel {
  /// Whether the noise is more than a clean recording has, and is not the scene's own texture.
  bool noticeable = false;
  std::vector<double> deviations;  ///< the root mean square of the noise in each band

  /// Between neighbouring pixels. Taking this part of each neighbour away leaves white noise of these levels.
  double correlation = 0;
  std::vector<double> levels = deviations;
  /// Whether all blocks have about the same noise.
  bool even = true;
  /// One for each band if the noise seems to grow with the brightness. It does if the stabilised cube's is
  /// even.
  std::vector<Stabiliser> curves{};
  std::vector<double> curved_deviations{};  ///< the deviations in that case
};

/// The cube has the shot's frames. Its missing samples have been replaced, and so have less noise.
template <class T>
NoiseModel measure_noise(Backend& backend, const CubeSource<T>& cube, const MotionEstimate::Shot& shot,
                         std::uint64_t seed);

}  // namespace ktsvd
