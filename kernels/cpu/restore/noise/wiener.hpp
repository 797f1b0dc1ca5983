// Finding and filtering the groups of common/restore/noise/wiener.hpp, one after another. Frames are packed
// as frames x rows x columns.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "common/restore/fill/posterior.hpp"
#include "common/restore/noise/wiener.hpp"
#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {

template <class T>
class Matcher {
 public:
  Matcher(const Cpu<T>& cpu, const TensorView<const T>& frames, const PatchGrid& grid)
      : vectors_(cpu.vectors),
        frames_(frames),
        grid_(grid),
        window_(cpu.backend.template zeros<T>(wiener::matched_frames * wiener::extent * wiener::extent)),
        distances_(cpu.backend.template array<T>(wiener::positions)) {}

  void match(Index reference, Index* out) {
    const PatchCorner own = grid_.corner(reference);
    const wiener::Span rows(grid_.rows, own.row);
    const wiener::Span columns(grid_.columns, own.column);
    const SearchWindow<T> search{window_.data,
                                 wiener::extent,
                                 std::min(frames_.rows(), wiener::matched_frames),
                                 rows.count,
                                 grid_.rows.size,
                                 grid_.columns.size,
                                 own.row - rows.first,
                                 own.column - columns.first};
    for (Index f = 0; f < search.frames; ++f) {
      for (Index r = 0; r < rows.count + search.patch_rows - 1; ++r) {
        std::copy_n(&frames_(f, rows.first + r, columns.first), columns.count + search.patch_columns - 1,
                    window_.data + (f * wiener::extent + r) * wiener::extent);
      }
    }
    vectors_.window_distances(search, distances_.data);

    const Index count =
        list_keys(rows.count, columns.count, search.own_row * wiener::window + search.own_column);
    const Index members = wiener::members(grid_);
    keep_least(count, members);
    for (Index n = 0; n < members; ++n) {
      const Index position = keys_[n] % wiener::positions;
      out[n] = (rows.first + position / wiener::window) * frames_.depth() + columns.first +
               position % wiener::window;
    }
  }

 private:
  Index list_keys(Index rows, Index columns, Index own) {
    for (Index r = 0; r < rows; ++r) {
      for (Index c = 0; c < columns; ++c) {
        const Index position = r * wiener::window + c;
        const auto bits = std::bit_cast<std::uint32_t>(static_cast<float>(distances_.data[position]));
        keys_[r * columns + c] = wiener::key(bits, position, false);
      }
    }
    keys_[own / wiener::window * columns + own % wiener::window] = wiener::key(0, own, true);
    return rows * columns;
  }

  /// Moves the least keys to the front, in their order. The limit is found bit by bit, which has no branch to
  /// miss.
  void keep_least(Index count, Index members) {
    std::uint32_t limit = 0;
    for (std::uint32_t bit = 1U << 30U; bit > 0; bit /= 2) {
      const auto trial = static_cast<std::int32_t>(limit | bit);
      std::int32_t below = 0;
      for (Index n = 0; n < count; ++n) {
        const auto key = static_cast<std::int32_t>(keys_[n]);  // only signed comparisons vectorise on SSE2
        below += key < trial ? 1 : 0;
      }
      if (below <= members) limit |= bit;
      if (below == members) break;
    }
    Index kept = 0;
    for (Index n = 0; n < count; ++n) {
      keys_[kept] = keys_[n];
      kept += keys_[n] < limit ? 1 : 0;
    }
  }

  const VectorKernels<T>& vectors_;
  TensorView<const T> frames_;
  PatchGrid grid_;
  Array<T> window_;
  Array<T> distances_;
  std::array<std::uint32_t, wiener::positions> keys_{};
};

template <class T>
class GroupFilter {
 public:
  GroupFilter(const Cpu<T>& cpu, const PatchGrid& grid, wiener::Centre centre)
      : vectors_(cpu.vectors),
        centre_(centre),
        pixels_(grid.pixels()),
        members_(wiener::members(grid)),
        scratch_(cpu.backend.template array<T>(SmallSystem<T>::scratch_size(pixels_, members_))),
        pilot_(cpu.backend.template zeros<T>(members_ * pitch)),
        noisy_(cpu.backend.template zeros<T>(members_ * pitch)),
        rows_(grid.rows.size),
        columns_(grid.columns.size),
        frame_columns_(grid.columns.length) {}

  /// Adds one frame's filtered patches to `sum`.
  void filter(const Index* group, const T* noisy, const T* pilot, T* sum) {
    gather(group, pilot, pilot_.data);
    find_centre(pilot_.data);
    for (Index m = 0; m < members_; ++m) {
      T* patch = pilot_.data + m * pitch;
      for (Index p = 0; p < pitch; ++p) patch[p] -= mean_[p];
    }
    const T trace = vectors_.dot(pilot_.data, pilot_.data, members_ * pitch);
    gather(group, noisy, noisy_.data);
    find_centre(noisy_.data);

    // The system is the members' number times C + I.
    const auto count = static_cast<T>(members_);
    const bool plain = trace < count * static_cast<T>(wiener::negligible_trace);
    if (!plain) shrink(posterior::ridge(count, trace));
    for (Index m = 0; m < members_; ++m) add(plain ? mean_.data() : noisy_.data + m * pitch, sum + group[m]);
  }

  /// Counts the patches over each pixel.
  void count_patches(const Index* group, T* out) {
    mean_.fill(1);
    for (Index m = 0; m < members_; ++m) add(mean_.data(), out + group[m]);
  }

 private:
  static constexpr Index pitch = round_up(wiener::most_pixels, line_length<T>);

  /// Calls body(pixel, its offset in a frame) along each row, in loops of a fixed length if the patch is
  /// whole.
  template <class Body>
  void for_pixels(const Body& body) const {
    const auto run = [&](auto columns) {
      for (Index r = 0; r < rows_; ++r) {
#pragma omp simd
        for (Index c = 0; c < columns; ++c) body(r * columns + c, r * frame_columns_ + c);
      }
    };
    columns_ == wiener::side ? run(std::integral_constant<Index, wiener::side>()) : run(columns_);
  }

  void gather(const Index* group, const T* frame, T* out) const {
    for (Index m = 0; m < members_; ++m, out += pitch) {
      for_pixels([out, patch = frame + group[m]](Index pixel, Index offset) { out[pixel] = patch[offset]; });
    }
  }

  void add(const T* patch, T* out) const {
    for_pixels([patch, out](Index pixel, Index offset) { out[offset] += patch[pixel]; });
  }

  void find_centre(const T* patches) {
    std::array<T, pitch> sum{};
    for (Index m = 0; m < members_; ++m) {
      for (Index p = 0; p < pitch; ++p) sum[p] += patches[m * pitch + p];
    }
    T level = 0;
    for (Index p = 0; p < pixels_; ++p) level += sum[p];
    level /= static_cast<T>(pixels_);
    mean_.fill(0);
    for (Index p = 0; p < pixels_; ++p) {
      mean_[p] = (centre_ == wiener::Centre::patch ? sum[p] : level) / static_cast<T>(members_);
    }
  }

  void shrink(T ridge) {
    const SmallSystem<T> system(scratch_.data, pixels_, members_, vectors_.lanes);
    vectors_.add_gram(pilot_.data, members_, pitch, system);
    system.add_diagonal(ridge);
    for (Index p = 0; p < pixels_; ++p) {
      T* side = system.side(p);
      const T mean = mean_[p];
      for (Index m = 0; m < members_; ++m) side[m] = noisy_.data[m * pitch + p] - mean;
    }
    vectors_.solve_system(system, ridge);
    const auto count = static_cast<T>(members_);
    for (Index p = 0; p < pixels_; ++p) {
      const T* side = system.side(p);
      for (Index m = 0; m < members_; ++m) noisy_.data[m * pitch + p] -= count * side[m];
    }
  }

  const VectorKernels<T>& vectors_;
  wiener::Centre centre_;
  Index pixels_;
  Index members_;
  Array<T> scratch_;
  Array<T> pilot_;  ///< member by member
  Array<T> noisy_;
  Index rows_;
  Index columns_;
  Index frame_columns_;
  std::array<T, pitch> mean_{};
};

}  // namespace ktsvd::cpu
