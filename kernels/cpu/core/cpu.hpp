// What the groups of CPU operations share, and how each is made.
#pragma once

#include <memory>

#include "cpu/core/launcher.hpp"
#include "cpu/core/vector_kernels.hpp"

namespace ktsvd::cpu {

template <class T>
struct Cpu : Launcher {
  const VectorKernels<T>& vectors;
};

template <class T>
std::unique_ptr<TensorOps<T>> make_tensor_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<SpectrumOps<T>> make_spectrum_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<TubePlan<T>> make_tube_plan(const Cpu<T>& cpu, const TransformSpec& spec);
template <class T>
std::unique_ptr<FactorOps<T>> make_factor_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<SparseOps<T>> make_sparse_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<CoderOps<T>> make_coder_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<AdmmOps<T>> make_admm_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<AtomOps<T>> make_atom_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<PatchOps<T>> make_patch_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<FillOps<T>> make_fill_ops(const Cpu<T>& cpu);
template <class T>
std::unique_ptr<NoiseOps<T>> make_noise_ops(const Cpu<T>& cpu);

/// out = the leading left singular vector of the error, or zero if the error is zero.
template <class T>
void leading_direction(Backend& backend, const SliceError<T>& error, Index rows, T* out);

}  // namespace ktsvd::cpu
