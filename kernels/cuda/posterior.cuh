// The posterior mean of common/posterior.hpp, with a block of threads for each patch.
#pragma once

#include "common/posterior.hpp"
#include "cuda/small_system.cuh"

namespace ktsvd::cuda {

/// PatchPrior and Inference, as a kernel sees them.
template <class T>
struct PosteriorJob {
  Stack<T> atoms;
  Stack<T> covariance;
  const T* white;
  const T* shares;
  Stack<T> y;
  Mask missing;
  Stack<T> correlations;
  T* weights;
  bool mean;
  Stack<T> duals;
  std::uint8_t* idle;
  Room<T> room;
};

template <class T>
class Posterior {
 public:
  /// The live rows, the strong atoms and their weights, each strong plane's product with a, and those planes
  /// on the live rows. Then the system, in whose place the atoms' energies lie at first. Numbers of rows and
  /// atoms are kept as T.
  static Index room_for(Index rows, Index atoms) {
    return rows + 2 * most_strong * (3 + rows) +
           std::max(SmallSystem<T>::room_for(rows, posterior::sides), atoms);
  }

  __device__ Posterior(const PosteriorJob<T>& job, Index j) : job_(job), j_(j), room_(job.room.get()) {}

  __device__ void run() {
    list_live();
    const bool idle = size_ == 0 || size_ == rows();
    if (threadIdx.x == 0) job_.idle[j_] = idle ? 1 : 0;
    if (idle) return;
    if (job_.correlations.columns > 0) {
      weigh();
    } else {
      reset_weights();
    }
    KTSVD_ROLLED
    for (Index s = 0; s < job_.y.slices.count(); ++s) {
      solve(s);
      job_.mean ? write_mean(s) : write_dual(s);
      __syncthreads();
    }
  }

 private:
  static constexpr int most_strong = posterior::strong_atoms;

  [[nodiscard]] __device__ int rows() const { return static_cast<int>(job_.y.rows); }
  [[nodiscard]] __device__ T& weight(int atom) const { return job_.weights[j_ * job_.atoms.columns + atom]; }
  [[nodiscard]] __device__ int live(int i) const { return static_cast<int>(room_[i]); }
  [[nodiscard]] __device__ T& strong(int n) const { return room_[rows() + n]; }
  /// The root of a strong atom's extra weight.
  [[nodiscard]] __device__ T& root(int n) const { return strong(most_strong + n); }
  [[nodiscard]] __device__ T& projection(int n, int part) const {
    return strong((2 + part) * most_strong + n);
  }
  [[nodiscard]] __device__ T& gathered(int n, int part, int i) const {
    return strong(6 * most_strong + (part * most_strong + n) * rows() + i);
  }
  [[nodiscard]] __device__ SmallSystem<T> system() const {
    return {&gathered(0, 2, 0), size_, posterior::sides};
  }
  [[nodiscard]] __device__ Pair<T> strong_entry(int n, int row, Index s) const {
    return job_.atoms.get(row, static_cast<Index>(strong(n)), s) * root(n);
  }
  [[nodiscard]] __device__ T common_entry(int row, int column, Index s) const {
    return common_ * *job_.covariance.address(row, column, s);
  }
  [[nodiscard]] __device__ Pair<T> dual(int i) const {
    return Pair<T>{system().side(i, 1), system().side(i, 2)} - level_ * system().side(i, 0);
  }

  __device__ void list_live() {
    KTSVD_ROLLED
    for (int row = 0; row < rows(); ++row) {
      if (job_.missing.marks(row, j_, 0)) continue;
      if (threadIdx.x == 0) room_[size_] = static_cast<T>(row);
      ++size_;
    }
    __syncthreads();
  }

  __device__ void reset_weights() const {
    KTSVD_ROLLED
    for (int k = threadIdx.x; k < job_.atoms.columns; k += blockDim.x) weight(k) = common_;
  }

  /// An atom's rank is the number of those that come before it.
  __device__ void weigh() {
    T* energies = system().data;
    const int atoms = static_cast<int>(job_.atoms.columns);
    count_ = lesser(atoms, int{most_strong});
    KTSVD_ROLLED
    for (int k = threadIdx.x; k < atoms; k += blockDim.x)
      energies[k] = job_.correlations.tube_energy(k, j_) * weight(k) * weight(k);
    __syncthreads();
    posterior::Balance own;
    KTSVD_ROLLED
    for (int k = threadIdx.x; k < atoms; k += blockDim.x) {
      int rank = 0;
      for (int other = 0; other < atoms && rank < count_; ++other) {
        rank += energies[other] > energies[k] || (energies[other] == energies[k] && other < k) ? 1 : 0;
      }
      if (rank < count_) strong(rank) = static_cast<T>(k);
      own.add(job_.shares[k], energies[k], rank < count_);
    }
    const posterior::Balance all{block_reduce(own.all_energy, Plus{}), block_reduce(own.weak_energy, Plus{}),
                                 block_reduce(own.weak_share, Plus{})};
    common_ = static_cast<T>(all.common());
    reset_weights();
    __syncthreads();
    KTSVD_ROLLED
    for (int n = threadIdx.x; n < count_; n += blockDim.x) {
      const auto atom = static_cast<int>(strong(n));
      const auto extra = static_cast<T>(all.extra(energies[atom]));
      root(n) = std::sqrt(extra);
      weight(atom) += extra;
    }
    __syncthreads();
  }

  __device__ void solve(Index s) {
    KTSVD_ROLLED
    for (int entry = threadIdx.x; entry < count_ * size_; entry += blockDim.x) {
      const Pair<T> value = strong_entry(entry / size_, live(entry % size_), s);
      gathered(entry / size_, 0, entry % size_) = value.real;
      gathered(entry / size_, 1, entry % size_) = value.imaginary;
    }
    __syncthreads();
    const SmallSystem<T> own = system();
    own.form([&](int i, int c) -> T {
      if (c == size_) return 1;
      if (c > size_)
        return c == size_ + 1 ? job_.y.get(live(i), j_, s).real : job_.y.get(live(i), j_, s).imaginary;
      T sum = common_entry(live(c), live(i), s);
      for (int n = 0; n < count_; ++n)
        sum += gathered(n, 0, i) * gathered(n, 0, c) + gathered(n, 1, i) * gathered(n, 1, c);
      return sum;
    });
    T trace = 0;
    for (int i = 0; i < size_; ++i) trace += own.at(i, i);
    __syncthreads();
    const T ridge = posterior::ridge(job_.white[s], trace);
    own.solve(ridge, ridge);
    T ones = 0;
    level_ = {0, 0};
    KTSVD_ROLLED
    for (int i = 0; i < size_; ++i) {
      ones += own.side(i, 0);
      level_ = level_ + Pair<T>{own.side(i, 1), own.side(i, 2)};
    }
    level_ = level_ * (1 / ones);
  }

  __device__ void write_dual(Index s) const {
    KTSVD_ROLLED
    for (int row = threadIdx.x; row < rows(); row += blockDim.x) {
      if (job_.missing.marks(row, j_, 0)) job_.duals.set(row, j_, s, {0, 0});
      if (row < size_) job_.duals.set(live(row), j_, s, dual(row));
    }
  }

  /// level + C a. C is real, so each plane of a strong atom acts on both parts of a.
  __device__ void write_mean(Index s) const {
    KTSVD_ROLLED
    for (int plane = threadIdx.x; plane < 2 * count_; plane += blockDim.x) {
      Pair<T> sum{0, 0};
      KTSVD_ROLLED
      for (int i = 0; i < size_; ++i) sum = sum + dual(i) * gathered(plane / 2, plane % 2, i);
      projection(plane / 2, plane % 2 * 2) = sum.real;
      projection(plane / 2, plane % 2 * 2 + 1) = sum.imaginary;
    }
    __syncthreads();
    KTSVD_ROLLED
    for (int row = threadIdx.x; row < rows(); row += blockDim.x) {
      Pair<T> sum = level_;
      KTSVD_ROLLED
      for (int i = 0; i < size_; ++i) sum = sum + dual(i) * common_entry(row, live(i), s);
      KTSVD_ROLLED
      for (int n = 0; n < count_; ++n) {
        const Pair<T> entry = strong_entry(n, row, s);
        sum = sum + Pair<T>{projection(n, 0), projection(n, 1)} * entry.real +
              Pair<T>{projection(n, 2), projection(n, 3)} * entry.imaginary;
      }
      job_.y.set(row, j_, s, sum);
    }
  }

  const PosteriorJob<T>& job_;
  Index j_;
  T* room_;
  int size_ = 0;   ///< of the live rows
  int count_ = 0;  ///< of the strong atoms
  T common_ = 1;
  Pair<T> level_{};
};

template <class T>
__global__ void __launch_bounds__(column_threads, 1)
    posterior_kernel(const __grid_constant__ PosteriorJob<T> job) {
  for (Index j = blockIdx.x; j < job.y.columns; j += gridDim.x) Posterior<T>(job, j).run();
}

}  // namespace ktsvd::cuda
