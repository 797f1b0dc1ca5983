#pragma once

#include "ktsvd/tensor.hpp"
#include "ktsvd/transform.hpp"

namespace ktsvd {

/// A plain value, which `io::save_dictionary` stores.
template <class T>
struct Dictionary {
  /// d x K x n3, in the original domain. For P x P patches, row r * P + c is pixel (r, c). Training leaves
  /// the atoms on the host, with unit norm in every slice of the transform domain.
  Tensor<T> atoms{};
  Transform transform{};
};

}  // namespace ktsvd
