// The posterior mean of common/restore/fill/posterior.hpp, with a warp for each patch.
#pragma once

#include "common/restore/fill/posterior.hpp"
#include "cuda/algebra/warp_system.cuh"

namespace ktsvd::cuda {

/// PatchPrior and PosteriorPass, as a kernel sees them.
template <class T>
struct PosteriorJob {
  MatrixBatch<T> atoms;
  MatrixBatch<T> covariance;
  const T* white;
  const T* fractions;
  MatrixBatch<T> y;
  Mask missing;
  MatrixBatch<T> correlations;
  T* weights;
  bool mean;
  MatrixBatch<T> duals;
  std::uint8_t* idle;
  Scratch scratch;
};

/// The most rows of a patch whose systems fit into a warp's registers.
inline constexpr int most_register_rows = 64;

template <class T, bool InRegisters>
class Posterior {
 public:
  KTSVD_PORTABLE Posterior(const PosteriorJob<T>& job, Arena& arena)
      : job_(job),
        rows_(static_cast<int>(job.y.rows)),
        // Four more numbers in the pitch spread the vectors over the banks.
        pitch_((InRegisters ? most_register_rows : static_cast<int>(round_up(rows_, tile_columns))) + 4),
        strong_(arena.take<int>(most_strong)),
        roots_(arena.take<T>(most_strong)),
        projections_(arena.take<Complex<T>>(2 * most_strong)),
        live_(arena.take<int>(pitch_)),
        duals_(arena.take<Complex<T>>(pitch_)),
        vectors_(arena.take<T>(greater<Index>(2 * atoms_at_once * pitch_, job.atoms.columns))),
        tiles_(arena.take<T>(InRegisters ? 0 : MemoryTiles<T, 1>::scratch_size(rows_))) {}

  __device__ __forceinline__ void run(Index j) {
    j_ = j;
    list_live();
    const bool idle = size_ == 0 || size_ == rows_;
    if (lane() == 0) job_.idle[j] = idle ? 1 : 0;
    if (idle) {
      // cuBLAS multiplies every column, and should not meet stale memory.
      for (int i = lane(); i < rows_ && !job_.mean; i += warp_size) clear_tube(job_.duals, i, j);
      return;
    }
    weigh();
#pragma unroll 1
    for (int s = 0; s < job_.y.slices.count(); ++s) {
      solve_at_fitting_size(s);
      with_slice(job_.y.slices, s, [&](auto slice) { job_.mean ? write_mean(slice) : write_duals(slice); });
      __syncwarp();
    }
  }

 private:
  static constexpr int most_strong = posterior::strong_atoms;
  /// The strong atoms that are in scratch at one time. More take shared memory, and fewer take barriers.
  static constexpr int atoms_at_once = 8;

  /// Beyond the live rows the list names row 0, so that padding reads entries that exist.
  __device__ void list_live() {
    __syncwarp();
    size_ = 0;
#pragma unroll 1
    for (int i = lane(); i - lane() < rows_; i += warp_size)
      size_ = append_where(i < rows_ && !job_.missing.marks(i, j_, 0), i, live_, size_);
#pragma unroll 1
    for (int i = size_ + lane(); i < pitch_; i += warp_size) live_[i] = 0;
    __syncwarp();
  }

  /// Sets W, and lists the strong atoms with the roots of what they have on top of the common weight.
  __device__ void weigh() {
    const auto atoms = static_cast<int>(job_.atoms.columns);
    T* const weights = job_.weights + j_ * atoms;
    count_ = job_.correlations.columns > 0 ? min(atoms, int{most_strong}) : 0;
    common_ = 1;
    Best<T> own;  // the strong atom with this lane's number
    T extra = 0;
    if (count_ > 0) {
      const posterior::AtomEnergies sums = find_strong(weights, own);
      common_ = static_cast<T>(sums.common());
      extra = static_cast<T>(sums.extra(own.score));
    }
#pragma unroll 1
    for (int k = lane(); k < atoms; k += warp_size) weights[k] = common_;
    __syncwarp();
    if (lane() < count_) {
      weights[own.index] = common_ + extra;
      strong_[lane()] = own.index;
      roots_[lane()] = std::sqrt(extra);
    }
    __syncwarp();
  }

  /// A lane reads and writes only the energies of its own atoms. It marks a strong one's as -1.
  __device__ posterior::AtomEnergies find_strong(const T* weights, Best<T>& own) const {
    const auto atoms = static_cast<int>(job_.atoms.columns);
    T* const energies = vectors_;
    Best<T> best;
#pragma unroll 1
    for (int k = lane(); k < atoms; k += warp_size)
      best.offer(energies[k] = job_.correlations.tube_energy(k, j_) * weights[k] * weights[k], k);
#pragma unroll 1
    for (int n = 0; n < count_; ++n) {
      const Best<T> next = best.over_warp();
      if (lane() == n) own = next;
      if (lane() != next.index % warp_size) continue;
      energies[next.index] = -1;
      best = {};
#pragma unroll 4
      for (int k = lane(); k < atoms; k += warp_size) best.offer(energies[k], k);
    }
    posterior::AtomEnergies sums;
    if (lane() < count_) sums.add(job_.fractions[own.index], own.score, true);
#pragma unroll 1
    for (int k = lane(); k < atoms; k += warp_size) {
      if (energies[k] >= 0) sums.add(job_.fractions[k], energies[k], false);
    }
    return {warp_sum(sums.all_energy), warp_sum(sums.weak_energy), warp_sum(sums.weak_fraction)};
  }

  template <int Rows>
  __device__ __forceinline__ void solve_in_registers(int s) {
    WarpSystem<T, RegisterTiles<T, Rows / tile_rows, 1>> system(size_);
    solve(system, s);
  }

  /// The work follows the cube of the size, so the solver is compiled for several sizes.
  __device__ __forceinline__ void solve_at_fitting_size(int s) {
    if constexpr (!InRegisters) {
      WarpSystem<T, MemoryTiles<T, 1>> system(size_, {tiles_, size_});
      solve(system, s);
    } else if (size_ <= 32) {
      solve_in_registers<32>(s);
    } else if (size_ <= 36) {
      solve_in_registers<36>(s);
    } else if (size_ <= 44) {
      solve_in_registers<44>(s);
    } else if (size_ <= 52) {
      solve_in_registers<52>(s);
    } else {
      solve_in_registers<most_register_rows>(s);
    }
  }

  /// Leaves a on the live rows in `duals_`, and the patch's mean in `level_`.
  template <class System>
  __device__ __forceinline__ void solve(System& system, int s) {
    const auto planes = static_cast<int>(job_.y.slices.planes(s));
    const T* const covariance = job_.covariance.address(0, 0, s);
    const T* const y = job_.y.address(0, j_, s);
    // The sides are ones, and then the slice's planes.
    const int plane = System::column_in_tile() - 1;
    const auto offset = [&](int i) { return static_cast<unsigned>(live_[i] * planes); };
    system.for_entries([&](int r, int c) {
      system.entry(r, c) = common_ * covariance[offset(System::row(r)) * rows_ + offset(System::column(c))];
    });
    const T* const side = y + min(max(plane, 0), planes - 1);
    system.for_rows([&](int r) {
      const T value = side[offset(System::row(r))];
      system.side(r, 0) = plane < 0 ? 1 : (plane < planes ? value : 0);
    });
#pragma unroll 1
    for (int first = 0; first < count_; first += atoms_at_once) {
      const int count = min(int{atoms_at_once}, count_ - first);
      gather_strong(system, s, first, count);
      system.add_products(vectors_, count * planes, pitch_);
    }
    const T ridge = posterior::ridge(job_.white[s], system.trace());
    system.add_to_diagonal(ridge);
    system.solve(ridge);

    const int first_lane = lane() - System::column_in_tile();
    T sum = 0;
    system.for_rows([&](int r) { sum += System::row(r) < size_ ? system.side(r, 0) : 0; });
    sum = warp_sum<tile_columns>(sum);
    const T level = sum / from_lane(sum, 0);
    level_ = {from_lane(level, 1), from_lane(level, 2)};
    system.for_rows([&](int r) {
      const T dual = system.side(r, 0) - level * from_lane(system.side(r, 0), first_lane);
      if (plane >= 0 && plane < 2) reinterpret_cast<T*>(duals_ + System::row(r))[plane] = dual;
    });
    __syncwarp();
  }

  /// Each plane of these strong atoms, on the live rows and times its root, becomes a vector.
  template <class System>
  __device__ __forceinline__ void gather_strong(const System& system, int slice, int first, int count) const {
    __syncwarp();
    with_slice(job_.y.slices, slice, [&](auto s) {
#pragma unroll 1
      for (int i = lane(); i < system.vector_length(); i += warp_size) {
        const auto* const row = job_.atoms.entries(s) + live_[i];
        T* out = vectors_ + system.position(i);
#pragma unroll 4
        for (int n = first; n < first + count; ++n) {
          const auto value = row[strong_[n] * rows_] * roots_[n];
          *out = real_part(value);
          out += pitch_;
          if constexpr (std::is_same_v<decltype(s), Slice<true>>) {
            *out = value.imaginary;
            out += pitch_;
          }
        }
      }
    });
    __syncwarp();
  }

  template <class SliceKind>
  __device__ static EntryOf<T, SliceKind> entry_of(Complex<T> value, SliceKind /*s*/) {
    if constexpr (std::is_same_v<SliceKind, Slice<true>>) {
      return value;
    } else {
      return value.real;
    }
  }

  template <class SliceKind>
  __device__ void write_duals(SliceKind s) const {
    auto* const out = job_.duals.entries(s, j_);
#pragma unroll 1
    for (int i = lane(); i < rows_; i += warp_size) {
      if (job_.missing(i, j_, 0) != 0) out[i] = {};
      if (i < size_) out[live_[i]] = entry_of(duals_[i], s);
    }
  }

  /// level + C a. C is real, so each plane of a strong atom acts on both parts of a.
  template <class SliceKind>
  __device__ void write_mean(SliceKind s) const {
    using Entry = EntryOf<T, SliceKind>;
    constexpr bool complex = std::is_same_v<SliceKind, Slice<true>>;
    if (lane() < count_) {
      const Entry* const atom = job_.atoms.entries(s, strong_[lane()]);
      Complex<T> by_real{};
      Complex<T> by_imaginary{};
#pragma unroll 4
      for (int i = 0; i < size_; ++i) {
        const Entry value = atom[live_[i]];
        by_real = by_real + duals_[i] * real_part(value);
        if constexpr (complex) by_imaginary = by_imaginary + duals_[i] * value.imaginary;
      }
      projections_[2 * lane()] = by_real * energy(roots_[lane()]);
      projections_[2 * lane() + 1] = by_imaginary * energy(roots_[lane()]);
    }
    __syncwarp();
#pragma unroll 1
    for (int row = lane(); row < rows_; row += warp_size) {
      const Entry* const covariance = job_.covariance.entries(s) + row;
      const Entry* const atoms = job_.atoms.entries(s) + row;
      Entry sum{};
#pragma unroll 4
      for (int i = 0; i < size_; ++i)
        sum = sum + entry_of(duals_[i], s) * real_part(covariance[live_[i] * rows_]);
      sum = entry_of(level_, s) + sum * common_;
#pragma unroll 4
      for (int n = 0; n < count_; ++n) {
        const Entry value = atoms[strong_[n] * rows_];
        sum = sum + entry_of(projections_[2 * n], s) * real_part(value);
        if constexpr (complex) sum = sum + projections_[2 * n + 1] * value.imaginary;
      }
      job_.y.entries(s, j_)[row] = sum;
    }
  }

  const PosteriorJob<T>& job_;
  int rows_;
  int pitch_;
  int* strong_;
  T* roots_;
  Complex<T>*
      projections_;  ///< the projection of a on each plane of each strong atom, times its extra weight
  int* live_;
  Complex<T>* duals_;
  T* vectors_;  ///< the atoms' energies lie here at first
  T* tiles_;
  Index j_ = 0;
  int size_ = 0;   ///< the number of live rows
  int count_ = 0;  ///< the number of strong atoms
  T common_ = 1;
  Complex<T> level_{};
};

template <class T, bool InRegisters>
__global__ void __launch_bounds__(warp_size, 1)
    posterior_kernel(const __grid_constant__ PosteriorJob<T> job) {
  Arena arena = job.scratch.template shared_arena<InRegisters>();
  Posterior<T, InRegisters> posterior(job, arena);
#pragma unroll 1
  for (Index j = blockIdx.x; j < job.y.columns; j += gridDim.x) posterior.run(j);
}

}  // namespace ktsvd::cuda
