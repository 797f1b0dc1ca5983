#pragma once

#include "cuda/launch.cuh"

namespace ktsvd::cuda {

/// A symmetric positive system that one block solves, row by row: the upper triangle, and after it the
/// right-hand sides.
template <class T>
struct SmallSystem {
  /// One row more than the system's holds the inverse pivots.
  KTSVD_PORTABLE static Index room_for(Index size, Index sides) { return (size + 1) * (size + sides); }

  [[nodiscard]] __device__ int pitch() const { return size + sides; }
  [[nodiscard]] __device__ T& at(int row, int column) const { return data[row * pitch() + column]; }
  [[nodiscard]] __device__ T& side(int row, int which) const { return at(row, size + which); }

  /// Sets each entry that the solver reads to entry(row, column).
  template <class Entry>
  __device__ void form(const Entry& entry) const {
    KTSVD_ROLLED
    for (int column = threadIdx.x; column < pitch(); column += blockDim.x) {
      KTSVD_ROLLED
      for (int row = 0; row <= column && row < size; ++row) at(row, column) = entry(row, column);
    }
    __syncthreads();
  }

  /// Adds `ridge` to the diagonal, and turns the sides into the solutions, by L D L^T with a thread for each
  /// column.
  __device__ void solve(T ridge, T least_pivot) const {
    T* inverse = &at(size, 0);
    KTSVD_ROLLED
    for (int row = 0; row < size; ++row) {
      KTSVD_ROLLED
      for (int column = row + threadIdx.x; column < pitch(); column += blockDim.x) {
        T value = at(row, column);
        for (int k = 0; k < row; ++k) value -= at(k, row) * inverse[k] * at(k, column);
        at(row, column) = value;
        if (column == row) inverse[row] = 1 / greater(value + ridge, least_pivot);
      }
      __syncthreads();
    }
    KTSVD_ROLLED
    for (int which = threadIdx.x; which < sides; which += blockDim.x) {
      KTSVD_ROLLED
      for (int row = size - 1; row >= 0; --row) {
        T value = side(row, which);
        for (int k = row + 1; k < size; ++k) value -= at(row, k) * side(k, which);
        side(row, which) = value * inverse[row];
      }
    }
    __syncthreads();
  }

  T* data;
  int size;
  int sides;
};

}  // namespace ktsvd::cuda
