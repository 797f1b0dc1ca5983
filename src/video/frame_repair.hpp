#pragma once

#include <vector>

#include "restore/fill/fill_planner.hpp"
#include "video/frames.hpp"

namespace ktsvd {

/// The missing samples of a format's channels, on the host. Both are empty if nothing is missing.
struct FrameMasks {
  HostMask pixels;
  HostMask chroma;

  [[nodiscard]] const HostMask& of(const Channel& channel) const { return channel.chroma ? chroma : pixels; }
};

/// Fills each frame on its own, in its planes, by one filter for each missing sample. Nothing passes from
/// frame to frame, so there is no latency, flicker or ghost. The arguments must outlive it.
class FrameRepair {
 public:
  /// Only `Method::fast` has a model of its own. For the others this is the first fill, by the general model,
  /// which chroma always takes.
  FrameRepair(Backend& backend, const FrameLayout& layout, const FrameMasks& masks,
              const RestoreOptions& options, const Dictionary<float>* given);

  /// The frame is on the back end's device.
  void apply(const Frame& frame);

 private:
  using Passes = std::vector<FilterPass<float>>;

  [[nodiscard]] Passes design(const MaskView& mask, Kriging model) const;
  void filter(const Frame& frame, const Channel& channel) const;
  void learn(const Frame& frame);

  Backend& backend_;
  const FrameLayout& layout_;
  const FrameMasks& masks_;
  const RestoreOptions& options_;
  const Dictionary<float>* given_;
  Passes pixels_;
  Passes chroma_;
  bool learning_ = false;
  Index frames_ = 0;
};

}  // namespace ktsvd
