#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::io {

template <class T>
constexpr Type type_of = sizeof(T) == sizeof(float) ? Type::float32 : Type::float64;

inline std::string describe(const std::vector<Index>& shape) {
  std::string result;
  for (const Index extent : shape) result += (result.empty() ? "" : " x ") + std::to_string(extent);
  return result.empty() ? "one number" : result;
}

/// None for a negative extent, or so many elements that their bytes could not be counted.
inline std::optional<Index> element_count(const std::vector<Index>& shape) {
  constexpr Index limit = Index{1} << 59;
  Index bound = 1;
  bool empty = false;
  for (const Index extent : shape) {
    if (extent < 0 || extent > limit / bound) return std::nullopt;
    empty = empty || extent == 0;
    bound *= extent > 0 ? extent : 1;
  }
  return empty ? 0 : bound;
}

}  // namespace ktsvd::io
