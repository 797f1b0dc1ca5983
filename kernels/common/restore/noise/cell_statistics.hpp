// The brightness, the noise's variance and the energy of a plane's cells.
#pragma once

#include "common/core/launcher.hpp"

namespace ktsvd {

/// The mean brightness of a run of cells, and whether the plane's samples vary in each.
template <int Length, class T>
KTSVD_PORTABLE void read_cells(const Strided<const T>& luma, const Strided<const T>& plane, Place at,
                               T* means, T* varies) {
  constexpr int pixels = cells::side * Length;
  const Index left = at.j * cells::side;
  const auto column = [&](Index n) { return Length > 1 ? n : lesser<Index>(n, plane.columns - 1 - left); };
  const T* first = &plane(at.i * cells::side, left, at.k);
  const T* bright[cells::side];
  const T* own[cells::side];
  for (int r = 0; r < cells::side; ++r) {
    const Index i = lesser(at.i * cells::side + r, plane.rows - 1);
    bright[r] = &luma(i, left, at.k);
    own[r] = &plane(i, left, at.k);
  }
  T sums[pixels];
  T steps[pixels];
  KTSVD_VECTOR_LOOP
  for (int n = 0; n < pixels; ++n) {
    T sum = bright[0][column(n)];
    T step = 0;
    for (int r = 1; r < cells::side; ++r) {
      sum += bright[r][column(n)];
      step += std::abs(own[r][column(n)] - first[column(n)]);
    }
    sums[n] = sum;
    steps[n] = step;
  }
  for (int n = 0; n < Length; ++n) {
    T sum = 0;
    T step = 0;
    for (int c = n * cells::side; c < (n + 1) * cells::side; ++c) {
      sum += sums[c];
      step += steps[c] + std::abs(first[column(c)] - first[column(n * cells::side)]);
    }
    means[n] = sum / (cells::side * cells::side);
    varies[n] = step > 0 ? 1 : 0;
  }
}

/// The variances of a run of cells in one frame, but for the map's factor.
template <int Length, class T>
KTSVD_PORTABLE void look_up_cells(const Strided<T>& means, const Strided<T>& varies,
                                  const NoiseTable<T>& table, Place at, T (&out)[Length]) {
  T brightness[Length]{};
  T noisy[Length]{};
  for (int beside = 0; beside < 9; ++beside) {
    const Place cell{clamped<Index>(at.i + beside / 3 - 1, 0, means.rows - 1),
                     clamped<Index>(at.j + beside % 3 - 1, 0, means.columns - 1), at.k};
    const T* mean = &means[cell];
    const T* varied = &varies[cell];
    for (int n = 0; n < Length; ++n) {
      brightness[n] += mean[n];
      noisy[n] += varied[n];
    }
  }
  for (int n = 0; n < Length; ++n) out[n] = table.darkest;
  for (int r = 0; r < table.ramp_count; ++r) {
    const auto ramp = table.ramps[r];
    for (int n = 0; n < Length; ++n)
      out[n] += ramp.slope * clamped<T>(brightness[n] * (T{1} / 9) - ramp.start, 0, ramp.length);
  }
  const T band = table.bands != nullptr ? table.bands[at.k] : 1;
  for (int n = 0; n < Length; ++n) out[n] *= band;
  for (int n = 0; n < Length && table.constant_is_clean; ++n) out[n] *= noisy[n] * (T{1} / 9);
}

/// The mean square of a block of a planar cube. At a border, the block moves inwards as far as it can.
template <int Side, class T>
KTSVD_PORTABLE T mean_square(const Strided<const T>& cube, const Place& corner) {
  const auto rows = lesser<Index>(Side, cube.rows);
  const auto columns = lesser<Index>(Side, cube.columns);
  const Index top = lesser(corner.i, cube.rows - rows);
  const Index left = lesser(corner.j, cube.columns - columns);
  T sums[Side]{};
  for (Index i = top; i < top + rows; ++i) {
    const T* row = &cube(i, left, corner.k);
    if (columns == Side) {
      KTSVD_VECTOR_LOOP
      for (int n = 0; n < Side; ++n) sums[n] += row[n] * row[n];
    } else {
      for (Index n = 0; n < columns; ++n) sums[0] += row[n] * row[n];
    }
  }
  for (int n = 1; n < Side; ++n) sums[0] += sums[n];
  return sums[0] / static_cast<T>(rows * columns);
}

}  // namespace ktsvd
