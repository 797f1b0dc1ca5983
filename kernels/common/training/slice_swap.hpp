// Slices that have settled in the wrong atoms.
//
// Each slice is fitted on its own, so two atoms can end up holding each other's slice. Exchanging those
// slices, with their codes, leaves D*X as it is and changes |X|_{1,1,2} alone, which tells whether it is
// worth doing.
#pragma once

#include <cmath>

#include "common/core/portable.hpp"

namespace ktsvd {

/// A tube's energy in one slice, and in the others.
struct SplitTube {
  float slice;
  float rest;

  /// How much longer it is in two parts. This is the cost in a column that uses one of the two atoms alone.
  [[nodiscard]] KTSVD_PORTABLE float split_cost() const {
    return std::sqrt(slice) + std::sqrt(rest) - std::sqrt(slice + rest);
  }
};

/// What a column that uses both atoms takes off the sum of its two split costs.
KTSVD_PORTABLE float rejoining_saving(SplitTube a, SplitTube b) {
  return SplitTube{a.slice, b.rest}.split_cost() + SplitTube{b.slice, a.rest}.split_cost();
}

/// Each slice has a triangle of terms, which add up over columns. Those of one atom begin here: the rejoining
/// saving with each earlier atom, and then its own split costs.
KTSVD_PORTABLE constexpr Index swap_terms_before(Index atom) { return atom * (atom + 1) / 2; }

/// The best exchange for one slice of one atom.
struct SliceSwap {
  Index partner = -1;
  /// How much shorter the codes get.
  double saving = 0;

  /// The least saving, as a fraction of the two atoms' split costs. Less would exchange slices by chance.
  static constexpr double margin = 0.02;

  /// Finds the best exchange from one slice's terms.
  KTSVD_PORTABLE static SliceSwap best(const double* terms, Index atom) {
    SliceSwap swap;
    const double* own = terms + swap_terms_before(atom);
    for (Index other = 0; other < atom; ++other) {
      const double costs = own[atom] + terms[swap_terms_before(other) + other];
      if (own[other] - costs > greater(swap.saving, margin * costs)) swap = {other, own[other] - costs};
    }
    return swap;
  }
};

}  // namespace ktsvd
