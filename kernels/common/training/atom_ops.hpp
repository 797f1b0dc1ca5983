// The plain kernels of AtomOps, for every device.
#pragma once

#include "common/core/launcher.hpp"

namespace ktsvd {

template <class T, class Launcher>
class SharedAtomOps : public AtomOps<T> {
 public:
  explicit SharedAtomOps(const Launcher& launcher) : launcher_(launcher) {}

  std::vector<SliceSwap> best_swaps(const Array<double>& all, Index atoms) override {
    const Index count = all.size / swap_terms_before(atoms) * atoms;
    // Copies take plain numbers, so each swap travels as two doubles: its partner and its saving.
    const Array<double> found = launcher_.backend.template array<double>(2 * count);
    const double* terms = all.data;
    double* best = found.data;
    launcher_.for_each(count, atoms, [terms, best, atoms] KTSVD_KERNEL(Index n) {
      const SliceSwap swap = SliceSwap::best(terms + n / atoms * swap_terms_before(atoms), n % atoms);
      best[2 * n] = static_cast<double>(swap.partner);
      best[2 * n + 1] = swap.saving;
    });
    const std::vector<double> values = launcher_.backend.download(found);
    std::vector<SliceSwap> swaps(count);
    for (Index n = 0; n < count; ++n) swaps[n] = {static_cast<Index>(values[2 * n]), values[2 * n + 1]};
    return swaps;
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
