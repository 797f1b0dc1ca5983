// The operations on sparse damage, gaps and repeats.
#pragma once

#include "common/restore/damage/calibration.hpp"
#include "parity/trial.hpp"

namespace ktsvd::test::cases {

/// A scene with noisy and stuck pixels, impulses, hits, a dead column and a stripe. It is wide enough for the
/// CPU to take runs of pixels.
inline Cube damaged_scene(Draws& draws, Index depth) {
  Cube cube = scene(32, 71, depth) + draws.gaussian(32, 71, depth) +
              80 * live_part(draws.gaussian(32, 71, depth), draws.marks(32, 71, 0.98));
  cube = overwritten(cube, draws.marks(32, 71, 0.01), 400);
  cube = overwritten(cube, draws.marks(32, 71, 0.03, depth), -100);
  for (Index i = 0; i < 32; ++i) {
    cube(i, 30, 0) = 0;
    cube(i, 12, depth - 1) += 90;
  }
  for (Index k = 0; k < depth; ++k) cube(3 + k % 25, 20, k) += 300;
  return cube;
}

/// A score at the border of two levels may round to either, so their counts are compared loosely.
template <class T>
void sparse_damage(Trial<T>& t) {
  DamageOps<T>& ops = *t.ops.damage;
  const Cube cube = damaged_scene(t.draws, t.depth);
  const Damaged<T> job{t.planar(cube), t.template planar<std::uint8_t>(0 * cube), 0x1p-9, 0.002F, 0.01F,
                       400.0F / 512};
  const TensorView<std::uint8_t> lines = t.mask(Cube(1, cube.columns, cube.depth));
  ops.flag_dead_lines(job, lines);
  ops.flag_salt_and_pepper(job);
  t.record("flag_salt_and_pepper", job.flags, 0);
  ops.impute(job, damage::dead_line);
  t.record("impute", job.cube);
  const Array<T> shared = t.backend.template zeros<T>(cube.columns);
  t.record("stripes' levels", ops.remove_stripes(job, lines, shared.data), 0.03);
  t.record("remove_stripes", job.cube, 1e-5);
  t.record("shared offsets", shared, 1e-5);
  const TensorView<std::uint8_t> verdicts =
      t.template view<std::uint8_t>(Cube(cube.rows, cube.columns, 1), true);
  t.record("pixels' levels", ops.find_defects(job, verdicts.data()), 0.2);
  t.record("find_defects", verdicts, 0);
  ops.flag_defects(verdicts, job.flags);
  t.record("hits' levels", ops.flag_impulses(job), 0.2);
  t.record("flag_impulses", job.flags, 0);
  ops.clear_defects(job.flags);
  t.record("clear_defects", job.flags, 0);
  t.record("count_marks", ops.count_marks(verdicts.data(), verdicts.size(), 2), 0);
  ops.subtract_offsets(job, t.array(t.draws.marks(1, cube.columns, 0.1)).data, lines);
  t.record("lines", lines, 0);
  const Array<Index> counts = t.backend.upload(std::vector<Index>{2, 0, 3, 4, 0});
  const Array<FindingCounts> finding_counts = t.backend.template array<FindingCounts>(2);
  ops.count_findings({nullptr, counts.data, counts.data, lines, lines.range(1, 20, 40)}, finding_counts.data);
  ops.count_findings({.before = finding_counts.data,
                      .repeats = t.backend.upload(std::vector<std::uint8_t>{0, 1, 1}),
                      .steps = counts,
                      .bars = counts.data,
                      .extents = {32, 71, 1},
                      .top = 1,
                      .rows = 9},
                     finding_counts.data + 1);
  const FindingCounts all = t.backend.download(finding_counts).back();
  t.record("count_findings", std::vector{all.dead_lines, all.stripes}, 0);
  EXPECT_EQ((std::vector{all.impulses, all.replaced, all.no_data, all.bar_pixels, all.repeated_frames,
                         all.moving_tiles, all.squared_speed}),
            (std::vector<Index>{4, 7, 2, 71 + 8 * 7, 2, 3, 4}));
  ops.remove_wave(job, 0.4, -2.1);
  t.record("subtract_offsets and remove_wave", job.cube, 1e-5);
}

template <class T>
void redundancy(Trial<T>& t) {
  RedundancyOps<T>& ops = *t.ops.redundancy;
  Cube cube = t.gaussian(11, 14);
  for (Index n = 0; n < std::ssize(cube.values); ++n) {
    if (n / t.depth / 14 < 2 || n / t.depth % 14 > 10) cube.values[n] = 1;
  }
  const TensorView<std::uint8_t> kept = t.mask(0 * cube);
  t.record("flag_bars", ops.flag_bars(t.view(cube), kept), 0);
  ops.flag_kept(t.mask(t.draws.marks(11, 14, 0.2, t.depth)), kept);
  t.record("flag_kept", kept, 0);
  const TensorView<T> gapped = t.view(overwritten(cube, t.draws.marks(11, 14, 0.2, t.depth), nan));
  const TensorView<std::uint8_t> flags = t.mask(0 * cube);
  for (const bool keep_nan : {true, false}) {
    ops.flag_gaps(gapped, t.mask(t.draws.marks(11, 14, 0.2, t.depth)), 1, keep_nan, flags);
    t.record("flag_gaps", flags, 0);
  }
  const TensorView<T> result = t.view(0 * cube);
  ops.keep_gaps(gapped, flags, result);
  t.record("keep_gaps", result, 0);
}

}  // namespace ktsvd::test::cases
