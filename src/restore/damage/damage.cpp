// Sparse damage comes in three shapes: a line in one frame, one sample, and a whole tube. Each kind spoils
// the measure of the others, so they are looked for in rounds, each on what the last one has mended.

#include "restore/damage/damage.hpp"

#include <numeric>

#include "common/restore/damage/lines.hpp"
#include "core/operand.hpp"
#include "restore/views.hpp"

namespace ktsvd {
namespace {

/// A stripe is measured on samples that were replaced from its neighbours, so it shrinks round by round.
constexpr Index most_rounds = 4;
/// With more hits than this fraction of the samples, some have probably hidden others.
constexpr double crowded_hits = 1e-3;

/// A smaller frame has too few neighbours to test a sample against.
constexpr Index smallest_side = 3;

}  // namespace

template <class T>
HostMask mend_sparse_damage(Backend& backend, const Damaged<T>& job, Findings& findings) {
  const ProfileRange range(backend, "ktsvd: sparse damage");
  const auto [rows, columns, depth] = job.cube.shape();
  if (std::min(rows, columns) < smallest_side) return HostMask({rows, columns, 1});
  DamageOps<T>& ops = *backend.operations<T>().damage;
  const std::array<Damaged<T>, 2> axes{
      job, Damaged<T>{swapped_sides(job.cube), swapped_sides(job.flags), job.scale, job.contrast}};
  const auto has_lines = [](const Damaged<T>& axis) { return axis.cube.rows() >= damage::shortest_line; };

  std::array<Array<Index>, 2> dead;
  for (std::size_t n = 0; n < axes.size(); ++n)
    dead[n] = has_lines(axes[n]) ? ops.flag_dead_lines(axes[n]) : backend.zeros<Index>(1);
  ops.flag_rails(job);
  ops.impute(job);

  Tensor<std::uint8_t> striped =
      backend.as_tensor(backend.zeros<std::uint8_t>((columns + rows) * depth), {1, columns + rows, depth});
  Tensor<std::uint8_t> defects = backend.tensor<std::uint8_t>({rows, columns, 1});
  Findings found;
  for (Index round = 0; round < most_rounds; ++round) {
    for (std::size_t n = 0; n < axes.size(); ++n) {
      if (has_lines(axes[n]))
        ops.remove_stripes(axes[n], striped.view().range(1, n == 0 ? 0 : columns, axes[n].cube.columns()));
    }
    ops.find_defects(job, defects.data());
    if (depth > 1) ops.flag_hits(job, defects.data());
    const auto [dead_columns, dead_rows, stripes, flags, pixels] =
        backend.download_all(dead[0], dead[1], ops.count_marks(striped.data(), striped.size(), 1),
                             ops.count_marks(job.flags.data(), job.flags.size(), damage::impulse),
                             ops.count_marks(defects.data(), defects.size(), 1));
    const Index impulses = flags[damage::impulse - 1];
    const bool stripes_settled = stripes[0] == (found.replaced == 0 ? found.stripes : 0);
    const bool settled = stripes_settled && static_cast<double>(impulses - found.impulses) <=
                                                crowded_hits * static_cast<double>(job.cube.size());
    found = {.defects = pixels[0],
             .dead_lines = dead_columns[0] + dead_rows[0],
             .stripes = stripes[0],
             .impulses = impulses,
             .replaced = impulses + flags[damage::dead_line - 1]};
    if (found.replaced > 0) ops.impute(job);
    if (settled) break;
  }
  findings += found;
  return found.defects > 0 ? host_copy<std::uint8_t>(backend, defects) : HostMask({rows, columns, 1});
}

KTSVD_INSTANTIATE(mend_sparse_damage);

}  // namespace ktsvd
