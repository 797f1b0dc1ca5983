#include "restore/fill/masks.hpp"

#include <functional>

#include "core/operand.hpp"
#include "restore/views.hpp"

namespace ktsvd {
namespace {

/// A hole is large where a square of this radius fits into it.
constexpr Index large_radius = 3;

void grow_down(const TensorView<std::uint8_t>& mask, Index radius) {
  constexpr std::uint8_t grown = 2;
  const Index rows = mask.rows();
  for (const bool upwards : {false, true}) {
    // For each column and frame, the rows that the last mark still reaches.
    std::vector<Index> left(mask.columns() * mask.depth());
    for (Index n = 0; n < rows; ++n) {
      auto reach = left.begin();
      for (Index j = 0; j < mask.columns(); ++j) {
        for (Index k = 0; k < mask.depth(); ++k, ++reach) {
          std::uint8_t& mark = mask(upwards ? rows - 1 - n : n, j, k);
          *reach = mark == 1 ? radius + 1 : *reach - 1;
          if (*reach > 0 && mark == 0) mark = grown;
          if (upwards && mark == grown) mark = 1;
        }
      }
    }
  }
}

}  // namespace

void grow(HostMask& mask, Index radius) {
  if (radius == 0) return;
  std::replace_if(mask.data(), mask.data() + mask.size(), std::identity(), std::uint8_t{1});
  grow_down(mask.view(), radius);
  grow_down(swapped_sides(mask.view()), radius);
}

HostMask large_holes(Backend& backend, const HostMask& mask) {
  HostMask found = host_copy<std::uint8_t>(backend, mask);
  std::uint8_t* const all = found.data();
  const auto invert = [&] { std::transform(all, all + found.size(), all, std::logical_not()); };
  invert();
  grow(found, large_radius);
  invert();
  // One more pixel takes in the rim of a round hole.
  grow(found, large_radius + 1);
  std::transform(all, all + found.size(), mask.data(), all, std::logical_and());
  return found;
}

}  // namespace ktsvd
