#pragma once

#include "common/core/portable.hpp"

namespace ktsvd {

/// Patch positions along one axis: every `stride` samples, with the last one flush with the far border.
/// A patch longer than the axis starts at 0 and sees the axis mirrored.
struct PatchAxis {
  Index length = 0;
  Index size = 0;
  Index stride = 1;

  [[nodiscard]] KTSVD_PORTABLE Index last_start() const { return greater<Index>(length - size, 0); }
  [[nodiscard]] KTSVD_PORTABLE Index count() const { return divide_up(last_start(), stride) + 1; }
  [[nodiscard]] KTSVD_PORTABLE Index start(Index position) const {
    return lesser(position * stride, last_start());
  }
  [[nodiscard]] KTSVD_PORTABLE Index mirrored(Index sample) const {
    if (sample < length) return sample;
    const Index phase = sample % (2 * length);
    return phase < length ? phase : 2 * length - 1 - phase;
  }
  /// The positions from `first_over` up to, but without, `end_over` are those that cover a sample.
  [[nodiscard]] KTSVD_PORTABLE Index first_over(Index sample) const {
    return sample < size ? 0 : (sample - size) / stride + 1;
  }
  [[nodiscard]] KTSVD_PORTABLE Index end_over(Index sample) const {
    return sample >= last_start() ? count() : sample / stride + 1;
  }
};

struct PatchCorner {
  Index row;
  Index column;
  Index frame;
};

/// Patches are numbered along the width first, then the height, then the depth.
struct PatchGrid {
  PatchAxis rows;
  PatchAxis columns;
  PatchAxis frames;

  [[nodiscard]] KTSVD_PORTABLE Index pixels() const { return rows.size * columns.size; }
  [[nodiscard]] KTSVD_PORTABLE Index count() const { return rows.count() * columns.count() * frames.count(); }
  [[nodiscard]] KTSVD_PORTABLE PatchCorner corner(Index patch) const {
    const Index line = patch / columns.count();
    return {rows.start(line % rows.count()), columns.start(patch % columns.count()),
            frames.start(line / rows.count())};
  }
};

}  // namespace ktsvd
