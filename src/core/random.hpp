// The standard fixes its engines' output but not that of its distributions, so these are the project's own.
#pragma once

#include <algorithm>
#include <cstdint>
#include <random>
#include <vector>

#include "ktsvd/tensor.hpp"

namespace ktsvd {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  /// In [-1, 1).
  double symmetric() { return static_cast<double>(engine_() >> 11U) * 0x1p-52 - 1; }

 private:
  std::mt19937_64 engine_;
};

/// min(count, population) ascending numbers below `population`: one at random from each of so many equal
/// strata. Any of them is found without the others, so a sample of any size takes no memory.
class StratifiedSample {
 public:
  StratifiedSample(Index count, Index population, std::uint64_t seed)
      : count_(std::min(count, population)), population_(population), seed_(mixed(seed)) {}

  [[nodiscard]] Index size() const { return count_; }

  [[nodiscard]] Index operator[](Index n) const {
    const auto width = static_cast<std::uint64_t>(stratum(n + 1) - stratum(n));
    return stratum(n) + static_cast<Index>(mixed(seed_ + static_cast<std::uint64_t>(n)) % width);
  }

  /// How many of them are below `bound`.
  [[nodiscard]] Index count_below(Index bound) const {
    Index low = 0;
    for (Index high = count_; low < high;) {
      const Index middle = (low + high) / 2;
      (*this)[middle] < bound ? low = middle + 1 : high = middle;
    }
    return low;
  }

  /// Numbers `first` to `end - 1`, each less `origin`.
  [[nodiscard]] std::vector<Index> list(Index first, Index end, Index origin = 0) const {
    std::vector<Index> numbers(end - first);
    for (Index n = first; n < end; ++n) numbers[n - first] = (*this)[n] - origin;
    return numbers;
  }

 private:
  /// SplitMix64's step.
  static std::uint64_t mixed(std::uint64_t value) {
    value += 0x9E3779B97F4A7C15U;
    value = (value ^ value >> 30U) * 0xBF58476D1CE4E5B9U;
    value = (value ^ value >> 27U) * 0x94D049BB133111EBU;
    return value ^ value >> 31U;
  }

  [[nodiscard]] Index stratum(Index n) const {
    return static_cast<Index>(__int128{n} * population_ / count_);
  }

  Index count_;
  Index population_;
  std::uint64_t seed_;
};

}  // namespace ktsvd
