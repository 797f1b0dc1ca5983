// The DFT as an orthogonal matrix from a tube to its planes. For the host alone.
#pragma once

#include <cmath>
#include <complex>
#include <numbers>
#include <vector>

#include "common/core/slices.hpp"

namespace ktsvd {

/// The factor by which a slice of the plain DFT is scaled so that the tube keeps its length.
inline double unitary_scale(Slices slices, Index slice) {
  return std::sqrt(static_cast<double>(slices.planes(slice)) / static_cast<double>(slices.depth()));
}

/// The matrix is row-major.
inline std::vector<double> fourier_matrix(Slices slices) {
  const Index depth = slices.depth();
  std::vector<std::complex<double>> roots(depth);
  for (Index t = 0; t < depth; ++t) {
    roots[t] = std::polar(1.0, -2 * std::numbers::pi * static_cast<double>(t) / static_cast<double>(depth));
  }
  std::vector<double> matrix(depth * depth);
  for (Index s = 0; s < slices.count(); ++s) {
    double* row = &matrix[slices.first_plane(s) * depth];
    for (Index t = 0; t < depth; ++t) {
      const std::complex<double> weight = unitary_scale(slices, s) * roots[slices.frequency(s) * t % depth];
      row[t] = weight.real();
      if (slices.is_complex(s)) row[depth + t] = weight.imag();
    }
  }
  return matrix;
}

}  // namespace ktsvd
