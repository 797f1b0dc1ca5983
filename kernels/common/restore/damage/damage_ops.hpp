// DamageOps, for every device.
#pragma once

#include "common/core/launcher.hpp"
#include "common/restore/damage/finding_counts.hpp"
#include "common/restore/damage/impulses.hpp"
#include "common/restore/damage/interference.hpp"
#include "common/restore/damage/lines.hpp"

namespace ktsvd {

template <class T, class Launcher>
class SharedDamageOps final : public DamageOps<T> {
 public:
  using Team = Launcher::Team;

  explicit SharedDamageOps(const Launcher& launcher) : launcher_(launcher) {}

  void flag_dead_lines(const Damaged<T>& job, const TensorView<std::uint8_t>& lines) override {
    const ScaledCube<T> cube = scaled(job);
    const auto flags = Launcher::view(job.flags);
    const auto marks = Launcher::view(lines);
    // In a dark background of few levels, lines are constant by chance, but differ by less than this.
    const float least_step = std::max(6 * job.floor, job.least_error / 3);
    const auto majorities = array<damage::Majority<T>>(cube.columns * cube.depth);
    damage::Majority<T>* all = majorities.data;
    launcher_.for_pixels(cube.depth, cube.columns, damage::line_probes,
                         [cube, all] KTSVD_KERNEL(Index k, Index j) {
                           all[j * cube.depth + k] = damage::majority(cube, j, k);
                         });
    launcher_.for_teams(majorities.size, 1, [cube, flags, all, least_step, marks] KTSVD_KERNEL(Index n) {
      const Index j = n / cube.depth;
      const Index k = n % cube.depth;
      if (!damage::is_dead<Team>(cube, all, j, k, least_step)) return;
      bool any = false;
      team_for<Team>(cube.rows, [&](Index i) {
        if (cube(i, j, k) != all[n].value || flags(i, j, k) != damage::healthy) return;
        flags(i, j, k) = damage::dead_line;
        any = true;
      });
      if (Team::any(any) && Team::rank() == 0) marks(0, j, k) = damage::dead;
    });
  }

  void flag_salt_and_pepper(const Damaged<T>& job) override {
    const ScaledCube<T> cube = scaled(job);
    const auto flags = Launcher::view(job.flags);
    const Array<damage::Rail<T>> elected = elect_salt_and_pepper(job);
    const damage::Rail<T>* rails = elected.data;
    const Array<int> found = rail_limits(job, rails);
    const int* limits = found.data;
    launcher_.for_pixels(
        cube.rows, cube.columns, cube.depth, [cube, flags, rails, limits] KTSVD_KERNEL(Index i, Index j) {
          for (int side = 0; side < 2; ++side) {
            for (Index k = 0; k < cube.depth && rails[side].found; ++k) {
              if (cube(i, j, k) == rails[side].value && flags(i, j, k) == damage::healthy &&
                  damage::is_impulse(cube, {i, j, k}, limits[side * cube.depth + k], side == 1)) {
                flags(i, j, k) = damage::impulse;
              }
            }
          }
        });
  }

  void impute(const Damaged<T>& job, std::uint8_t least) override {
    const ScaledCube<T> cube = scaled(job);
    const Mask flags = Launcher::view(MaskView(job.flags));
    const auto out = Launcher::view(job.cube);
    launcher_.for_marks(flags, [cube, flags, least, out] KTSVD_KERNEL(Place at) {
      if (flags[at] >= least) out[at] = damage::imputed(cube, flags, least, at) / cube.scale;
    });
  }

  Array<Index> remove_stripes(const Damaged<T>& job, const TensorView<std::uint8_t>& lines,
                              T* shared) override {
    const ScaledCube<T> cube = scaled(job);
    // A whole line shows at a lower contrast than one pixel does.
    const float floor = job.floor / 2;
    const Index frames = cube.depth + 1;
    const Index count = cube.columns;
    const Array<damage::Stripe> measured = measure_stripes(job);
    const damage::Stripe* stripes = measured.data;
    const Array<damage::StripePattern> medians = stripe_patterns(measured, cube.columns);
    const damage::StripePattern* patterns = medians.data;
    Array<Index> counts = launcher_.count_bins(
        measured.size, 2 * damage::levels, [stripes, patterns, count, frames, floor] KTSVD_KERNEL(Index n) {
          return (n % frames == frames - 1 ? damage::levels : 0) +
                 damage::stripe_level(stripes, patterns, count, frames, n, floor);
        });
    const Array<int> limit = threshold(damage::stripe, counts, measured.size - cube.columns, cube.columns);
    const int* least = limit.data;
    const auto accepted = array<float>(measured.size);
    float* offsets = accepted.data;
    launcher_.for_each(
        measured.size, 1,
        [cube, stripes, patterns, count, frames, floor, least, offsets] KTSVD_KERNEL(Index n) {
          const bool clear = damage::stripe_level(stripes, patterns, count, frames, n, floor) >=
                                 least[n % frames == frames - 1 ? 1 : 0] &&
                             damage::is_offset_throughout(cube, n / frames, n % frames, stripes[n].offset);
          offsets[n] = stripes[n].offset * (clear ? 1 : patterns[n % frames].gain(stripes[n], floor));
        });
    const Target target = target_of(job, lines);
    launcher_.for_teams(cube.columns * cube.depth, 8,
                        [cube, offsets, frames, target, shared] KTSVD_KERNEL(Index n) {
                          const Index j = n / cube.depth;
                          const Index k = n % cube.depth;
                          const T own = offsets[j * frames + k] / cube.scale;
                          const T common = offsets[j * frames + cube.depth] / cube.scale;
                          if (shared != nullptr && k == 0 && Team::rank() == 0) shared[j] += common;
                          target.template subtract<Team>(j, k, own + common, shared == nullptr || own != 0);
                        });
    return counts;
  }

  void subtract_offsets(const Damaged<T>& job, const T* offsets,
                        const TensorView<std::uint8_t>& lines) override {
    const Target target = target_of(job, lines);
    launcher_.for_teams(job.cube.columns() * job.cube.depth(), 8, [offsets, target] KTSVD_KERNEL(Index n) {
      const Index j = n / target.cube.depth;
      target.template subtract<Team>(j, n % target.cube.depth, offsets[j], true);
    });
  }

  void remove_wave(const Damaged<T>& job, double down, double across) override {
    const auto cube = Launcher::view(job.cube);
    const Mask flags = Launcher::view(MaskView(job.flags));
    const auto scratch = array<damage::Phasor>((cube.rows + 1) * cube.depth + cube.rows + cube.columns);
    const damage::Wave wave{scratch.data, scratch.data + cube.rows, scratch.data + cube.rows + cube.columns,
                            scratch.data + cube.rows + cube.columns + cube.rows * cube.depth};
    launcher_.for_each(cube.rows + cube.columns, 40, [cube, wave, down, across] KTSVD_KERNEL(Index n) {
      wave.rows[n] = n < cube.rows ? damage::Phasor::at(down, n) : damage::Phasor::at(across, n - cube.rows);
    });
    launcher_.for_teams(cube.rows * cube.depth, cube.columns, [cube, wave] KTSVD_KERNEL(Index n) {
      wave.project_row<Team>(cube, n / cube.depth, n % cube.depth);
    });
    launcher_.for_teams(cube.depth, cube.rows,
                        [cube, wave] KTSVD_KERNEL(Index k) { wave.fit<Team>(cube, k); });
    launcher_.for_each(1, cube.depth,
                       [cube, wave] KTSVD_KERNEL(Index /*n*/) { wave.leave_scene(cube.depth); });
    launcher_.for_samples(cube, 1, [cube, flags, wave] KTSVD_KERNEL(Place at) {
      if (flags[at] != damage::no_data) cube[at] -= static_cast<T>(wave.value(at));
    });
  }

  Array<Index> find_defects(const Damaged<T>& job, std::uint8_t* verdicts) override {
    const ScaledCube<T> cube = scaled(job);
    const Mask flags = Launcher::view(MaskView(job.flags));
    const Index pixels = cube.rows * cube.columns;
    const auto measured = array<float>(5 * pixels);
    const auto scored = array<std::uint8_t>(pixel_tests * pixels);
    float* numbers = measured.data;
    const damage::MeasurePlanes all{numbers, numbers + pixels, numbers + 2 * pixels, numbers + 3 * pixels,
                                    numbers + 4 * pixels};
    std::uint8_t* levels = scored.data;
    const damage::PixelScores scores{all,      cube.rows, cube.columns, job.floor, job.least_error,
                                     job.peak, job.step,  cube.depth};
    launcher_.for_runs(cube, 1, 8 * cube.depth, [cube, all] KTSVD_KERNEL(Index i, Index j, auto run) {
      damage::measure<run.length>(cube, i, j, all);
    });
    launcher_.for_runs(cube, 2, 20, [cube, scores, levels, pixels] KTSVD_KERNEL(Index i, Index j, auto run) {
      std::uint8_t* own = levels + i * cube.columns + j;
      scores.noisy_levels<run.length>(cube, i, j, own + damage::noisy * pixels);
      for (int n = 0; n < run.length; ++n)
        own[damage::stuck * pixels + n] =
            scores.all[own - levels + n].constant() ? scores.stuck_level(i, j + n) : 0;
    });
    launcher_.for_runs(cube, 1, 10, [cube, scores, levels, pixels] KTSVD_KERNEL(Index i, Index j, auto run) {
      scores.offset_levels<run.length>(cube, levels + damage::noisy * pixels, i, j,
                                       levels + damage::offset * pixels + i * cube.columns + j);
    });
    Array<Index> counts = launcher_.count_bins(
        scored.size, pixel_tests * damage::levels, [levels, pixels] KTSVD_KERNEL(Index n) {
          const int level = levels[n] % damage::levels;
          if (level == 0 || levels[n] >= damage::doubtful) return -1;
          // Noisy pixels have offsets too, which must not make those seem common.
          const auto test = static_cast<int>(n / pixels);
          return test == damage::offset && levels[n % pixels] >= damage::suspect_level
                     ? -1
                     : test * damage::levels + level;
        });
    const Array<int> limits = threshold(damage::noisy, counts, pixels, pixels);
    const int* least = limits.data;
    launcher_.for_pixels(
        cube.rows, cube.columns, 12, [flags, levels, pixels, least, verdicts] KTSVD_KERNEL(Index i, Index j) {
          const Index n = i * flags.columns + j;
          bool fails = false;
          bool stands_out = false;
          for (int test = 0; test < pixel_tests; ++test) {
            const int level = levels[test * pixels + n];
            (level < int{damage::doubtful} ? fails : stands_out) |= level % damage::levels >= least[test];
          }
          // A pixel that is replaced in every frame is a defect, and one that has no data is none.
          Index replaced = 0;
          while (replaced < flags.depth && flags(i, j, replaced) >= damage::dead_line) ++replaced;
          Index absent = 0;
          while (absent < flags.depth && flags(i, j, absent) == damage::no_data) ++absent;
          verdicts[n] = stands_out ? damage::suspect : damage::healthy_pixel;
          if (fails || replaced == flags.depth) verdicts[n] = damage::defect;
          if (absent == flags.depth) verdicts[n] = damage::healthy_pixel;
        });
    const Mask stuck{levels + damage::stuck * pixels, cube.rows, cube.columns, 1, cube.columns, 1, 0};
    launcher_.for_runs(stuck, 1, 9, [stuck, least, verdicts] KTSVD_KERNEL(Index i, Index j, auto run) {
      const int lowest = damage::blurred + least[damage::stuck];
      std::uint8_t* own = verdicts + i * stuck.columns + j;
      for (int beside = 0; beside < 9; ++beside) {
        const std::uint8_t* other = &stuck(reflected(i + beside / 3 - 1, stuck.rows),
                                           reflected(j + beside % 3 - 1, stuck.columns), 0);
        KTSVD_VECTOR_LOOP
        for (int n = 0; n < run.length; ++n)
          own[n] =
              int{other[n]} >= lowest && other[n] < damage::doubtful ? std::uint8_t{damage::defect} : own[n];
      }
    });
    return counts;
  }

  Array<Index> flag_impulses(const Damaged<T>& job) override {
    const ScaledCube<T> cube = scaled(job);
    const auto flags = Launcher::view(job.flags);
    const Mask known = Launcher::view(MaskView(job.flags));
    const float floor = job.floor;
    const float least_error = job.least_error;
    const auto scored = launcher_.backend.template zeros<std::uint8_t>(cube.size());
    std::uint8_t* levels = scored.data;
    launcher_.for_runs(cube, 1, 4 * cube.depth,
                       [cube, floor, least_error, known, levels] KTSVD_KERNEL(Index i, Index j, auto run) {
                         for (Index k = 0; k < cube.depth; ++k)
                           damage::impulse_levels<run.length>(
                               cube, {i, j, k}, floor, least_error, known,
                               levels + (k * cube.rows + i) * cube.columns + j);
                       });
    Array<Index> counts = launcher_.count_values(levels, scored.size, damage::levels);
    const Array<int> limit = threshold(damage::hit, counts, scored.size, 0);
    const int* least = limit.data;
    const Mask found{levels, cube.rows, cube.columns, cube.depth, cube.columns, 1, cube.rows * cube.columns};
    launcher_.for_marks(found, [flags, found, least] KTSVD_KERNEL(Place at) {
      if (int{found[at]} >= *least) flags[at] = damage::impulse;
    });
    return counts;
  }

  void flag_defects(const MaskView& marked, const TensorView<std::uint8_t>& flagged) override {
    const Mask verdicts = Launcher::view(marked);
    const auto flags = Launcher::view(flagged);
    launcher_.for_marks(verdicts, [verdicts, flags] KTSVD_KERNEL(Place at) {
      if (verdicts[at] != damage::defect) return;
      for (; at.k < flags.depth; ++at.k)
        flags[at] = flags[at] == damage::healthy ? std::uint8_t{damage::defective} : flags[at];
    });
  }

  void clear_defects(const TensorView<std::uint8_t>& flagged) override {
    const auto flags = Launcher::view(flagged);
    launcher_.for_marks(Launcher::view(MaskView(flagged)), [flags] KTSVD_KERNEL(Place at) {
      if (flags[at] == damage::defective) flags[at] = damage::healthy;
    });
  }

  Array<Index> count_marks(const std::uint8_t* marks, Index count, int kinds) override {
    const Array<Index> all = launcher_.count_values(marks, count, kinds + 1);
    return {all.owner, all.data + 1, kinds};
  }

  void count_findings(const CountingStep& step, FindingCounts* out) override {
    const damage::CountingJob job{step.before,
                                  step.flags,
                                  step.gaps,
                                  Launcher::view(step.row_marks),
                                  Launcher::view(step.column_marks),
                                  step.repeats.data,
                                  step.repeats.size,
                                  step.steps.data,
                                  step.steps.size,
                                  step.bars,
                                  step.extents,
                                  step.top,
                                  step.rows};
    launcher_.for_teams(1, 1, [job, out] KTSVD_KERNEL(Index /*n*/) {
      const FindingCounts sum = job.sum<Team>();
      if (Team::rank() == 0) *out = sum;
    });
  }

  // The rest are public because nvcc requires that of any function that holds a kernel.

  /// The threshold for each histogram, whose tests follow each other from `first` on.
  [[nodiscard]] Array<int> threshold(int first, const Array<Index>& histograms, Index first_items,
                                     Index other_items) const {
    Array<int> result = array<int>(histograms.size / damage::levels);
    int* out = result.data;
    const Index* counts = histograms.data;
    launcher_.for_teams(
        result.size, damage::levels, [first, counts, first_items, other_items, out] KTSVD_KERNEL(Index n) {
          const int least = damage::threshold<Team>(first + static_cast<int>(n), counts + n * damage::levels,
                                                    n == 0 ? first_items : other_items);
          if (Team::rank() == 0) out[n] = least;
        });
    return result;
  }

  /// The low rail and the high one.
  [[nodiscard]] Array<damage::Rail<T>> elect_salt_and_pepper(const Damaged<T>& job) const {
    const ScaledCube<T> cube = scaled(job);
    const Index parts =
        std::clamp<Index>(cube.size() / damage::least_nominee_samples, 1, damage::most_nominees);
    const Index length = std::min(cube.size() / parts, damage::most_nominee_samples);
    const auto nominated = array<T>(2 * parts);
    T* nominees = nominated.data;
    const T least_error = job.least_error;
    launcher_.for_teams(parts, 5 * length,
                        [cube, parts, length, least_error, nominees] KTSVD_KERNEL(Index part) {
                          damage::nominate<Team>(cube, part * (cube.size() / parts), length, least_error,
                                                 nominees[part], nominees[parts + part]);
                        });
    const auto counted = array<Index>(2 * parts);
    Index* votes = counted.data;
    launcher_.for_pixels(2, parts, parts, [parts, nominees, votes] KTSVD_KERNEL(Index side, Index part) {
      Index equal = 0;
      for (Index n = 0; n < parts; ++n)
        equal += nominees[side * parts + n] == nominees[side * parts + part] ? 1 : 0;
      votes[side * parts + part] = equal;
    });
    auto result = array<damage::Rail<T>>(2);
    damage::Rail<T>* rails = result.data;
    launcher_.for_teams(2, parts, [parts, nominees, votes, rails] KTSVD_KERNEL(Index side) {
      const Index* own = votes + side * parts;
      Index most = 0;
      team_for<Team>(parts, [&](Index n) { most = greater(most, own[n]); });
      most = Team::most(most);
      const Index best = team_find<Team>(parts, [&](Index n) { return own[n] == most; });
      if (Team::rank() == 0)
        rails[side] = {nominees[side * parts + best],
                       most >= greater(Index{damage::least_votes}, parts / 16)};
    });
    return result;
  }

  /// For each rail and frame, the most neighbours at the rail that an impulse may have; -1 if it has none.
  [[nodiscard]] Array<int> rail_limits(const Damaged<T>& job, const damage::Rail<T>* rails) const {
    const ScaledCube<T> cube = scaled(job);
    const Index parts = std::min<Index>(cube.rows, 32);
    const auto sums = array<damage::RailEvidence>(2 * parts * cube.depth);
    damage::RailEvidence* evidence = sums.data;
    launcher_.for_teams(sums.size, cube.columns, [cube, parts, rails, evidence] KTSVD_KERNEL(Index n) {
      const Index side = n / parts / cube.depth;
      const Index k = n / parts % cube.depth;
      const damage::Rail<T>& rail = rails[side];
      const damage::Rail<T>& other = rails[1 - side];
      const T ignored = other.found ? other.value : static_cast<T>(NAN);
      damage::RailEvidence sum;
      const Index step = parts * divide_up(cube.rows * cube.columns, damage::evidence_pixels);
      for (Index i = n % parts * step / parts; i < cube.rows && rail.found; i += step) {
        team_for<Team>(cube.columns, [&](Index j) {
          const damage::Surroundings<T> around(cube, {i, j, k}, rail.value, ignored);
          const T own = cube(i, j, k);
          if (around.at_rail > 0 || around.others == 0 || own == ignored) return;
          const double gap = std::abs(rail.value - around.mean);
          sum.add(own == rail.value ? damage::RailEvidence{1, gap, 1, gap, 0}
                                    : damage::RailEvidence{1, gap, 0, 0, std::abs(own - around.mean)});
        });
      }
      sum = sum.of_team<Team>();
      if (Team::rank() == 0) evidence[n] = sum;
    });
    Array<int> result = array<int>(2 * cube.depth);
    int* limits = result.data;
    const Index frames = cube.depth;
    launcher_.for_teams(2, parts * frames, [frames, parts, evidence, limits] KTSVD_KERNEL(Index side) {
      damage::RailEvidence whole;
      int* own = limits + side * frames;
      team_for<Team>(frames, [&](Index k) {
        damage::RailEvidence frame;
        for (Index part = 0; part < parts; ++part) frame.add(evidence[(side * frames + k) * parts + part]);
        own[k] = frame.is_random() ? frame.most_neighbours() : -1;
        if (frame.is_random()) whole.add(frame);
      });
      if (!whole.of_team<Team>().is_beyond_noise()) team_for<Team>(frames, [&](Index k) { own[k] = -1; });
    });
    return result;
  }

  /// The result is columns x (frames + 1).
  [[nodiscard]] Array<damage::Stripe> measure_stripes(const Damaged<T>& job) const {
    const ScaledCube<T> cube = scaled(job);
    Tensor<float> means =
        launcher_.backend.template tensor<float>({damage::segments, cube.columns, cube.depth + 1});
    const auto out = Launcher::view(means.view());
    launcher_.for_pixels(damage::segments, cube.columns, damage::segment_probes * cube.depth,
                         [cube, out] KTSVD_KERNEL(Index s, Index j) {
                           T all = 0;
                           for (Index k = 0; k < cube.depth; ++k) {
                             T sum = 0;
                             const Index probes = damage::for_probes(
                                 s * cube.rows / damage::segments, (s + 1) * cube.rows / damage::segments,
                                 damage::segment_probes, [&](Index i) { sum += cube(i, j, k); });
                             out(s, j, k) = static_cast<float>(sum / static_cast<T>(probes));
                             all += sum / static_cast<T>(probes);
                           }
                           out(s, j, cube.depth) = static_cast<float>(all / static_cast<T>(cube.depth));
                         });
    const damage::Profiles profiles{Launcher::view(TensorView<const float>(means))};
    Tensor<float> differences = launcher_.backend.template tensor<float>(means.shape());
    const auto details = Launcher::view(differences.view());
    launcher_.for_samples(details, 4,
                          [profiles, details] KTSVD_KERNEL(Place at) { details[at] = profiles.detail(at); });
    auto result = array<damage::Stripe>(profiles.columns * profiles.depth);
    damage::Stripe* stripes = result.data;
    launcher_.for_pixels(profiles.columns, profiles.depth, 400,
                         [profiles, details, stripes] KTSVD_KERNEL(Index j, Index k) {
                           stripes[j * profiles.depth + k] = profiles.stripe(details, j, k);
                         });
    return result;
  }

  [[nodiscard]] Array<damage::StripePattern> stripe_patterns(const Array<damage::Stripe>& measured,
                                                             Index columns) const {
    auto result = array<damage::StripePattern>(measured.size / columns);
    damage::StripePattern* patterns = result.data;
    const damage::Stripe* stripes = measured.data;
    const Index frames = result.size;
    // The offsets of each frame, then the spreads of each, and then the products of OffsetMotion.
    constexpr Index furthest = damage::OffsetMotion::furthest;
    const auto scratch = array<float>(2 * measured.size + frames * furthest);
    float* lists = scratch.data;
    launcher_.for_pixels(frames, columns, 1,
                         [stripes, columns, frames, lists] KTSVD_KERNEL(Index k, Index j) {
                           lists[k * columns + j] = stripes[j * frames + k].offset;
                           lists[(frames + k) * columns + j] = stripes[j * frames + k].spread;
                         });
    const damage::OffsetMotion motion{lists, frames - 1, columns, lists + 2 * measured.size};
    launcher_.for_teams(motion.pairs() * furthest, 2 * columns, [motion] KTSVD_KERNEL(Index n) {
      motion.compare<Team>(n / furthest, 1 + n % furthest);
    });
    launcher_.for_teams(2 * frames, 8 * columns, [motion, frames, lists, patterns] KTSVD_KERNEL(Index n) {
      const float median = median_size<Team>(lists + n * motion.columns, motion.columns);
      const bool moves = n < frames && motion.moves<Team>(n);
      if (Team::rank() > 0) return;
      (n < frames ? patterns[n].offset : patterns[n - frames].spread) = median;
      if (n < frames) patterns[n].moves = moves;
    });
    return result;
  }

 private:
  /// The tests from `noisy` on that look at whole pixels.
  static constexpr int pixel_tests = 3;
  using Target = damage::StripedCube<T>;

  static Target target_of(const Damaged<T>& job, const TensorView<std::uint8_t>& lines) {
    return {Launcher::view(job.cube), Launcher::view(MaskView(job.flags)), Launcher::view(lines)};
  }
  static ScaledCube<T> scaled(const Damaged<T>& job) {
    return {Launcher::view(TensorView<const T>(job.cube)), job.scale};
  }
  template <class Value>
  [[nodiscard]] Array<Value> array(Index size) const {
    return launcher_.backend.template array<Value>(size);
  }

  Launcher launcher_;
};

}  // namespace ktsvd
