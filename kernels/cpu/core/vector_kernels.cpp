#include "cpu/core/vector_kernels.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>
#include <type_traits>
#include <utility>
#include <vector>

#include "common/coding/atoms.hpp"
#include "common/coding/descent.hpp"
#include "cpu/coding/sparse_builder.hpp"

// Highway includes this file again for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/core/vector_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace ktsvd::cpu::HWY_NAMESPACE {
namespace {

// Each part builds on those before it.
#include "cpu/core/vectors.inl"

#include "cpu/algebra/product.inl"

#include "cpu/algebra/combine.inl"

#include "cpu/coding/column_problem.inl"

#include "cpu/coding/working_set.inl"

#include "cpu/algebra/reflections.inl"
#include "cpu/algebra/small_system.inl"
#include "cpu/coding/admm.inl"
#include "cpu/coding/descent.inl"
#include "cpu/coding/plain_pursuit.inl"
#include "cpu/coding/pursuit.inl"
#include "cpu/training/atom_update.inl"
#include "cpu/training/code_sums.inl"

template <class T>
const VectorKernels<T>* table() {
  static const VectorKernels<T> kernels{hwy::TargetName(HWY_TARGET),
                                        lanes<T>,
                                        peak<T>,
                                        dot<T>,
                                        tube_energies<T>,
                                        packed_size<T>,
                                        pack<T>,
                                        multiply<T>,
                                        mix_planes<T>,
                                        combine<T>,
                                        block_descent<T>,
                                        matching_pursuit<T>,
                                        admm_solve<T>,
                                        admm_shrink<T>,
                                        power_step<T>,
                                        reassign<T>,
                                        add_support<T>,
                                        add_swap_terms<T>,
                                        reflect<T>,
                                        reflect_rows<T>,
                                        rotate<T>,
                                        keep_rows<T>,
                                        add_gram<T>,
                                        solve_system<T>};
  return &kernels;
}

const VectorKernels<float>* float_table() { return table<float>(); }
const VectorKernels<double>* double_table() { return table<double>(); }

}  // namespace
}  // namespace ktsvd::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ktsvd::cpu {

HWY_EXPORT(float_table);
HWY_EXPORT(double_table);

template <>
const VectorKernels<float>& vector_kernels() {
  return *HWY_DYNAMIC_DISPATCH(float_table)();
}

template <>
const VectorKernels<double>& vector_kernels() {
  return *HWY_DYNAMIC_DISPATCH(double_table)();
}

}  // namespace ktsvd::cpu
#endif
