#pragma once

#include <cmath>

#include "common/core/portable.hpp"

namespace ktsvd {

/// One axis of a separable high-pass filter: the second difference, or what a shorter axis has room for.
/// White noise passes with its variance, and whatever is smooth along any one axis is stopped.
struct Difference {
  Index length = 0;  ///< of the axis

  [[nodiscard]] KTSVD_PORTABLE Index taps() const { return lesser<Index>(length, 3); }
  [[nodiscard]] KTSVD_PORTABLE Index positions() const { return length - taps() + 1; }
  [[nodiscard]] KTSVD_PORTABLE double weight(Index tap) const {
    return tap == 1 ? static_cast<double>(1 - taps()) : 1.0;
  }
  /// The sum of the squared weights.
  [[nodiscard]] KTSVD_PORTABLE double energy() const {
    return taps() == 3 ? 6.0 : static_cast<double>(taps());
  }
  /// The sum of the weights' fourth powers, for a filter of unit energy.
  [[nodiscard]] KTSVD_PORTABLE double concentration() const { return taps() == 1 ? 1.0 : 0.5; }
};

/// The filter's output, where sample(r, c, t) reads the cube from the filter's corner.
template <class Sample>
KTSVD_PORTABLE double filtered_sample(Difference down, Difference across, Difference along,
                                      const Sample& sample) {
  double sum = 0;
  for (Index r = 0; r < down.taps(); ++r) {
    for (Index c = 0; c < across.taps(); ++c) {
      double tube = 0;
      for (Index t = 0; t < along.taps(); ++t) tube += along.weight(t) * sample(r, c, t);
      sum += down.weight(r) * across.weight(c) * tube;
    }
  }
  return sum / std::sqrt(down.energy() * across.energy() * along.energy());
}

}  // namespace ktsvd
