#pragma once

#include "cuda/core/launch.cuh"

namespace ktsvd::cuda {

/// A PatchAxis in 32 bits, whose divisions are made ready on the host.
struct Axis {
  explicit Axis(const PatchAxis& axis)
      : length(checked_int(axis.length)),
        size(checked_int(axis.size)),
        last_start(static_cast<int>(axis.last_start())),
        count(static_cast<int>(axis.count())),
        stride(axis.stride) {}

  [[nodiscard]] __device__ int start(int position) const {
    return min(position * stride.value(), last_start);
  }
  [[nodiscard]] __device__ int mirrored(int sample) const {
    return sample < length ? sample : static_cast<int>(PatchAxis{length}.mirrored(sample));
  }
  /// The first position that starts at or after a sample, which may be negative but not beyond the last
  /// start.
  [[nodiscard]] __device__ int first_from(int sample) const {
    return sample <= 0 ? 0 : stride.quotient(sample - 1) + 1;
  }
  /// The end of the positions that start at or before a sample.
  [[nodiscard]] __device__ int end_to(int sample) const {
    return sample >= last_start ? count : stride.quotient(sample) + 1;
  }

  int length;
  int size;
  int last_start;
  int count;
  Divisor stride;
};

/// A PatchGrid in the same form.
struct Axes {
  struct Corner {
    int row;
    int column;
    int frame;
  };

  explicit Axes(const PatchGrid& grid)
      : rows(grid.rows),
        columns(grid.columns),
        frames(grid.frames),
        patches({frames.count, rows.count, columns.count}),
        width(columns.size) {}

  [[nodiscard]] __device__ Corner corner(Index patch) const {
    const Place at = patches.place(patch);
    return {rows.start(static_cast<int>(at.j)), columns.start(static_cast<int>(at.k)),
            frames.start(static_cast<int>(at.i))};
  }

  Axis rows;
  Axis columns;
  Axis frames;
  Box patches;
  Divisor width;  ///< of a patch
};

}  // namespace ktsvd::cuda
