// BandOps, for every device.
#pragma once

#include <cmath>

#include "common/core/launcher.hpp"

namespace ktsvd {

template <class T, class Launcher>
class SharedBandOps final : public BandOps<T> {
 public:
  explicit SharedBandOps(const Launcher& launcher) : launcher_(launcher) {}

  void moments(const Array<double>& products, const TensorView<const T>& cube, T scale, double* means,
               double* covariance) override {
    const double* sums = products.data;
    const T* first = cube.data();
    const Index stride = cube.strides()[2];
    const Index bands = cube.depth();
    launcher_.for_each(bands * bands, 1,
                       [sums, first, stride, bands, scale, means, covariance] KTSVD_KERNEL(Index n) {
                         const auto mean = [&](Index a, Index b) {
                           return sums[a * (bands + 1) + b] / sums[bands * (bands + 2)];
                         };
                         const Index a = n / bands;
                         const Index b = n % bands;
                         covariance[n] = mean(a, b) - mean(a, bands) * mean(b, bands);
                         if (b == 0) means[a] = scale * first[a * stride] + mean(a, bands);
                       });
  }

  void whiten(const float* variances, Index stride, Index bands, double* covariance) override {
    launcher_.for_each(bands * bands, 1, [variances, stride, bands, covariance] KTSVD_KERNEL(Index n) {
      const double scale =
          std::sqrt(static_cast<double>(variances[n / bands * stride]) * variances[n % bands * stride]);
      covariance[n] = scale > 0 ? covariance[n] / scale : (n / bands == n % bands ? 1 : 0);
    });
  }

  void innovations(const double* axes, const double* variances, Index bands, double* out) override {
    launcher_.for_each(bands * bands, bands, [axes, variances, bands, out] KTSVD_KERNEL(Index n) {
      const double ridge = variances[0] > 0 ? 1e-12 * variances[0] : 1;
      const Index a = n / bands;
      double entry = 0;
      double own = 0;
      for (Index axis = 0; axis < bands; ++axis) {
        const double* row = axes + axis * bands;
        entry += row[a] * row[n % bands] / (variances[axis] + ridge);
        own += row[a] * row[a] / (variances[axis] + ridge);
      }
      out[n] = entry / own;
    });
  }

  Array<T> rounded(const TensorView<const double>& matrix, const double* row_factors,
                   const double* column_factors) override {
    Array<T> result = launcher_.backend.template array<T>(matrix.size());
    T* out = result.data;
    const double* values = matrix.data();
    const Index columns = matrix.columns();
    const Index down = matrix.strides()[0];
    const Index across = matrix.strides()[1];
    launcher_.for_each(
        result.size, 1,
        [out, values, columns, down, across, row_factors, column_factors] KTSVD_KERNEL(Index n) {
          const Index i = n / columns;
          const Index j = n % columns;
          out[n] =
              static_cast<T>(values[i * down + j * across] * (row_factors != nullptr ? row_factors[i] : 1) *
                             (column_factors != nullptr ? column_factors[j] : 1));
        });
    return result;
  }

 private:
  Launcher launcher_;
};

}  // namespace ktsvd
