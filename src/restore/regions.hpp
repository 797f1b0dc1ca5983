// Parts of a frame that are worked on one at a time, so that memory does not follow the frame's size.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "backend.hpp"

namespace ktsvd {

/// A core, whose results are kept, within a halo that is only read.
struct Region {
  struct Span {
    Index first;
    Index count;
    Index core_first;
    Index core_count;
  };

  /// The region with its halo, within a view of the whole frame.
  template <class View>
  [[nodiscard]] View outer(const View& whole) const {
    return whole.range(0, rows.first, rows.count).range(1, columns.first, columns.count);
  }
  template <class View>
  [[nodiscard]] View core(const View& whole) const {
    return whole.range(0, rows.core_first, rows.core_count).range(1, columns.core_first, columns.core_count);
  }
  /// The core of a view that is as large as `outer`.
  template <class T>
  [[nodiscard]] TensorView<const T> trimmed(const TensorView<const T>& part) const {
    return part.range(0, rows.core_first - rows.first, rows.core_count)
        .range(1, columns.core_first - columns.first, columns.core_count);
  }

  Span rows;
  Span columns;
};

struct Tiling {
  Index pixel_bytes;  ///< the bytes that the work on a region needs for each pixel
  Index halo;
  Index step = 1;  ///< cores start at its multiples
  Index largest_side = Index{1} << 20;
};

/// Regions of about one size, each within half of the workspace, unless its halo would then outweigh it.
inline std::vector<Region> split_frame(const Backend& backend, const Shape& cube, const Tiling& tiling) {
  const auto fitting = static_cast<Index>(
      std::sqrt(static_cast<double>(backend.workspace()) / 2 / static_cast<double>(tiling.pixel_bytes)));
  const Index side = std::max(std::min(fitting, tiling.largest_side), 5 * tiling.halo);
  const auto spans = [&](Index length) {
    const Index parts = length <= side ? 1 : divide_up(length, side - 2 * tiling.halo);
    const Index core = round_up(divide_up(length, parts), tiling.step);
    std::vector<Region::Span> result;
    for (Index start = 0; start < length; start += core) {
      const Index first = std::max<Index>(start - tiling.halo, 0);
      result.push_back({first, std::min(start + core + tiling.halo, length) - first, start,
                        std::min(core, length - start)});
    }
    return result;
  };
  std::vector<Region> regions;
  for (const Region::Span& rows : spans(cube[0])) {
    for (const Region::Span& columns : spans(cube[1])) regions.push_back({rows, columns});
  }
  return regions;
}

}  // namespace ktsvd
