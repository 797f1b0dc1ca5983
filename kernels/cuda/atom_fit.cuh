// AtomOps::fit_atoms. With C the atoms' change so far, the residual's sums are cross - C gram.
#pragma once

#include <cmath>

#include "cuda/launch.cuh"

namespace ktsvd::cuda {

template <class T>
__device__ Pair<double> widened(Pair<T> value) {
  return {value.real, value.imaginary};
}

template <class T>
struct AtomFit {
  Stack<T> atoms;
  Stack<double> gram;
  Stack<double> cross;
  Stack<double> changes;  ///< zero at first; one more column holds a direction
  Index sweeps;
  bool follow;

  [[nodiscard]] __device__ Pair<double> residual_sum(Index i, Index k, Index s) const {
    Pair<double> sum = cross.get(i, k, s);
    KTSVD_ROLLED
    for (Index other = 0; other < atoms.columns; ++other)
      sum = sum - changes.get(i, other, s) * gram.get(other, k, s);
    return sum;
  }
};

/// A block for each slice. A thread reads and writes only its own rows.
template <class T>
__global__ void __launch_bounds__(column_threads, 1) fit_kernel(const __grid_constant__ AtomFit<T> job) {
  const Index count = job.atoms.columns;
  for (Index s = blockIdx.x; s < job.atoms.slices.count(); s += gridDim.x) {
    for (Index step = 0; step < job.sweeps * count; ++step) {
      const Index k = step % count;
      const double usage = job.gram.get(k, k, s).real;
      if (!(usage > 0)) continue;
      double energy = 0;
      for (Index i = threadIdx.x; i < job.atoms.rows; i += blockDim.x) {
        const Pair<double> direction = job.residual_sum(i, k, s) * (1 / usage) +
                                       widened(job.atoms.get(i, k, s)) + job.changes.get(i, k, s);
        job.changes.set(i, count, s, direction);
        energy += direction.energy();
      }
      energy = block_reduce(energy, Plus{});
      if (!(energy > 0) || !std::isfinite(energy)) continue;
      for (Index i = threadIdx.x; i < job.atoms.rows; i += blockDim.x)
        job.changes.set(
            i, k, s,
            job.changes.get(i, count, s) * (1 / std::sqrt(energy)) - widened(job.atoms.get(i, k, s)));
    }
    for (Index i = threadIdx.x; i < job.atoms.rows; i += blockDim.x) {
      for (Index k = 0; k < count; ++k) {
        if (job.follow) job.cross.set(i, k, s, job.residual_sum(i, k, s));
        const Pair<double> atom = widened(job.atoms.get(i, k, s)) + job.changes.get(i, k, s);
        job.atoms.set(i, k, s, {static_cast<T>(atom.real), static_cast<T>(atom.imaginary)});
      }
    }
  }
}

}  // namespace ktsvd::cuda
