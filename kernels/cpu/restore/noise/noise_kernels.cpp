#include "cpu/restore/noise/noise_kernels.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <type_traits>

#include "common/restore/fill/posterior.hpp"
#include "cpu/algebra/small_system.hpp"

// Highway includes this file again for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/restore/noise/noise_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace ktsvd::cpu::HWY_NAMESPACE {
namespace {

// Each part builds on those before it.
#include "cpu/core/vectors.inl"

#include "cpu/algebra/small_system.inl"

#include "cpu/restore/noise/matching.inl"
#include "cpu/restore/noise/shrinkage.inl"
#include "cpu/restore/noise/wiener.inl"

template <class T>
const NoiseKernels<T>* noise_table() {
  static const NoiseKernels<T> kernels{match_patches<T>, filter_groups<T>, shrink_tile<T>};
  return &kernels;
}

const NoiseKernels<float>* float_noise_table() { return noise_table<float>(); }
const NoiseKernels<double>* double_noise_table() { return noise_table<double>(); }

}  // namespace
}  // namespace ktsvd::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ktsvd::cpu {

HWY_EXPORT(float_noise_table);
HWY_EXPORT(double_noise_table);

template <>
const NoiseKernels<float>& noise_kernels() {
  return *HWY_DYNAMIC_DISPATCH(float_noise_table)();
}

template <>
const NoiseKernels<double>& noise_kernels() {
  return *HWY_DYNAMIC_DISPATCH(double_noise_table)();
}

}  // namespace ktsvd::cpu
#endif
