#pragma once

#include "cuda/core/operations.cuh"

namespace ktsvd::cuda {

/// A series of cuSOLVER calls on the slices of spectra. It ends with `finish` or `require`, which check every
/// `info`. Each call works in place and destroys what it is given.
template <class T>
class DenseSolver {
 public:
  /// `infos` is the number of matrices that will be factored; a QR counts twice.
  DenseSolver(Gpu& gpu, const char* what, Index infos);

  /// For a that is no wider than it is tall. u is as wide as a, or square, and `values` is laid out by slice.
  void svd(const MatrixBatch<T>& a, const MatrixBatch<T>& u, T* values, const MatrixBatch<T>& v_adjoint);
  /// Leaves R in the upper triangle, and the reflectors below it and in `tau` (min(rows, columns) x 1).
  void reflect(const MatrixBatch<T>& a, const MatrixBatch<T>& tau);
  /// Turns the reflectors in the columns of q into those of Q.
  void form_q(const MatrixBatch<T>& q, const MatrixBatch<T>& tau);
  /// Hermitian slices become their eigenvectors, with `values` ascending. They must lie without gaps, so
  /// their stride is rows times columns.
  void eigenvectors(T* slices, Index size, const SliceRun& run, T* values);
  /// The upper triangles become R with a = R^H R.
  void cholesky(const MatrixBatch<T>& a);
  /// b = (R^H R)^-1 b.
  void solve(const MatrixBatch<T>& r, const MatrixBatch<T>& b);

  /// Waits, and returns false if a matrix could not be factored.
  [[nodiscard]] bool finish();
  /// Does not wait, but has the next wait throw in that case.
  void require();

 private:
  /// Asks for the size of the routine's workspace, and then calls it. `call` adds the arguments that both
  /// share.
  template <class Call, class Ask, class Routine>
  void with_workspace(const Call& call, Ask ask, Routine routine, Index infos = 1, bool zeroed = false);
  int* next_infos(Index count);
  Array<T*> pointers(const MatrixBatch<T>& a, const SliceRun& run);

  Gpu& gpu_;
  const char* what_;
  Array<int> infos_;
  Index used_ = 0;
};

extern template class DenseSolver<float>;
extern template class DenseSolver<double>;

}  // namespace ktsvd::cuda
