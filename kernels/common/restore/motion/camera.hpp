// The camera's motion is the shift that suits some blocks all over the frame best. Blocks on their own could
// not tell it along an edge. Shifts are whole pixels, so noise stays as it is.
#pragma once

#include <cmath>

#include "common/restore/motion/matching.hpp"

namespace ktsvd::motion {

/// The root of a block's cost, or -1 if it has no match. Roots keep a few objects that move from outvoting
/// the rest.
KTSVD_KERNEL inline int root_cost(const Frames& frames, const Square& square, Index frame, Shift shift) {
  const int cost = frames.cost<Solo>(square, frame, shift);
  return cost < Frames::no_match ? static_cast<int>(std::sqrt(256 * static_cast<float>(cost))) : -1;
}

/// The mean of term(square) where that is not negative, over some blocks that are spread over one frame.
template <class Team, class Term>
KTSVD_KERNEL int mean_cost(const Frames& frames, Index frame, const Term& term) {
  constexpr Index most_blocks = 32;
  const PatchGrid grid = frames.blocks(1);
  const Index blocks = lesser(grid.count(), Index{most_blocks});
  int sum = 0;
  int count = 0;
  team_for<Team>(blocks, [&](Index n) {
    // Even steps could stay in a few columns.
    const PatchCorner corner = grid.corner(n * grid.count() / blocks + n * n % (grid.count() / blocks));
    const int found = term(Square{frame, corner.row, corner.column, block_side});
    sum += greater(found, 0);
    count += found >= 0 ? 1 : 0;
  });
  sum = Team::sum(sum);
  count = Team::sum(count);
  return count > 0 ? sum / count : int{Frames::no_match};
}

/// How far the means of a block's rows lie from the frame's mean. Bytes are scaled by their frame's standard
/// deviation, and the means hold little noise, so this is the picture's share of the frame.
KTSVD_KERNEL inline int contrast_of(const Frames& frames, const Square& square) {
  const std::uint8_t* row = frames.data + (square.frame * frames.rows + square.top) * frames.columns;
  int sum = 0;
  for (int r = 0; r < block_side; r += 2) {
    const std::uint8_t* bytes = row + r * frames.columns + square.left;
    int level = 0;
    for (int c = 0; c < block_side; ++c) level += bytes[c] != hole ? bytes[c] - 128 : 0;
    sum += std::abs(level);
  }
  return sum;
}

/// The frames that show a picture: those with at least half of the best contrast. The others, such as a black
/// frame or a band that holds only noise, cannot tell where the camera is, so the search passes them over.
class Pictures {
 public:
  KTSVD_PORTABLE Pictures(const int* contrasts, Index depth) : contrasts_(contrasts), depth_(depth) {
    for (Index k = 0; k < depth; ++k) most_ = greater(most_, contrasts[k]);
  }

  [[nodiscard]] KTSVD_PORTABLE bool has(Index k) const { return 2 * contrasts_[k] >= most_; }

  /// The frame that a picture is matched with: the next picture. It is `k` itself if there is no such pair.
  [[nodiscard]] KTSVD_PORTABLE Index partner(Index k) const {
    Index next = k + 1;
    while (next < depth_ && !has(next)) ++next;
    return has(k) && next < depth_ ? next : k;
  }

  /// The picture nearest to the middle.
  [[nodiscard]] KTSVD_PORTABLE Index reference() const {
    for (Index n = 0;; ++n) {
      if (const Index k = depth_ / 2 + (n % 2 == 0 ? n / 2 : -1 - n / 2); has(k)) return k;
    }
  }

 private:
  const int* contrasts_;
  Index depth_;
  int most_ = 0;
};

/// The search for the step from each picture to the next, on one level of the pyramid.
struct StepSearch {
  Frames frames;
  Index depth;
  const int* contrasts;
  int radius;
  Shift* steps;  ///< on the level before, and then on this one; after the last, in subpixels
  int* costs;

  [[nodiscard]] KTSVD_PORTABLE int side() const { return 2 * radius + 1; }

  template <class Team>
  KTSVD_KERNEL void try_step(Index k, int trial) const {
    const Index partner = Pictures(contrasts, depth).partner(k);
    const auto term = [&](const Square& square) {
      return root_cost(frames, square, partner, step_of(k, trial));
    };
    const int cost = partner > k ? mean_cost<Team>(frames, k, term) : 0;
    if (Team::rank() == 0) costs[k * side() * side() + trial] = cost;
  }

  KTSVD_PORTABLE void choose(Index k, bool last) const {
    const int* own = costs + k * side() * side();
    int best = side() * side() / 2;
    for (int trial = 0; trial < side() * side(); ++trial) best = own[trial] < own[best] ? trial : best;
    // A parabola through the squares of the costs on either side gives the part of a pixel.
    const auto part = [&](int place, int apart) {
      if (place == 0 || place == 2 * radius) return 0;
      const auto square = [&](int trial) { return Index{own[trial]} * own[trial]; };
      const Index bend = square(best - apart) + square(best + apart) - 2 * square(best);
      return bend > 0 ? static_cast<int>(subpixels / 2 * (square(best - apart) - square(best + apart)) / bend)
                      : 0;
    };
    const Shift step = step_of(k, best);
    steps[k] = last ? Shift{subpixels * step.down + part(best / side(), side()),
                            subpixels * step.across + part(best % side(), 1)}
                    : step;
  }

 private:
  [[nodiscard]] KTSVD_PORTABLE Shift step_of(Index k, int trial) const {
    return steps[k] + steps[k] + Shift{trial / side() - radius, trial % side() - radius};
  }
};

/// The stages from the steps to the shifts. Each is run for every frame before the next.
struct Camera {
  /// Each frame is compared with the reference at the nine shifts around its own, and then with no shift.
  /// The last trial sums what its own shift costs the blocks that it clearly harms.
  static constexpr int unshifted = 9;
  static constexpr int trials = unshifted + 2;

  Frames frames;
  Index depth;
  const int* contrasts;
  const Shift* steps;
  int* costs;
  Shift* shifts;

  KTSVD_PORTABLE void add_steps(Index k) const {
    const Pictures pictures(contrasts, depth);
    const Index reference = pictures.has(k) ? pictures.reference() : k;
    Shift sum;
    for (Index n = lesser(k, reference); n < greater(k, reference); ++n) sum = sum + steps[n];
    const float pixels = (k < reference ? -1.0F : 1.0F) / subpixels;
    const auto rounded = [&](int value) {
      return static_cast<int>(std::round(pixels * static_cast<float>(value)));
    };
    shifts[k] = {rounded(sum.down), rounded(sum.across)};
  }

  template <class Team>
  KTSVD_KERNEL void try_shift(Index k, int trial) const {
    const auto term = [&](const Square& square) {
      const int found = root_cost(frames, square, k, shift_of(k, trial > unshifted ? unshifted / 2 : trial));
      // Noise alone moves a root by less than an eighth.
      return trial <= unshifted || found < 0 ? found
                                             : greater(found - root_cost(frames, square, k, {}) * 9 / 8, 0);
    };
    const bool still = shifts[k].down == 0 && shifts[k].across == 0;
    const int cost =
        still ? int{Frames::no_match} : mean_cost<Team>(frames, Pictures(contrasts, depth).reference(), term);
    if (Team::rank() == 0) costs[k * trials + trial] = cost;
  }

  /// Corrects the error that the steps have added up to, or takes the shift back.
  KTSVD_PORTABLE void settle(Index k) const {
    // Frames are shifted only if that lowers their cost to this fraction, each on its own and all together.
    constexpr float most_shifted_cost = 0.96F;
    float shifted = 0;
    float still = 0;
    float harm = 0;
    for (Index n = 0; n < depth; ++n) {
      const int* own = costs + n * trials;
      if (own[trials - 1] == Frames::no_match) continue;
      shifted += static_cast<float>(lesser(own[best_trial(n)], own[unshifted]));
      still += static_cast<float>(own[unshifted]);
      harm += static_cast<float>(own[trials - 1]);
    }
    // Following a camera harms nearly nothing. Following a large object costs the rest about what it gains.
    const bool follows = shifted < most_shifted_cost * still && 4 * harm < still - shifted;
    const int* own = costs + k * trials;
    const int best = best_trial(k);
    // A frame that has nothing in common with the reference keeps the sum of its steps.
    if (follows && own[best] == Frames::no_match) return;
    const bool gains = static_cast<float>(own[best]) < most_shifted_cost * static_cast<float>(own[unshifted]);
    shifts[k] = follows && gains ? shift_of(k, best) : Shift{};
  }

 private:
  [[nodiscard]] KTSVD_PORTABLE int best_trial(Index k) const {
    int best = unshifted / 2;
    for (int trial = 0; trial < unshifted; ++trial)
      best = costs[k * trials + trial] < costs[k * trials + best] ? trial : best;
    return best;
  }

  [[nodiscard]] KTSVD_PORTABLE Shift shift_of(Index k, int trial) const {
    return trial == unshifted ? Shift{} : shifts[k] + Shift{trial / 3 - 1, trial % 3 - 1};
  }
};

}  // namespace ktsvd::motion
