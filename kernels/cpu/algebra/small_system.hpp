#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <type_traits>
#include <vector>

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

/// Some rows of a column, in the form in which vectors move them to its front.
template <class T>
struct RowChoice {
  /// The rows ascend, and lie below `length`, which is a whole number of vectors of `width` lanes.
  void choose(const std::vector<Index>& rows, Index length, Index width) {
    lanes.assign(length, 0);
    places.assign(length / width + 1, 0);
    for (const Index row : rows)
      lanes[row - row % width + places[row / width + 1]++] = static_cast<Lane>(row % width);
    std::partial_sum(places.begin(), places.end(), places.begin());
  }

  using Lane = std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>;
  std::vector<Lane> lanes;    ///< vector by vector, the chosen lanes first
  std::vector<Index> places;  ///< where each vector's go, and then their number
};

}  // namespace ktsvd::cpu
