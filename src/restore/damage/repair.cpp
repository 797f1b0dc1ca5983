#include "restore/damage/repair.hpp"

#include "core/operand.hpp"

namespace ktsvd {

template <class T>
DamageRepair<T>::DamageRepair(Backend& backend, const ChannelProfile& channel, bool counts)
    : backend_(&backend),
      limits_(damaged<T>({}, {}, channel, counts, scale_for<T>(16 * channel.contrast), 0)),
      has_dead_lines_(channel.has_dead_lines),
      has_stripes_(channel.has_stripes),
      has_impulses_(channel.impulse_rate > 0),
      waves_(channel.interference),
      columns_(channel.columns) {
  const auto uploaded = [&](const std::vector<double>& offsets) {
    return offsets.empty() ? Array<T>() : backend.upload(std::vector<T>(offsets.begin(), offsets.end()));
  };
  row_offsets_ = uploaded(channel.row_offsets);
  column_offsets_ = uploaded(channel.column_offsets);
  if (channel.defects.empty()) return;
  std::vector<std::uint8_t> verdicts(channel.rows * channel.columns);
  for (const Index pixel : channel.defects) verdicts[pixel] = damage::defect;
  defects_ = backend.upload(verdicts);
}

template <class T>
LineMarks DamageRepair<T>::apply(const TensorView<T>& cube, const TensorView<std::uint8_t>& flags,
                                 Index top) const {
  const ProfileRange range(*backend_, "ktsvd: damage");
  DamageOps<T>& ops = *backend_->operations<T>().damage;
  const auto [rows, columns, depth] = cube.shape();
  Damaged<T> job = limits_;
  job.cube = cube;
  job.flags = flags;
  const bool testable = has_neighbours(cube.shape());
  const bool has_lines = has_dead_lines_ || has_stripes_ || column_offsets_.size + row_offsets_.size > 0;
  LineMarks lines = has_lines ? LineMarks(*backend_, cube.shape()) : LineMarks();
  if (has_dead_lines_ && testable)
    lines.for_axes(job, [&](const Damaged<T>& axis, const auto& marks, Index /*first*/) {
      ops.flag_dead_lines(axis, marks);
    });
  if (has_impulses_ && testable) ops.flag_salt_and_pepper(job);
  if (column_offsets_.size > 0)
    ops.subtract_offsets(job, column_offsets_.data, lines.marks.view().range(1, 0, columns));
  if (row_offsets_.size > 0)
    ops.subtract_offsets(LineMarks::turned(job), row_offsets_.data + top,
                         lines.marks.view().range(1, columns, rows));
  if (defects_.size > 0)
    ops.flag_defects({defects_.data + top * columns_, {rows, columns, 1}, backend_->space()}, flags);
  if (has_dead_lines_ || has_impulses_ || defects_.size > 0) ops.impute(job, damage::dead_line);
  for (Index round = 0; round < (has_stripes_ ? stripe_rounds : 1) && testable; ++round) {
    if (has_stripes_)
      lines.for_axes(job, [&](const Damaged<T>& axis, const auto& marks, Index /*first*/) {
        ops.remove_stripes(axis, marks, nullptr);
      });
    if (depth > 1) ops.flag_impulses(job);
    ops.impute(job, damage::dead_line);
  }
  for (const Interference& wave : waves_) ops.remove_wave(job, wave.down, wave.across);
  return lines;
}

template class DamageRepair<float>;
template class DamageRepair<double>;

}  // namespace ktsvd
