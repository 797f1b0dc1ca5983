/// @file
/// The transform along tubes.
#pragma once

#include <vector>

#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// The transform along tubes that defines the t-product: frontal slices multiply as matrices in its domain.
class KTSVD_API Transform {
 public:
  /// The DFT, the DCT, a given orthogonal matrix, or a given matrix that is only invertible.
  enum class Kind { dft, dct, orthogonal, invertible };

  /// The DFT: tubes multiply by circular convolution, as in the paper.
  Transform() = default;
  /// @return the orthonormal DCT-II.
  static Transform dct();
  /// A transform by a given orthogonal matrix.
  /// @param matrix n3 x n3 x 1, in host memory. Row s holds the weights that make slice s from a tube.
  /// @return that transform.
  /// @throws InvalidData if the matrix is not orthogonal.
  static Transform orthogonal(TensorView<const double> matrix);
  /// The same for any invertible matrix; one that is orthogonal gives that kind. Any other serves only the
  /// functions of algebra.hpp, whose norms and best fits are then those of the transform domain.
  /// @param matrix n3 x n3 x 1, in host memory.
  /// @return that transform.
  /// @throws InvalidData if the matrix is singular.
  /// @snippet tour.cpp invertible
  static Transform invertible(TensorView<const double> matrix);

  /// @return which of them this is.
  [[nodiscard]] Kind kind() const { return kind_; }
  /// @return the matrix that was given; empty for the DFT and the DCT.
  [[nodiscard]] TensorView<const double> matrix() const { return {matrix_.data(), {depth_, depth_, 1}}; }
  /// @return its inverse, row by row, for the kind `invertible`; empty for the others.
  [[nodiscard]] const std::vector<double>& inverse_matrix() const { return inverse_; }

 private:
  /// Takes the matrix as it is.
  static Transform of_matrix(TensorView<const double> matrix);

  Kind kind_ = Kind::dft;
  Index depth_ = 0;
  std::vector<double> matrix_;
  std::vector<double> inverse_;
};

}  // namespace ktsvd
