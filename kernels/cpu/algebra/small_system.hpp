#pragma once

#include <algorithm>

#include "cpu/core/planes.hpp"

namespace ktsvd::cpu {

/// The rows that the vector kernels take at once.
inline constexpr Index system_rows = 4;

/// A symmetric positive system, row by row: the upper triangle, and after it the right-hand sides.
template <class T>
struct SmallSystem {
  /// The system starts as zeros in `scratch`, which holds `scratch_size` numbers. `lanes` is a vector's
  /// length.
  SmallSystem(T* scratch, Index unknowns, Index side_count, Index lanes)
      : data(scratch),
        size(unknowns),
        sides(side_count),
        first_side(round_up(size, std::max(lanes, system_rows))),
        pitch(first_side + round_up(sides, lanes)) {
    std::fill_n(data, round_up(size, system_rows) * pitch, T{0});
  }

  /// The solver needs one row more than the system has.
  static Index scratch_size(Index unknowns, Index side_count) {
    return (round_up(unknowns, system_rows) + 1) *
           (round_up(unknowns, line_length<T>) + round_up(side_count, line_length<T>));
  }

  [[nodiscard]] T* row(Index i) const { return data + i * pitch; }
  [[nodiscard]] T* side(Index i) const { return row(i) + first_side; }

  [[nodiscard]] T trace() const {
    T sum = 0;
    for (Index i = 0; i < size; ++i) sum += row(i)[i];
    return sum;
  }
  void add_diagonal(T value) const {
    for (Index i = 0; i < size; ++i) row(i)[i] += value;
  }

  T* data;
  Index size;
  Index sides;
  Index first_side;
  Index pitch;
};

}  // namespace ktsvd::cpu
