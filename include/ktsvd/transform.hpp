/// @file
/// The transform along tubes.
#pragma once

#include <vector>

#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// The transform along tubes that defines the t-product: frontal slices multiply as matrices in its domain.
class KTSVD_API Transform {
 public:
  /// The DFT, the DCT, or a given orthogonal matrix.
  enum class Kind { dft, dct, orthogonal };

  /// The DFT: tubes multiply by circular convolution, as in the paper.
  Transform() = default;
  /// The orthonormal DCT-II.
  static Transform dct();
  /// `matrix` is n3 x n3 x 1, on the host. Row s holds the weights that make slice s from a tube.
  static Transform orthogonal(TensorView<const double> matrix);

  /// Which of them this is.
  [[nodiscard]] Kind kind() const { return kind_; }
  /// The matrix that `orthogonal` was given; empty for the other kinds.
  [[nodiscard]] TensorView<const double> matrix() const { return {matrix_.data(), {depth_, depth_, 1}}; }

 private:
  Kind kind_ = Kind::dft;
  Index depth_ = 0;
  std::vector<double> matrix_;
};

}  // namespace ktsvd
