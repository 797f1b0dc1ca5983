#pragma once

#include <algorithm>
#include <cstdint>
#include <random>
#include <unordered_set>
#include <vector>

#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// The standard fixes this engine's output but not that of its distributions, so these are the project's own.
class Random {
 public:
  /// Each purpose draws its own sequence from the caller's seed.
  enum class Purpose : std::uint64_t { atoms, patches };

  Random(std::uint64_t seed, Purpose purpose) : engine_(2 * seed + static_cast<std::uint64_t>(purpose)) {}

  /// In [-1, 1).
  double symmetric() { return static_cast<double>(engine_() >> 11U) * 0x1p-52 - 1; }

  /// The bias is below 2^-24 for any bound within the size limit.
  Index below(Index bound) { return static_cast<Index>(engine_() % static_cast<std::uint64_t>(bound)); }

  /// min(count, population) different numbers below `population`, ascending, by Floyd's method.
  std::vector<Index> sample(Index count, Index population) {
    std::unordered_set<Index> drawn;
    for (Index top = std::max<Index>(population - count, 0); top < population; ++top) {
      if (!drawn.insert(below(top + 1)).second) drawn.insert(top);
    }
    std::vector<Index> result(drawn.begin(), drawn.end());
    std::sort(result.begin(), result.end());
    return result;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace ktsvd
