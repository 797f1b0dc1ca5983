// The plain kernels of TensorOps, for every device.
#pragma once

#include "common/coding/lasso.hpp"
#include "common/core/launcher.hpp"

namespace ktsvd {

template <class T>
KTSVD_PORTABLE double tube_energy(const Strided<const T>& a, Index i, Index j, T scale) {
  double sum = 0;
  for (Index k = 0; k < a.depth; ++k) {
    const double value = static_cast<double>(scale) * a(i, j, k);
    sum += value * value;
  }
  return sum;
}

template <class T, class Launcher>
class SharedTensorOps : public TensorOps<T> {
 public:
  explicit SharedTensorOps(const Launcher& launcher) : launcher_(launcher) {}

  TubeSums sum_tubes(const TensorView<const T>& tensor, T scale) override {
    const auto a = Launcher::view(tensor);
    const Totals all =
        launcher_.total(a.rows * a.columns, a.depth, [a, scale] KTSVD_KERNEL(Index n, Totals & own) {
          const Index i = n / a.columns;
          const Index j = n % a.columns;
          const double square = tube_energy(a, i, j, scale);
          bool nonzero = square > 0;
          for (Index k = 0; k < a.depth && !nonzero; ++k) nonzero = a(i, j, k) != 0;
          own.add({0, square, std::sqrt(square), nonzero ? 1.0 : 0.0});
        });
    return {all.first, all.second, static_cast<Index>(all.third)};
  }

  void threshold_tubes(const TensorView<const T>& tensor, T scale, double threshold,
                       const TensorView<T>& result) override {
    const auto a = Launcher::view(tensor);
    const auto out = Launcher::view(result);
    launcher_.for_pixels(
        a.rows, a.columns, a.depth, [a, out, scale, threshold] KTSVD_KERNEL(Index i, Index j) {
          const auto factor =
              static_cast<T>(shrink_factor(std::sqrt(tube_energy(a, i, j, scale)), threshold));
          for (Index k = 0; k < a.depth; ++k) out(i, j, k) = factor * a(i, j, k);
        });
  }

  void mark_tubes(const TensorView<const T>& tensor, const MaskView& missing,
                  const TensorView<std::uint8_t>& result) override {
    const auto a = Launcher::view(tensor);
    const Mask mask = Launcher::view(missing);
    const auto out = Launcher::view(result);
    launcher_.for_pixels(a.rows, a.columns, a.depth, [a, mask, out] KTSVD_KERNEL(Index i, Index j) {
      bool marked = false;
      for (Index k = 0; k < a.depth && !marked; ++k) marked = is_missing(a, mask, {i, j, k});
      out(i, j, 0) = marked ? 1 : 0;
    });
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
