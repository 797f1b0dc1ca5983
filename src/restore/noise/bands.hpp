// Statistics and linear maps across the bands of a cube. Matrices have depth 1.
#pragma once

#include <vector>

#include "backend.hpp"

namespace ktsvd {

using Matrix = Tensor<double>;

/// They are on the device, and nothing here waits for them.
struct BandStatistics {
  Matrix means;  ///< one column
  Matrix covariance;
};

/// The statistics of `scale` times the tubes.
template <class T>
BandStatistics band_statistics(Backend& backend, const TensorView<const T>& cube, T scale);

/// They are on the device too.
struct PrincipalAxes {
  Array<double> variances;  ///< descending
  Matrix axes;              ///< as rows
};

PrincipalAxes principal_axes(Backend& backend, const Matrix& covariance);

/// The matrix is on the host.
Matrix diagonal_matrix(const std::vector<double>& values);

/// The edges of the eigenvalues of a covariance that is estimated from white noise of variance 1 (Marchenko
/// and Pastur).
struct NoiseEdges {
  NoiseEdges(Index bands, Index samples);

  double lower;
  double upper;
};

/// BandMix, from matrices on the host or on the device. The origin and the shift are columns, or empty for
/// zero.
struct BandMap {
  TensorView<const double> matrix;
  TensorView<const double> origin{};
  TensorView<const double> shift{};
  double in_scale = 1;
  double out_scale = 1;
  /// Factors on the matrix's rows and columns, on the device; null for none.
  const double* row_factors = nullptr;
  const double* column_factors = nullptr;

  [[nodiscard]] static TensorView<const double> transposed(const TensorView<const double>& a) {
    return {a.data(), {a.columns(), a.rows(), 1}, {a.strides()[1], a.strides()[0], 1}, a.space()};
  }
};

template <class T>
void map_bands(Backend& backend, const TensorView<const T>& cube, const BandMap& map,
               const TensorView<T>& out);

template <class T>
Tensor<T> mapped_bands(Backend& backend, const TensorView<const T>& cube, const BandMap& map) {
  Tensor<T> out = backend.tensor<T>({cube.rows(), cube.columns(), map.matrix.rows()});
  map_bands(backend, cube, map, out.view());
  return out;
}

}  // namespace ktsvd
