// One column of a tile, as the block of threads that codes it sees it.
//
// Thread t owns the atoms t, t + blockDim.x, ... in every array of K rows. It may read another's entries only
// after a barrier. Every thread calls each function, with the same arguments.
#pragma once

#include "cuda/launch.cuh"

namespace ktsvd::cuda {

struct Outcome {
  double objective;
  bool converged;
};

template <class T>
struct TileJob {
  Stack<T> atoms;
  Stack<T> adjoint;
  Stack<T> gram;
  Stack<T> y;
  Stack<T> correlations;
  Mask missing;
  SparseStack<T> start;
  Stack<T> codes;  ///< K x columns, and zero at first
  Outcome* outcomes;

  Room<T> hot;
  Stack<T> cold;  ///< each block has `cold_columns` of its own
  Index cold_columns;

  [[nodiscard]] __device__ Stack<T> cold_column(Index n) const {
    return cold.column(blockIdx.x * cold_columns + n);
  }
};

struct ColumnFacts {
  double energy;  ///< |y|^2
  bool masked;
};

/// It is also a barrier.
template <class T>
__device__ ColumnFacts column_facts(const TileJob<T>& job, Index j) {
  T energy = 0;
  int marked = 0;
  for (Index i = threadIdx.x; i < job.y.rows; i += blockDim.x) {
    energy += job.y.tube_energy(i, j);
    marked |= job.missing.marks(i, j, 0) ? 1 : 0;
  }
  energy = block_reduce(energy, Plus{});
  return {energy, job.missing.data != nullptr && block_reduce(marked, Most{}) != 0};
}

/// The product of two atoms' slices over column j's live rows.
template <class T>
__device__ Pair<T> masked_product(const TileJob<T>& job, Index j, Index k, Index atom, Index s) {
  Pair<T> sum{0, 0};
  for (Index i = 0; i < job.y.rows; ++i) {
    if (!job.missing.marks(i, j, 0)) sum = sum + job.adjoint.get(k, i, s) * job.atoms.get(i, atom, s);
  }
  return sum;
}

}  // namespace ktsvd::cuda
