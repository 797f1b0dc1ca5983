// What denoising has done, as its callers are told.
#pragma once

#include <vector>

#include "restore/channels.hpp"
#include "restore/damage/repair.hpp"

namespace ktsvd {

/// What one application has done to a cube, beside the flags that it has set. It is on the device.
struct Changes {
  Array<Index> bars;               ///< their widths at the top, bottom, left and right
  std::vector<LineMarks> lines{};  ///< for each channel, or none if damage was not looked for
  Array<motion::Shift> shifts{};   ///< the camera's, in the last region and window
  Array<Index> steps{};            ///< its `largest_step` in each region and window
  Array<std::uint8_t> repeats{};   ///< 1 at each frame that repeats an earlier one, in the first region
};

/// Some rows and frames of a cube.
struct Slab {
  Index top;
  Index rows;
  Index first_frame;
  Index frames;
  bool has_columns;  ///< whether what spans all rows is counted with it: columns, and frames that repeat
  bool has_bars;     ///< whether its pixels in bars are counted
};

/// A FindingCounts for each channel: those `before`, if there are any, plus the changes in a slab. `gaps` may
/// be empty, and flags the samples without data alone. This only enqueues work.
Array<FindingCounts> count_changes(Backend& backend, const Changes& changes, const MaskView& flags,
                                   Index channels, Slab slab, const MaskView& gaps = {},
                                   const Array<FindingCounts>& before = {});

/// The findings of each channel, without what the profile alone says. It waits.
std::vector<Findings> findings_of(Backend& backend, const Array<FindingCounts>& finding_counts);

/// Adds what the profile alone says of one channel, and returns the standard deviation of its noise.
double describe_channel(const SensorProfile& profile, Index channel, const DenoiseOptions& options,
                        Findings& findings);

}  // namespace ktsvd
