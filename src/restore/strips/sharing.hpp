// One rank's strip goes to all the others.
#pragma once

#include <algorithm>
#include <vector>

#include "ktsvd/strips.hpp"

namespace ktsvd {

/// A broadcast, made of the one operation that ranks have. Adding -0 changes no number, not even a zero.
template <class V>
void broadcast(const Ranks& ranks, int owner, V* values, Index count) {
  constexpr Index longest_message = Index{1} << 18;
  std::vector<double> message;
  for (Index first = 0; first < count; first += longest_message) {
    message.assign(std::min(longest_message, count - first), -0.0);
    if (ranks.rank == owner) std::copy_n(values + first, message.size(), message.begin());
    ranks.sum(message);
    std::ranges::transform(message, values + first, [](double value) { return static_cast<V>(value); });
  }
}

/// The strip has this shape, and is packed on its owner's host. The other ranks' is empty until now.
template <class T>
void broadcast_strip(const Ranks& ranks, int owner, const Shape& shape, StripSummary<T>& strip) {
  Restoration<T>& own = strip.restoration;
  Findings& found = own.findings;
  Index bands = std::ssize(own.band_sigmas);
  Index pixels = own.defects.size();
  const auto share = [&](auto&... numbers) { (broadcast(ranks, owner, &numbers, 1), ...); };
  share(bands, pixels, strip.suspects, strip.cautious, own.filled, own.sigma, found.defects, found.dead_lines,
        found.stripes, found.impulses, found.replaced, found.no_data, found.repeated_frames, found.bar_pixels,
        found.mosaic, found.gain, found.correlation, found.camera_speed, found.moving_tiles);
  if (ranks.rank != owner) {
    own.cube = Tensor<T>(shape);
    own.band_sigmas.resize(bands);
    if (pixels > 0) own.defects = Tensor<std::uint8_t>({shape[0], shape[1], 1});
  }
  broadcast(ranks, owner, own.cube.data(), own.cube.size());
  broadcast(ranks, owner, own.band_sigmas.data(), bands);
  broadcast(ranks, owner, own.defects.data(), pixels);
}

}  // namespace ktsvd
