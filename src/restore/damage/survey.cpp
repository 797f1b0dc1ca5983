// Sparse damage comes in three shapes: a line in one frame, one sample, and a whole tube. Each kind spoils
// the measure of the others, so they are looked for in rounds, each on what the last one has mended.

#include "restore/damage/survey.hpp"

#include "core/operand.hpp"
#include "restore/damage/repair.hpp"

namespace ktsvd {

template <class T>
bool survey_damage(Backend& backend, const TensorView<T>& cube, const TensorView<std::uint8_t>& flags,
                   bool counts, ChannelProfile& channel) {
  // With more new hits than this fraction of the samples, some have probably hidden others.
  constexpr double crowded_impulses = 1e-3;
  const ProfileRange range(backend, "ktsvd: damage survey");
  const auto [rows, columns, depth] = cube.shape();
  if (!has_neighbours(cube.shape())) return false;
  DamageOps<T>& ops = *backend.operations<T>().damage;
  const Operand<T> input(backend, cube, "the cube");
  const Damaged<T> job = damaged(cube, flags, channel, counts, input.scale(), input.peak());
  LineMarks lines(backend, cube.shape());
  const auto count = [&](const MaskView& marks, int kinds) {
    return ops.count_marks(planar_copy(backend, marks).data(), marks.size(), kinds);
  };

  // Among few counts, lines are constant and values are shared by chance.
  if (!counts) {
    lines.for_axes(job, [&](const Damaged<T>& axis, const auto& marks, Index /*first*/) {
      ops.flag_dead_lines(axis, marks);
    });
    ops.flag_salt_and_pepper(job);
    ops.impute(job, damage::dead_line);
  }
  const Array<Index> rails = count(flags, damage::defective);
  const Array<T> offsets = backend.zeros<T>(columns + rows);
  Tensor<std::uint8_t> verdicts = backend.tensor<std::uint8_t>({rows, columns, 1});
  Index stripes = 0;
  Index replaced = 0;
  Index judged = 0;
  std::vector<T> shared;
  for (Index round = 0; round < stripe_rounds; ++round) {
    lines.for_axes(job, [&](const Damaged<T>& axis, const auto& marks, Index first) {
      if (!counts) ops.remove_stripes(axis, marks, offsets.data + first);
    });
    ops.find_defects(job, verdicts.data());
    // The hits of a defective pixel would only be counted twice.
    Tensor<std::uint8_t> with_defects = planar_copy<std::uint8_t>(backend, flags);
    ops.flag_defects(verdicts, with_defects.view());
    if (depth > 1) ops.flag_impulses({cube, with_defects.view(), job.scale, job.floor, job.least_error});
    const auto [railed, samples, kinds, pixels, found_offsets] =
        backend.download_all(rails, count(with_defects, damage::defective), count(lines.marks, damage::dead),
                             count(verdicts, damage::suspect), offsets);
    channel.impulse_rate =
        static_cast<double>(railed[damage::impulse - 1]) / static_cast<double>(cube.size());
    channel.has_dead_lines = kinds[damage::dead - 1] > 0;
    channel.has_stripes = kinds[damage::striped - 1] > 0;
    const Index now = samples[damage::impulse - 1] + samples[damage::dead_line - 1];
    shared = found_offsets;
    const Index all_stripes =
        kinds[damage::striped - 1] + std::ranges::count_if(shared, [](T offset) { return offset != 0; });
    const bool settled =
        all_stripes == (replaced == 0 ? stripes : 0) &&
        static_cast<double>(now - replaced) <= crowded_impulses * static_cast<double>(cube.size());
    stripes = all_stripes;
    replaced = now;
    judged = pixels[damage::defect - 1] + pixels[damage::suspect - 1];
    const bool last = settled || round + 1 == stripe_rounds;
    if (replaced + judged > 0) {
      backend.copy(with_defects, flags);
      // Until the last round the defects stay, so that each round judges them anew.
      if (!last) ops.clear_defects(flags);
      ops.impute(job, damage::dead_line);
    }
    if (last) break;
  }

  const auto offsets_of = [&](Index first, Index length) {
    const std::vector<double> part(shared.begin() + first, shared.begin() + first + length);
    return std::ranges::count(part, 0) < length ? part : std::vector<double>();
  };
  channel.column_offsets = offsets_of(0, columns);
  channel.row_offsets = offsets_of(columns, rows);
  channel.defects.clear();
  channel.suspects.clear();
  const Tensor<std::uint8_t> found =
      judged > 0 ? host_copy<std::uint8_t>(backend, verdicts) : Tensor<std::uint8_t>();
  for (Index n = 0; n < found.size(); ++n) {
    if (found.data()[n] != damage::healthy_pixel)
      (found.data()[n] == damage::defect ? channel.defects : channel.suspects).push_back(n);
  }
  if (std::ssize(channel.defects) == rows * columns) throw InvalidData("every pixel is defective");
  return stripes + replaced > 0 || !channel.defects.empty();
}

KTSVD_INSTANTIATE(survey_damage);

}  // namespace ktsvd
