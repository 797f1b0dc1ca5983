// Finding and filtering the groups of common/wiener.hpp. Frames are packed as frames x rows x columns.
#pragma once

#include <cstdint>

#include "common/posterior.hpp"
#include "common/wiener.hpp"
#include "cuda/small_system.cuh"

namespace ktsvd::cuda {

template <class T>
struct MatchJob {
  Strided<const T> frames;
  PatchGrid grid;
  Index* groups;

  [[nodiscard]] __device__ T distance(PatchCorner own, Index row, Index column) const {
    T sum = 0;
    KTSVD_ROLLED
    for (Index frame = 0; frame < frames.rows; ++frame) {
      const T* reference = &frames(frame, own.row, own.column);
      const T* other = &frames(frame, row, column);
      KTSVD_ROLLED
      for (Index line = 0; line < grid.rows.size * frames.depth; line += frames.depth) {
        for (Index c = line; c < line + grid.columns.size; ++c)
          sum += (other[c] - reference[c]) * (other[c] - reference[c]);
      }
    }
    return sum;
  }
};

/// A warp for each reference, and a thread for each column of its window. The largest key to keep is found
/// bit by bit.
template <class T>
__global__ void __launch_bounds__(warp_size, 1) match_kernel(const __grid_constant__ MatchJob<T> job) {
  static_assert(wiener::window == warp_size);
  __shared__ std::uint32_t keys[wiener::window][warp_size];
  __shared__ int counts[warp_size];
  const Index members = wiener::members(job.grid);
  const Index lane = threadIdx.x;
  for (Index n = blockIdx.x; n < job.grid.count(); n += gridDim.x) {
    const PatchCorner own = job.grid.corner(n);
    const wiener::Span rows(job.grid.rows, own.row);
    const wiener::Span columns(job.grid.columns, own.column);
    const Index column = columns.first + lane;
    const Index lines = lane < columns.count ? rows.count : 0;
    KTSVD_ROLLED
    for (Index r = 0; r < lines; ++r) {
      keys[r][lane] =
          wiener::key(__float_as_uint(static_cast<float>(job.distance(own, rows.first + r, column))),
                      r * wiener::window + lane, rows.first + r == own.row && column == own.column);
    }
    const auto below = [&](std::uint32_t limit) {
      int count = 0;
      for (Index r = 0; r < lines; ++r) count += keys[r][lane] < limit ? 1 : 0;
      return count;
    };
    std::uint32_t limit = 0;
    KTSVD_ROLLED
    for (std::uint32_t bit = 1U << 30U; bit > 0; bit /= 2) {
      const int count = block_reduce(below(limit | bit), Plus{});
      if (count <= members) limit |= bit;
      if (count == members) break;
    }
    counts[lane] = below(limit);
    __syncthreads();
    Index* out = job.groups + n * members;
    for (Index before = 0; before < lane; ++before) out += counts[before];
    KTSVD_ROLLED
    for (Index r = 0; r < lines; ++r) {
      if (keys[r][lane] < limit) *out++ = (rows.first + r) * job.frames.depth + column;
    }
  }
}

/// The references of one launch: every `period`-th of the grid along each axis, which touch no pixel in
/// common.
struct Lattice {
  Index first_row;
  Index first_column;
  Index rows;
  Index columns;
  Index period;
};

template <class T>
struct GroupJob {
  const T* noisy;
  const T* pilot;
  Strided<T> sum;
  T* cover;
  PatchGrid grid;
  const Index* groups;
  wiener::Centre centre;
  Lattice lattice;
  Room<T> room;
};

/// A thread for each column of the system.
inline constexpr int group_threads = round_up(wiener::most_pixels + wiener::most_members, warp_size);

/// One frame of one group.
template <class T>
class GroupFilter {
 public:
  /// The pilot's centre and the noisy one, the pilot's patches, and the system.
  static Index room_for(Index pixels, Index members) {
    return (2 + members) * pixels + SmallSystem<T>::room_for(pixels, members);
  }

  __device__ GroupFilter(const GroupJob<T>& job, Index reference, Index frame)
      : job_(job),
        frame_(frame * job.sum.row_stride),
        pixels_(static_cast<int>(job.grid.pixels())),
        members_(static_cast<int>(wiener::members(job.grid))),
        group_(job.groups + reference * members_),
        room_(job.room.get()) {}

  __device__ void run() const {
    const T* noisy = job_.noisy + frame_;
    const T* pilot = job_.pilot + frame_;
    T* centre = room_ + pixels_;
    T* patches = centre + pixels_;
    find_centre(pilot, room_);
    find_centre(noisy, centre);
    T own = 0;
    KTSVD_ROLLED
    for (int n = threadIdx.x; n < members_ * pixels_; n += blockDim.x) {
      patches[n] = pilot[position(n / pixels_, n % pixels_)] - room_[n % pixels_];
      own += patches[n] * patches[n];
    }
    const T trace = block_reduce(own, Plus{});

    // The system is the members' number times C + I.
    const auto count = static_cast<T>(members_);
    const bool plain = trace < count * static_cast<T>(wiener::negligible_trace);
    const SmallSystem<T> system{patches + members_ * pixels_, pixels_, members_};
    if (!plain) {
      system.form([&](int p, int c) {
        if (c >= pixels_) return noisy[position(c - pixels_, p)] - centre[p];
        T sum = 0;
        for (int m = 0; m < members_; ++m) sum += patches[m * pixels_ + p] * patches[m * pixels_ + c];
        return sum;
      });
      system.solve(posterior::ridge(count, trace), count);
    }
    // Members overlap, so they are added in turn.
    const int p = threadIdx.x;
    KTSVD_ROLLED
    for (int m = 0; m < members_; ++m) {
      if (p < pixels_) {
        const Index at = position(m, p);
        job_.sum.data[frame_ + at] += plain ? centre[p] : noisy[at] - count * system.side(p, m);
        if (frame_ == 0) job_.cover[at] += 1;
      }
      __syncthreads();
    }
  }

 private:
  [[nodiscard]] __device__ Index position(int member, int pixel) const {
    const auto width = static_cast<int>(job_.grid.columns.size);
    return group_[member] + pixel / width * job_.grid.columns.length + pixel % width;
  }

  __device__ void find_centre(const T* frame, T* out) const {
    const int p = threadIdx.x;
    T sum = 0;
    KTSVD_ROLLED
    for (int m = 0; m < members_ && p < pixels_; ++m) sum += frame[position(m, p)];
    if (job_.centre == wiener::Centre::level) sum = block_reduce(sum, Plus{}) / static_cast<T>(pixels_);
    if (p < pixels_) out[p] = sum / static_cast<T>(members_);
    __syncthreads();
  }

  const GroupJob<T>& job_;
  Index frame_;  ///< its offset
  int pixels_;
  int members_;
  const Index* group_;
  T* room_;
};

template <class T>
__global__ void __launch_bounds__(group_threads, 1) group_kernel(const __grid_constant__ GroupJob<T> job) {
  const Lattice& lattice = job.lattice;
  for (Index n = blockIdx.x; n < lattice.rows * lattice.columns * job.sum.rows; n += gridDim.x) {
    const Index row = lattice.first_row + n / lattice.columns % lattice.rows * lattice.period;
    const Index column = lattice.first_column + n % lattice.columns * lattice.period;
    GroupFilter<T>(job, row * job.grid.columns.count() + column, n / lattice.columns / lattice.rows).run();
  }
}

}  // namespace ktsvd::cuda
