// How each group of CUDA operations is made, and what they lend each other.
#pragma once

#include <memory>

#include "cuda/core/launcher.cuh"

namespace ktsvd::cuda {

void install_tensor_ops(Gpu& gpu);
void install_spectrum_ops(Gpu& gpu);
void install_factor_ops(Gpu& gpu);
void install_sparse_ops(Gpu& gpu);
void install_coder_ops(Gpu& gpu);
void install_admm_ops(Gpu& gpu);
void install_atom_ops(Gpu& gpu);
void install_patch_ops(Gpu& gpu);
void install_fill_ops(Gpu& gpu);
void install_noise_ops(Gpu& gpu);

template <class T>
std::unique_ptr<TubePlan<T>> make_tube_plan(Gpu& gpu, const TransformSpec& spec);

/// Whether a precision has the kernels that keep their work in registers and shared memory. Double would not
/// fit there, and most GPUs are so slow at it that they would gain nothing.
template <class T>
inline constexpr bool is_tuned = std::is_same_v<T, float>;

/// `count` slices of one kind, real or complex, from slice `first` on.
struct SliceRun {
  Index first;
  Index count;
  bool complex;
};

inline std::vector<SliceRun> slice_runs(Slices slices) {
  std::vector<SliceRun> runs;
  if (slices.real > 0) runs.push_back({0, slices.real, false});
  if (slices.complex > 0) runs.push_back({slices.real, slices.complex, true});
  return runs;
}

template <class T>
cudaDataType data_type(bool complex) {
  if (sizeof(T) == sizeof(float)) return complex ? CUDA_C_32F : CUDA_R_32F;
  return complex ? CUDA_C_64F : CUDA_R_64F;
}

struct Product {
  bool adjoint_right = false;  ///< a b^H
  bool add = false;
  bool full_precision = false;  ///< never in TF32
};

/// out = a b in each slice.
template <class T>
void multiply(Gpu& gpu, const MatrixBatch<T>& a, const MatrixBatch<T>& b, const MatrixBatch<T>& out,
              Product how = {});

/// Tube i, j of `fit` becomes the tube in column `source` of y less itself, or zero if that one is missing.
template <class T>
__device__ void subtract_tube(const MatrixBatch<T>& y, const Mask& missing, Index source,
                              const MatrixBatch<T>& fit, Index i, Index j) {
  if (missing.marks(i, source, 0)) return clear_tube(fit, i, j);
  for_slices(fit.slices,
             [&](auto s) { fit.entries(s, j)[i] = y.entries(s, source)[i] - fit.entries(s, j)[i]; });
}

template <class T>
void copy_entries(const Gpu& gpu, const MatrixBatch<T>& from, const MatrixBatch<T>& to) {
  for_each(gpu, to.tubes(), [from, to] __device__(Index n) { to.copy_tube(n, from, n); });
}

template <class T>
void clear(const Gpu& gpu, const MatrixBatch<T>& to) {
  for_each(gpu, to.tubes(), [to] __device__(Index n) { clear_tube(to, n, 0); });
}

}  // namespace ktsvd::cuda
