#pragma once

#include <memory>
#include <span>
#include <vector>

#include "ktsvd/video.hpp"
#include "video/frames.hpp"

namespace ktsvd {

/// What the windows of one channel have found. It is cheap to copy.
class Tally {
 public:
  /// `fresh` of the window's frames have been in no earlier one.
  void add(const Restoration<float>& window, Index fresh);

  /// Adds this channel to a stream's findings.
  void report(const Channel& channel, VideoFindings& out) const;

 private:
  Index windows_ = 0;
  double noise_energy_ = 0;
  Findings found_;
  std::shared_ptr<const std::vector<std::uint32_t>> defect_counts_;
};

}  // namespace ktsvd
