// Chooses the order in which missing samples are filled, and the neighbours that each is filled from.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "restore/fill/kriging.hpp"

namespace ktsvd {

/// A packed mask on the host, whose depth is 1 or the cube's.
using HostMask = Tensor<std::uint8_t>;

/// What planning leaves in a mask at the samples, deep in a hole, that were filled from afar. The others are
/// left as 1.
inline constexpr std::uint8_t coarse_mark = 2;

/// The host's side of a FilterPass.
struct FillBatch {
  const Kriging* model;
  Index spacing;
  std::vector<Index> sites{};
  std::vector<Index> filters{};
  std::vector<std::uint8_t> neighbourhoods{};
};

inline Stencil stencil_for(const MaskView& mask) {
  return mask.depth() == 1 ? Stencil::per_slice : Stencil::across_frames;
}

/// Hands out batches, in the order in which they must be applied. Each holds about `batch_bytes` at most,
/// with its weights. The mask must have a live sample.
void plan_fill(HostMask& mask, const Kriging& model, Index batch_bytes,
               const std::function<void(const FillBatch&)>& take);

}  // namespace ktsvd
