/// @file
/// A learned dictionary.
#pragma once

#include <optional>

#include "ktsvd/tensor.hpp"
#include "ktsvd/transform.hpp"

namespace ktsvd {

/// The atoms that columns are made of. It is a plain value, which `io::save_dictionary` stores.
template <class T>
struct Dictionary {
  /// d x K x n3, in the original domain. For P x P patches, row r * P + c is pixel (r, c). Training leaves
  /// the atoms on the host, with unit norm in every slice of the transform domain.
  Tensor<T> atoms{};
  /// The transform of the t-product that the atoms are for.
  Transform transform{};
  /// The prior of `Method::best` and `Method::fast`: (K + 1) x slices x 1, or empty. Row k is the variance of
  /// atom k at unit norm, and the last row that of white noise. Under the DFT the slices are the frequencies
  /// 0 to n3 / 2.
  Tensor<T> variances{};
  /// The lambda that it was trained with, for coding data like the training's. There is none after OMP.
  std::optional<double> lambda{};
};

}  // namespace ktsvd
