// What denoising has done is added up on the device, so that a stream waits only when it is asked for it.
#pragma once

#include "common/restore/damage/calibration.hpp"
#include "common/restore/operations.hpp"

namespace ktsvd::damage {

/// A CountingStep as a kernel sees it.
struct CountingJob {
  const FindingCounts* before;
  const Index* flags;
  const Index* gaps;
  Mask row_marks;
  Mask column_marks;
  const std::uint8_t* repeats;
  Index frames;
  const Index* steps;
  Index regions;
  const Index* bars;
  Place extents;
  Index top;
  Index rows;

  template <class Team>
  [[nodiscard]] KTSVD_KERNEL FindingCounts sum() const {
    FindingCounts all = before != nullptr ? *before : FindingCounts{};
    if (flags != nullptr) {
      all.impulses += flags[impulse - 1];
      all.replaced += flags[impulse - 1] + flags[dead_line - 1];
    }
    if (gaps != nullptr) all.no_data += gaps[no_data - 1];
    add_lines<Team>(row_marks, all);
    add_lines<Team>(column_marks, all);
    all.repeated_frames += team_sum<Team>(frames, [&](Index k) { return int{repeats[k]}; });
    all.moving_tiles += team_sum<Team>(regions, [&](Index n) { return steps[n] > 0 ? 1 : 0; });
    team_for<Team>(regions, [&](Index n) { all.squared_speed = greater(all.squared_speed, steps[n]); });
    all.squared_speed = Team::most(all.squared_speed);
    if (bars != nullptr) {
      const Index inner_rows = lesser(top + rows, extents.i - bars[1]) - greater(top, bars[0]);
      all.bar_pixels += rows * extents.j - greater<Index>(inner_rows, 0) * (extents.j - bars[2] - bars[3]);
    }
    return all;
  }

 private:
  template <class Team>
  KTSVD_KERNEL static void add_lines(const Mask& marks, FindingCounts& all) {
    int dead_lines = 0;
    int stripes = 0;
    for (Index k = 0; k < marks.depth; ++k) {
      team_for<Team>(marks.columns, [&](Index j) {
        dead_lines += marks(0, j, k) == dead ? 1 : 0;
        stripes += marks(0, j, k) == striped ? 1 : 0;
      });
    }
    all.dead_lines += Team::sum(dead_lines);
    all.stripes += Team::sum(stripes);
  }
};

}  // namespace ktsvd::damage
