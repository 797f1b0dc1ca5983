// The plain kernels of TensorOps, for every device.
#pragma once

#include "common/coding/atoms.hpp"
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

/// One slice of one column, in a tensor of planes.
template <class T>
struct SliceVector {
  Strided<T> planes;
  Index column;
  Index plane;
  bool is_complex;

  KTSVD_PORTABLE Complex<double> operator()(Index i) const {
    return {planes(i, column, plane), is_complex ? planes(i, column, plane + 1) : T{0}};
  }

  KTSVD_PORTABLE void multiply(Complex<double> factor) const {
    for (Index i = 0; i < planes.rows; ++i) {
      const Complex<double> product = (*this)(i)*factor;
      planes(i, column, plane) = static_cast<T>(product.real);
      if (is_complex) planes(i, column, plane + 1) = static_cast<T>(product.imaginary);
    }
  }
};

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

  void fix_phases(const TensorView<T>& left, const TensorView<T>& right, Slices slices) override {
    const Strided<T> u = Launcher::view(left);
    const Strided<T> v = Launcher::view(right);
    launcher_.for_pixels(slices.count(), greater(u.columns, v.columns), u.rows + v.rows,
                         [u, v, slices] KTSVD_KERNEL(Index slice, Index j) {
                           const SliceVector<T> leader{j < u.columns ? u : v, j, slices.first_plane(slice),
                                                       slices.is_complex(slice)};
                           const Complex<double> factor =
                               atoms::normalising_factor(leader.planes.rows, leader);
                           // A truncated SVD may leave a vector zero.
                           if (!std::isfinite(factor.real)) return;
                           leader.multiply(factor);
                           if (j < lesser(u.columns, v.columns))
                             SliceVector<T>{v, j, leader.plane, leader.is_complex}.multiply(factor);
                         });
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
