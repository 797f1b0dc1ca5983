// The tests for damage. Each gives a score: the size of an error over what the scene around it could explain.
// The scores of sound pictures have a tail that is measured, and the thresholds follow from it.
#pragma once

#include <cmath>
#include <cstdint>

#include "common/core/team.hpp"

namespace ktsvd::damage {

enum Test : int {
  noisy,          ///< a pixel whose tube changes unlike that of any neighbour
  offset,         ///< one pixel that is brighter or darker than all around it
  stuck,          ///< a cluster of pixels that never change, among pixels that do
  hit,            ///< one sample that stands clear of its neighbours in its frame and in the next ones
  stripe,         ///< a row or column that is offset along its whole length, in its own frame
  shared_stripe,  ///< the same in all frames, as a thin line in a still scene may be too
  tests,
};

/// What a sample's flag says of it. Samples without data, protected ones and bars are all `no_data`, and stay
/// as they are. Those from `dead_line` on are replaced.
enum Flag : std::uint8_t { healthy, no_data, given_as_missing, dead_line, impulse, defective };

/// What is known of a line of one frame.
enum Line : std::uint8_t { sound_line, striped, dead };

/// What is known of a pixel. A suspect fails a test in a way that the scene could too.
enum Verdict : std::uint8_t { healthy_pixel, defect, suspect };

/// Each test flags at most this fraction of a sound picture.
inline constexpr double false_alarm_rate = 1e-5;
/// Where damage is common the threshold falls, until this fraction of the finds would be false in the worst
/// picture. A miss harms far more than a false find.
inline constexpr double false_discovery_rate = 0.2;

/// No background counts as less than this fraction of the cube's contrast. A flat area is no proof of a
/// fault, and an error of this size is hardly seen.
inline constexpr float background_floor = 0.02F;

/// In no picture of bench/calibrate.py do more than (score / scale)^-power of the items exceed a score, from
/// the `lowest` on. Below that, a sound picture may have any number.
struct Tail {
  double lowest;
  double scale;
  double power;
};

/// These lie at or above the tails that bench/calibrate.py prints.
KTSVD_PORTABLE constexpr Tail tail_of(int test) {
  if (test == noisy) return {0.64, 0.268, 4.4};
  if (test == offset) return {0.59, 0.442, 5.5};
  if (test == stuck) return {0.49, 0.096, 3.7};
  if (test == hit) return {0.49, 0.640, 6.9};
  if (test == stripe) return {0.49, 0.344, 6.9};
  return {0.49, 0.311, 6.9};
}

/// A score is kept as a level on a logarithmic scale. Level 0 holds all that are too low to matter.
inline constexpr int levels = 64;
inline constexpr int levels_per_octave = 8;
inline constexpr float least_score = 0.5F;

KTSVD_PORTABLE std::uint8_t level_of(float score) {
  if (!(score >= least_score)) return 0;
  return static_cast<std::uint8_t>(
      lesser(1 + levels_per_octave * std::log2(score / least_score), static_cast<float>(levels - 1)));
}

/// The least score that has this level.
KTSVD_PORTABLE double score_at(int level) {
  return least_score * std::exp2(static_cast<double>(level - 1) / levels_per_octave);
}

/// The least level that counts as damage, given how many of the items have each (Benjamini and Hochberg).
template <class Team>
KTSVD_KERNEL int threshold(int test, const Index* counts, Index items) {
  const Tail tail = tail_of(test);
  return static_cast<int>(team_find<Team>(levels, [&](Index level) {
    const double score = score_at(static_cast<int>(level));
    if (level == 0 || score < tail.lowest) return false;
    // A few finds do not make damage common.
    Index finds = -3;
    for (Index above = level; above < levels; ++above) finds += counts[above];
    return std::exp2(tail.power * std::log2(tail.scale / score)) <=
           greater(double{false_alarm_rate},
                   false_discovery_rate * static_cast<double>(finds) / static_cast<double>(items));
  }));
}

}  // namespace ktsvd::damage
