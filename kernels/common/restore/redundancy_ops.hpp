// RedundancyOps, for every device.
#pragma once

#include "common/core/launcher.hpp"
#include "common/restore/damage/calibration.hpp"

namespace ktsvd {

template <class T, class Launcher>
class SharedRedundancyOps final : public RedundancyOps<T> {
 public:
  using Team = Launcher::Team;

  explicit SharedRedundancyOps(const Launcher& launcher) : launcher_(launcher) {}

  void flag_gaps(const TensorView<const T>& values, const MaskView& missing, double value, bool keep_nan,
                 const TensorView<std::uint8_t>& out) override {
    const auto cube = Launcher::view(values);
    const Mask mask = Launcher::view(missing);
    const auto flags = Launcher::view(out);
    // A file of floats holds the value rounded, whatever the precision of the work.
    const auto exact = static_cast<T>(value);
    const auto single = static_cast<T>(static_cast<float>(value));
    launcher_.for_samples(cube, 1, [cube, mask, flags, exact, single, keep_nan] KTSVD_KERNEL(Place at) {
      const bool absent = cube[at] == exact || cube[at] == single || (keep_nan && std::isnan(cube[at]));
      flags[at] = absent ? damage::no_data
                         : (is_missing(cube, mask, at) ? damage::given_as_missing : damage::healthy);
    });
  }

  void keep_gaps(const TensorView<const T>& values, const MaskView& flagged,
                 const TensorView<T>& result) override {
    const auto cube = Launcher::view(values);
    const Mask flags = Launcher::view(flagged);
    const auto out = Launcher::view(result);
    launcher_.for_samples(cube, 1, [cube, flags, out] KTSVD_KERNEL(Place at) {
      if (flags[at] == damage::no_data) out[at] = cube[at];
    });
  }

  void flag_kept(const MaskView& kept, const TensorView<std::uint8_t>& flagged) override {
    const auto flags = Launcher::view(flagged);
    launcher_.for_marks(Launcher::view(kept),
                        [flags] KTSVD_KERNEL(Place at) { flags[at] = damage::no_data; });
  }

  Array<Index> flag_bars(const TensorView<const T>& values,
                         const TensorView<std::uint8_t>& flagged) override {
    const auto cube = Launcher::view(values);
    const Array<std::uint8_t> verdicts =
        launcher_.backend.template array<std::uint8_t>(cube.rows + cube.columns);
    std::uint8_t* flat = verdicts.data;
    launcher_.for_teams(verdicts.size, cube.depth, [cube, flat] KTSVD_KERNEL(Index line) {
      const bool row = line < cube.rows;
      const Index length = row ? cube.columns : cube.rows;
      const Index stride = row ? cube.column_stride : cube.row_stride;
      const T* first = row ? &cube(line, 0, 0) : &cube(0, line - cube.rows, 0);
      const Index end = team_find<Team>(length, [&](Index n) {
        const T* start = first;
        for (Index k = 0; k < cube.depth; ++k, start += cube.depth_stride) {
          if (start[n * stride] != *start) return true;
        }
        return false;
      });
      if (Team::rank() == 0) flat[line] = end == length ? 1 : 0;
    });
    Array<Index> result = launcher_.backend.template array<Index>(4);
    Index* widths = result.data;
    launcher_.for_teams(4, 1, [cube, flat, widths] KTSVD_KERNEL(Index side) {
      const Index length = side < 2 ? cube.rows : cube.columns;
      const std::uint8_t* lines = flat + (side < 2 ? 0 : cube.rows);
      const Index width =
          team_find<Team>(length, [&](Index n) { return lines[side % 2 == 0 ? n : length - 1 - n] == 0; });
      // One constant line is more likely dead, and a frame that is all constant has no bars.
      if (Team::rank() == 0) widths[side] = width > 1 && width < length ? width : 0;
    });
    const auto flags = Launcher::view(flagged);
    launcher_.for_teams(flags.rows * flags.depth, 8, [flags, widths] KTSVD_KERNEL(Index line) {
      const Index i = line % flags.rows;
      const Index k = line / flags.rows;
      const bool whole = i < widths[0] || i >= flags.rows - widths[1];
      const Index left = whole ? flags.columns : widths[2];
      team_for<Team>(whole ? left : left + widths[3], [&](Index n) {
        flags(i, n < left ? n : flags.columns - 1 - (n - left), k) = damage::no_data;
      });
    });
    return result;
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
