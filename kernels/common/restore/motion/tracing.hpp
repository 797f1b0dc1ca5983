// What a missing sample hides, as the frames before and after it show it.
#pragma once

#include "common/core/strided.hpp"
#include "common/restore/motion/blocks.hpp"

namespace ktsvd::motion {

/// The frames that a point is followed through. Beyond them the vectors' errors have added up too far.
inline constexpr int longest_trace = 12;

/// The Catmull-Rom weight of tap n, from 0 to 3, at the fraction t between taps 1 and 2.
KTSVD_PORTABLE float cubic_weight(int n, float t) {
  const float d = std::abs(static_cast<float>(n - 1) - t);
  return d < 1 ? (1.5F * d - 2.5F) * d * d + 1 : ((2.5F - 0.5F * d) * d - 4) * d + 2;
}

/// The point at this sample, from the nearest frame on either side in which it lies on other pixels that are
/// live. It is NaN if there is none. The cube has had a first fill.
template <class T>
KTSVD_PORTABLE T traced(const ScaledCube<T>& cube, const Mask& missing, const Field& field, Place at) {
  T sum = 0;
  T weight_sum = 0;
  for (int step = -1; step <= 1; step += 2) {
    Index down = at.i * subpixels;
    Index across = at.j * subpixels;
    for (Index n = 1, k = at.k + step; n <= longest_trace && k >= 0 && k < cube.depth; ++n, k += step) {
      const Vector& vector = field.at(step > 0 ? k - 1 : k, down / subpixels, across / subpixels);
      down += step * vector.down;
      across += step * vector.across;
      if (down < 0 || across < 0 || down > (cube.rows - 1) * subpixels ||
          across > (cube.columns - 1) * subpixels)
        break;
      const Index i = (down + subpixels / 2) / subpixels;
      const Index j = (across + subpixels / 2) / subpixels;
      if ((i == at.i && j == at.j) || missing.marks(i, j, k)) continue;
      T value = 0;
      float unknown = 0;
      Index columns[4];
      float weights[4];
      for (int tap = 0; tap < 4; ++tap) {
        columns[tap] = reflected(across / subpixels + tap - 1, cube.columns);
        weights[tap] = cubic_weight(tap, static_cast<float>(across % subpixels) / subpixels);
      }
      for (int line = 0; line < 4; ++line) {
        const Index r = reflected(down / subpixels + line - 1, cube.rows);
        const float own = cubic_weight(line, static_cast<float>(down % subpixels) / subpixels);
        for (int tap = 0; tap < 4; ++tap) {
          value += own * weights[tap] * cube(r, columns[tap], k);
          unknown += missing.marks(r, columns[tap], k) ? std::abs(own * weights[tap]) : 0;
        }
      }
      if (unknown > 0.25F) continue;
      sum += value / static_cast<T>(n);
      weight_sum += 1 / static_cast<T>(n);
      break;
    }
  }
  return weight_sum > 0 ? sum / weight_sum : static_cast<T>(NAN);
}

/// The weight of a traced value beside that of the fill from its own frame. It compares the fine detail of
/// the live samples nearby with that of their `errors` of tracing. `bias` below 1 favours the traced value.
template <class T>
KTSVD_PORTABLE T trust(const ScaledCube<T>& cube, const Strided<const T>& errors,
                       const Strided<const T>& traces, const Mask& missing, Place at, Index radius, T bias) {
  const auto detail = [&](const auto& image, Index r, Index c) {
    const T height = 4 * image(r, c, at.k) - image(r - 1, c, at.k) - image(r + 1, c, at.k) -
                     image(r, c - 1, at.k) - image(r, c + 1, at.k);
    return height * height;
  };
  T scene = 0;
  T error = 0;
  const Index step = 1 + radius / 4;
  for (auto r = greater<Index>(at.i - radius, 1); r <= lesser(at.i + radius, cube.rows - 2); r += step) {
    for (auto c = greater<Index>(at.j - radius, 1); c <= lesser(at.j + radius, cube.columns - 2); c += step) {
      if (missing.marks(r, c, at.k) || std::isnan(traces(r, c, at.k))) continue;
      scene += detail(cube, r, c);
      error += detail(errors, r, c);
    }
  }
  const T ratio = scene > 0 ? bias * error / scene : 1 / machine_epsilon<T>;
  return 1 / (1 + ratio * ratio);
}

}  // namespace ktsvd::motion
