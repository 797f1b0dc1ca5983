// Statistics and linear maps across the bands of a cube. Matrices are on the host, with depth 1.
#pragma once

#include <vector>

#include "backend.hpp"

namespace ktsvd {

using Matrix = Tensor<double>;

struct BandStatistics {
  std::vector<double> means;
  Matrix covariance;
};

/// Of gain times the tubes.
template <class T>
BandStatistics band_statistics(Backend& backend, const TensorView<const T>& cube, T gain);

struct PrincipalAxes {
  std::vector<double> variances;  ///< descending
  Matrix axes;                    ///< as rows
};

PrincipalAxes principal_axes(Backend& backend, const Matrix& covariance);

Matrix diagonal_matrix(const std::vector<double>& values);

/// The edges of the eigenvalues of a covariance that is estimated from white noise of variance 1 (Marchenko
/// and Pastur).
struct NoiseEdges {
  NoiseEdges(Index bands, Index samples);

  double lower;
  double upper;
};

/// BandMix on the host. An empty origin or shift is zero.
struct BandMap {
  TensorView<const double> matrix;
  std::vector<double> origin{};
  std::vector<double> shift{};
  double in_gain = 1;
  double out_gain = 1;

  [[nodiscard]] static TensorView<const double> transposed(const TensorView<const double>& a) {
    return {a.data(), {a.columns(), a.rows(), 1}, {a.strides()[1], a.strides()[0], 1}};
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
