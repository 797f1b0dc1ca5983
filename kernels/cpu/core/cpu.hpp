// What the groups of CPU operations share, and how each is made.
#pragma once

#include <memory>

#include "cpu/core/launcher.hpp"
#include "cpu/core/vector_kernels.hpp"

namespace ktsvd::cpu {

template <class T>
struct Cpu : Launcher {
  Cpu(const Launcher& launcher) : Launcher(launcher) {}

  const VectorKernels<T>& vectors = vector_kernels<T>();
};

void install_tensor_ops(const Launcher& cpu);
void install_spectrum_ops(const Launcher& cpu);
void install_factor_ops(const Launcher& cpu);
void install_sparse_ops(const Launcher& cpu);
void install_coder_ops(const Launcher& cpu);
void install_admm_ops(const Launcher& cpu);
void install_atom_ops(const Launcher& cpu);
void install_patch_ops(const Launcher& cpu);
void install_fill_ops(const Launcher& cpu);
void install_noise_ops(const Launcher& cpu);

template <class T>
std::unique_ptr<TubePlan<T>> make_tube_plan(const Cpu<T>& cpu, const TransformSpec& spec);

/// out = the leading left singular vector of the error, or zero if the error is zero.
template <class T>
void leading_direction(Backend& backend, const SliceError<T>& error, Index rows, T* out);

}  // namespace ktsvd::cpu
