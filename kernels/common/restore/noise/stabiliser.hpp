#pragma once

#include <cmath>

#include "common/core/portable.hpp"

namespace ktsvd {

/// Anscombe's transform of one band, which makes noise of the variance gain (y + offset) the same at every
/// brightness y. Below the knee it goes on as a straight line, so that no sample is clipped.
struct Stabiliser {
  double gain = 0;  ///< 0 leaves the band as it is
  double offset = 0;
  double knee = 0;  ///< the root of y + offset there

  template <class T>
  [[nodiscard]] KTSVD_PORTABLE T forward(T y) const {
    if (gain == 0) return y;
    const auto root = static_cast<T>(knee);
    const T x = y + static_cast<T>(offset);
    return x > root * root ? std::sqrt(x) : (x / root + root) / 2;
  }

  /// The mean of a root is less than the root of the mean, by what the gain's term puts back.
  template <class T>
  [[nodiscard]] KTSVD_PORTABLE T inverse(T z) const {
    if (gain == 0) return z;
    const auto root = static_cast<T>(knee);
    const T bent = clamped<T>((z - root) / std::sqrt(static_cast<T>(gain)) + static_cast<T>(0.5), 0, 1);
    return (z > root ? z * z : root * (2 * z - root)) - static_cast<T>(offset) +
           bent * static_cast<T>(gain) / 4;
  }
};

}  // namespace ktsvd
