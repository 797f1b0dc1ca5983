// RedundancyOps, for every device.
#pragma once

#include <cstring>

#include "common/core/launcher.hpp"
#include "common/restore/damage/calibration.hpp"

namespace ktsvd {

template <class T, class Launcher>
class SharedRedundancyOps final : public RedundancyOps<T> {
 public:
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
      flags[at] =
          absent ? damage::no_data : (is_missing(cube, mask, at) ? damage::given_as_missing : damage::sound);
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

  Array<Index> bars(const TensorView<const T>& values) override {
    const auto cube = Launcher::view(values);
    const Array<std::uint8_t> verdicts =
        launcher_.backend.template array<std::uint8_t>(cube.rows + cube.columns);
    std::uint8_t* flat = verdicts.data;
    launcher_.for_each(verdicts.size, cube.depth, [cube, flat] KTSVD_KERNEL(Index line) {
      const bool row = line < cube.rows;
      const auto sample = [&](Index n, Index k) {
        return row ? cube(line, n, k) : cube(n, line - cube.rows, k);
      };
      bool constant = true;
      for (Index n = 1; n < (row ? cube.columns : cube.rows) && constant; ++n) {
        for (Index k = 0; k < cube.depth; ++k) constant = constant && sample(n, k) == sample(0, k);
      }
      flat[line] = constant ? 1 : 0;
    });
    Array<Index> result = launcher_.backend.template array<Index>(4);
    Index* widths = result.data;
    launcher_.for_each(4, 1, [cube, flat, widths] KTSVD_KERNEL(Index side) {
      const Index length = side < 2 ? cube.rows : cube.columns;
      const std::uint8_t* lines = flat + (side < 2 ? 0 : cube.rows);
      Index width = 0;
      while (width < length && lines[side % 2 == 0 ? width : length - 1 - width] != 0) ++width;
      widths[side] = width;
    });
    return result;
  }

  Array<std::uint64_t> frame_hashes(const TensorView<const T>& values) override {
    const auto cube = Launcher::view(values);
    return sum_rows(cube.rows, cube.depth, cube.columns, [cube] KTSVD_KERNEL(Index i, Index k) {
      auto hash = static_cast<std::uint64_t>(i);
      for (Index j = 0; j < cube.columns; ++j) {
        const double value = cube(i, j, k);
        std::uint64_t bits = 0;
        std::memcpy(&bits, &value, sizeof(bits));
        hash = (hash ^ bits) * 0x9E3779B97F4A7C15U;
        hash ^= hash >> 29U;
      }
      return hash * 0xBF58476D1CE4E5B9U;
    });
  }

  Array<std::uint64_t> steps(const TensorView<const T>& values, T scale) override {
    constexpr Index most_rows = 64;
    const ScaledCube<T> cube{Launcher::view(values), scale};
    const Index rows = std::clamp<Index>(cube.rows - 2, 0, most_rows);
    return sum_rows(rows, 4, cube.columns, [cube, rows] KTSVD_KERNEL(Index n, Index kind) {
      const Index i = n * (cube.rows - 2) / rows;
      const Index k = n % cube.depth;
      const Index lag = kind % 2 + 1;
      std::uint64_t sum = 0;
      for (Index j = 0; j + 2 < cube.columns; ++j) {
        const T other = kind < 2 ? cube(i + lag, j, k) : cube(i, j + lag, k);
        sum += static_cast<std::uint64_t>(std::abs(cube(i, j, k) - other) * static_cast<T>(0x1p20));
      }
      return sum;
    });
  }

  /// For each of `count` quantities, the sum of part(row, quantity) over the rows. It is public because nvcc
  /// requires that of any function that holds a kernel.
  template <class Part>
  [[nodiscard]] Array<std::uint64_t> sum_rows(Index rows, Index count, Index work, const Part& part) const {
    const auto parts = launcher_.backend.template array<std::uint64_t>(rows * count);
    std::uint64_t* all = parts.data;
    launcher_.for_pixels(rows, count, work, StoreParts<Part>{part, all, count});
    return add_up(all, rows, count);
  }

  [[nodiscard]] Array<std::uint64_t> add_up(const std::uint64_t* all, Index rows, Index count) const {
    auto result = launcher_.backend.template array<std::uint64_t>(count);
    std::uint64_t* sums = result.data;
    launcher_.for_each(count, rows, [all, rows, count, sums] KTSVD_KERNEL(Index n) {
      std::uint64_t sum = 0;
      for (Index i = 0; i < rows; ++i) sum += all[i * count + n];
      sums[n] = sum;
    });
    return result;
  }

  template <class Part>
  struct StoreParts {
    Part part;
    std::uint64_t* all;
    Index count;

    KTSVD_KERNEL void operator()(Index i, Index n) const { all[i * count + n] = part(i, n); }
  };

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
