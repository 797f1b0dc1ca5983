// The rules of working-set block descent.
//
// A round finds all correlations c = D^T * (y - D*x), checks the duality gap, lets the strongest violators
// into the working set, and then keeps updating the member that is furthest from its optimality condition.
#pragma once

#include "common/coding/lasso.hpp"

namespace ktsvd::descent {

/// Steps are this much longer than the exact one: a third fewer updates on image patches. It must be below 2.
inline constexpr double relaxation = 1.45;

/// The most atoms that join in an early round: more save rounds, but make every update longer.
inline constexpr Index growth = 8;

/// A support that is already large grows by this fraction, so that dense codes take few rounds too.
KTSVD_PORTABLE Index most_additions(Index support) { return greater(growth, support / 3); }

/// While many atoms still join, a round stops at this fraction of its first violation: precision would be
/// wasted on a working set that is about to change.
inline constexpr double early_fraction = 0.06;

/// If no more atoms than this join, the round is probably the last, and runs to the end.
inline constexpr Index few_additions = 6;

/// A violation of this many tolerances (times lambda / 2) mostly gives a gap within the tolerance.
inline constexpr double first_aim = 1.0;

/// The aim tightens by this factor when a round that reached it leaves the gap too wide.
inline constexpr double tightening = 0.5;

/// The updates for each member after which a round ends anyway, so that the working set can change.
inline constexpr Index round_length = 100;

/// Atoms are scaled to a peak near 1, so a slice energy below this is as good as zero. Such an atom can only
/// have come with a warm start, and the very long step that this allows clears it.
template <class T>
inline constexpr T least_energy = machine_epsilon<T>* machine_epsilon<T>;

/// A column gives up after this many rounds that improve neither gap nor objective, since rounding then
/// limits both.
inline constexpr Index patience = 30;

/// Decides, for one column, whether another round runs and how far.
class Rounds {
 public:
  /// `resolution` is the machine epsilon times |y|. A smaller violation is rounding, which no update can
  /// remove.
  KTSVD_PORTABLE Rounds(const LassoProblem& problem, double resolution)
      : problem_(problem),
        resolution_(resolution),
        aim_(first_aim * problem.tolerance * problem.lambda / 2) {}

  /// Whether another round runs, given the gap's terms at its start.
  KTSVD_PORTABLE bool proceed(const GapTerms& terms, Index members) {
    if (problem_.solved(terms)) return false;
    const double gap = terms.gap(problem_.lambda);
    const double objective = terms.objective(problem_.lambda);
    idle_ = gap < best_gap_ || objective < best_objective_ ? 0 : idle_ + 1;
    best_gap_ = lesser(best_gap_, gap);
    best_objective_ = lesser(best_objective_, objective);
    return idle_ < patience && updates_ < problem_.max_steps * greater<Index>(members, 1);
  }

  /// The violation at which this round may stop, given the largest that it starts with.
  KTSVD_PORTABLE double target(Index added, double violation) {
    if (added == 0 && reached_) aim_ = tightening * lesser(aim_, greater(violation, 0.0));
    aim_ = greater(aim_, resolution_);
    const double target = added > few_additions ? greater(aim_, early_fraction * violation) : aim_;
    reached_ = target == aim_;
    return target;
  }

  [[nodiscard]] KTSVD_PORTABLE Index allowance(Index members) const {
    return lesser(round_length * members, greater<Index>(problem_.max_steps * members - updates_, 1));
  }

  KTSVD_PORTABLE void record(Index updates, Index members) {
    reached_ = reached_ && updates < allowance(members);
    updates_ += greater<Index>(updates, 1);
  }

 private:
  LassoProblem problem_;
  double resolution_;
  double aim_;
  double best_gap_ = HUGE_VAL;
  double best_objective_ = HUGE_VAL;
  Index updates_ = 0;
  Index idle_ = 0;
  bool reached_ = false;
};

}  // namespace ktsvd::descent
