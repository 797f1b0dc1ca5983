/// @file
/// Completion and robust PCA by the tensor nuclear norm, which is Norm::nuclear of algebra.hpp.
///
/// Both are solved by ADMM, with a t-SVD of the whole tensor in each step. Inputs are on the host or on the
/// context's device. They synchronise once in each step.
#pragma once

#include <optional>

#include "ktsvd/progress.hpp"
#include "ktsvd/tensor.hpp"
#include "ktsvd/transform.hpp"

namespace ktsvd {

/// The options of `complete_low_rank` and `robust_pca`.
struct LowRankOptions {
  /// For `robust_pca`: the weight of the sparse part. Default: 1 / sqrt(max(m, n) n3) under the DFT, and
  /// otherwise 1 / sqrt(max(m, n)).
  std::optional<double> lambda{};
  /// It stops when the constraint's error and the latest step are below this fraction of the tensor's norm,
  /// or at the rounding of the precision.
  double tolerance = 1e-6;
  /// It gives up after this many steps.
  Index max_steps = 1000;
  /// The transform of the t-product. A matrix must be orthogonal.
  Transform transform{};
  /// Reports each step. Cancelling throws Cancelled.
  ProgressCallback progress{};
};

/// The two parts of a tensor, both m x n x n3 and on the context's device.
template <class T>
struct LowRank {
  Tensor<T> low_rank;      ///< the part of low tubal rank
  Tensor<T> sparse;        ///< the gross errors; zero after completion, and at missing samples
  Index steps = 0;         ///< the steps of ADMM
  bool converged = false;  ///< whether the tolerance was reached within the step limit
};

/// Tensor completion: the tensor of least nuclear norm that has the observed samples, which come back bit for
/// bit.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory. NaN is missing.
/// @param missing nonzero at each missing sample; of the same shape, of depth 1, or empty; in host or device
///   memory.
/// @param options the settings, which all have defaults.
/// @return the completion, as `low_rank`, on the context's device.
/// @throws InvalidData if a row or a column has no observed sample in any slice.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp low_rank
template <class T>
KTSVD_API LowRank<T> complete_low_rank(Context& context, TensorView<const T> a, MaskView missing = {},
                                       const LowRankOptions& options = {});

/// Tensor robust PCA: the L and S with L + S = a that minimise |L|_* + lambda |S|_1. L fills the missing
/// samples.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory. NaN is missing.
/// @param options the settings, which all have defaults.
/// @param missing nonzero at each missing sample; of the same shape, of depth 1, or empty; in host or device
///   memory.
/// @return L and S, on the context's device.
/// @throws InvalidData as `complete_low_rank` does.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp low_rank
template <class T>
KTSVD_API LowRank<T> robust_pca(Context& context, TensorView<const T> a, const LowRankOptions& options = {},
                                MaskView missing = {});

}  // namespace ktsvd
