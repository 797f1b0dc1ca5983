#pragma once

#include <algorithm>
#include <vector>

#include "common/core/launcher.hpp"
#include "cpu/core/threads.hpp"

namespace ktsvd::cpu {

/// The launcher of common/core/launcher.hpp. Each run works on its own copy of the body, whose captures the
/// compiler can then keep in registers.
struct Launcher {
  template <class T>
  static Strided<T> view(const TensorView<T>& tensor) {
    return strided(tensor);
  }

  template <class Body>
  void for_each(Index count, Index work, const Body& body) const {
    threads.for_runs(count, work, [&](Index first, Index last) {
      const Body own = body;
      for (Index n = first; n < last; ++n) own(n);
    });
  }

  template <class Body>
  void for_pixels(Index rows, Index columns, Index work, const Body& body) const {
    for_each(rows, columns * work, [columns, body](Index i) {
      for (Index j = 0; j < columns; ++j) body(i, j);
    });
  }

  template <class Body>
  void for_places(Place extents, Index work, const Body& body) const {
    for_pixels(extents.i, extents.j, extents.k * work, [extents, body](Index i, Index j) {
      for (Index k = 0; k < extents.k; ++k) body(Place{i, j, k});
    });
  }

  template <class Body>
  [[nodiscard]] Totals total(Index count, Index work, const Body& body) const {
    const auto parts = threads.map_runs(count, work, [&](Index first, Index last) {
      Totals part;
      for (Index n = first; n < last; ++n) body(n, part);
      return part;
    });
    Totals all;
    for (const Totals& part : parts) all.add(part);
    return all;
  }

  template <class Body>
  [[nodiscard]] Totals total_over_places(Place extents, const Body& body) const {
    return total(extents.i, extents.j * extents.k, [&](Index i, Totals& part) {
      for (Index j = 0; j < extents.j; ++j) {
        for (Index k = 0; k < extents.k; ++k) body(Place{i, j, k}, part);
      }
    });
  }

  template <class Body>
  [[nodiscard]] Array<Index> count_bins(Index count, int bins, const Body& body) const {
    const auto parts = threads.map_runs(count, 1, [&](Index first, Index last) {
      std::vector<int> counts(bins + 1);
      for (Index n = first; n < last; ++n) ++counts[body(n) + 1];
      return counts;
    });
    Array<Index> sums = backend.zeros<Index>(bins);
    for (const std::vector<int>& counts : parts)
      std::transform(counts.begin() + 1, counts.end(), sums.data, sums.data, std::plus<>());
    return sums;
  }

  Backend& backend;
  Threads& threads;
};

}  // namespace ktsvd::cpu
