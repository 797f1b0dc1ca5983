/// @file
/// The t-algebra, for T = float or double.
///
/// Inputs are on the host or on the context's device, and must be finite. Results are on the context's
/// device.
#pragma once

#include <optional>

#include "ktsvd/tensor.hpp"
#include "ktsvd/transform.hpp"

namespace ktsvd {

/// Takes each tube to the transform domain, as n3 real numbers of the same norm. For the DFT they are F_0,
/// then F_{n3/2} if n3 is even, then sqrt(2) times (Re F_1, Im F_1, Re F_2, ...), all over sqrt(n3).
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param transform the transform along the tubes.
/// @return m x n x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tubes
template <class T>
KTSVD_API Tensor<T> transform_tubes(Context& context, TensorView<const T> a, const Transform& transform = {});

/// Undoes transform_tubes.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param transform the transform along the tubes.
/// @return m x n x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tubes
template <class T>
KTSVD_API Tensor<T> inverse_transform_tubes(Context& context, TensorView<const T> a,
                                            const Transform& transform = {});

/// The t-product a * b.
/// @param context gives the device and the stream.
/// @param a m x k x n3, in host or device memory.
/// @param b k x n x n3, in host or device memory.
/// @param transform the transform along the tubes.
/// @return m x n x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tprod
template <class T>
KTSVD_API Tensor<T> tprod(Context& context, TensorView<const T> a, TensorView<const T> b,
                          const Transform& transform = {});

/// The tensor transpose. Under the DFT it also reverses all but the first frontal slice.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param transform the transform along the tubes.
/// @return n x m x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tprod
template <class T>
KTSVD_API Tensor<T> transpose(Context& context, TensorView<const T> a, const Transform& transform = {});

/// The identity of the t-product.
/// @param context gives the device and the stream.
/// @param size the rows and columns.
/// @param depth the tube length n3.
/// @param transform the transform along the tubes.
/// @return size x size x depth, on the context's device.
/// @throws Error if a size is out of range.
/// @note It may synchronise the context's stream.
/// @snippet tour.cpp tinverse
template <class T>
KTSVD_API Tensor<T> identity(Context& context, Index size, Index depth, const Transform& transform = {});

/// The kinds of norm.
enum class Norm {
  frobenius,       ///< the root of the sum of squares
  l112,            ///< the sum of the tubes' lengths
  tubal_sparsity,  ///< the number of nonzero tubes
  spectral,        ///< the largest singular value of any slice
  nuclear,         ///< the sum of all slices' singular values; for the DFT, over n3
};

/// A norm of a tensor.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param kind which norm.
/// @param transform the transform along the tubes.
/// @return the norm.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp norm
template <class T>
KTSVD_API double norm(Context& context, TensorView<const T> a, Norm kind = Norm::frobenius,
                      const Transform& transform = {});

/// When a singular value counts as zero.
struct RankOptions {
  /// Singular values up to this fraction of the largest count as zero. Default: max(m, n, n3) machine
  /// epsilons, but at most 1e-4.
  std::optional<double> tolerance{};
  Transform transform{};  ///< the transform of the t-product
};

/// The tubal rank.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param options the settings, which all have defaults.
/// @return the number of nonzero singular tubes.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp norm
template <class T>
KTSVD_API Index tubal_rank(Context& context, TensorView<const T> a, const RankOptions& options = {});

/// The factors of a = u * s * transpose(v).
template <class T>
struct Svd {
  Tensor<T> u;  ///< m x r x n3, with orthonormal columns
  Tensor<T> s;  ///< r x r x n3, f-diagonal, in descending order
  Tensor<T> v;  ///< n x r x n3, with orthonormal columns
};

/// Which factors a t-SVD gives.
struct SvdOptions {
  /// The leading singular tubes to keep, which give the best approximation of that rank. Default: min(m, n).
  std::optional<Index> rank{};
  /// Square u and v, and an m x n x n3 s.
  bool full = false;
  Transform transform{};  ///< the transform of the t-product
};

/// The t-SVD. In each slice of the transform domain, the largest entry of each column of u is real and
/// positive, so the factors agree between devices and precisions wherever the singular values differ.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param options the settings, which all have defaults.
/// @return the factors, with the shapes that Svd lists, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tsvd
template <class T>
KTSVD_API Svd<T> tsvd(Context& context, TensorView<const T> a, const SvdOptions& options = {});

/// The factors of a = q * r.
template <class T>
struct Qr {
  Tensor<T> q;  ///< m x min(m, n) x n3, with orthonormal columns
  Tensor<T> r;  ///< min(m, n) x n x n3, upper triangular
};

/// The economy-size QR factorisation under the t-product.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param transform the transform along the tubes.
/// @return the factors, with the shapes that Qr lists, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tqr
template <class T>
KTSVD_API Qr<T> tqr(Context& context, TensorView<const T> a, const Transform& transform = {});

/// The full QR factorisation under the t-product.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param transform the transform along the tubes.
/// @return q of m x m x n3 and r of m x n x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tqr
template <class T>
KTSVD_API Qr<T> full_tqr(Context& context, TensorView<const T> a, const Transform& transform = {});

/// The inverse under the t-product.
/// @param context gives the device and the stream.
/// @param a n x n x n3, in host or device memory.
/// @param transform the transform along the tubes.
/// @return n x n x n3, on the context's device.
/// @throws InvalidData if a slice is not square, not finite, or singular to working precision.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp tinverse
template <class T>
KTSVD_API Tensor<T> tinverse(Context& context, TensorView<const T> a, const Transform& transform = {});

/// The minimum-norm x among those that minimise |a * x - b|_F.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param b m x k x n3, in host or device memory.
/// @param options the settings, which all have defaults.
/// @return n x k x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @throws InvalidOption if an option is out of range.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp least_squares
template <class T>
KTSVD_API Tensor<T> least_squares(Context& context, TensorView<const T> a, TensorView<const T> b,
                                  const RankOptions& options = {});

/// Tubal soft thresholding: the minimiser of |x - a|_F^2 / 2 + threshold |x|_{1,1,2}.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param threshold what each tube loses of its norm.
/// @return m x n x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @throws InvalidOption if the threshold is negative.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp thresholds
template <class T>
KTSVD_API Tensor<T> threshold_tubes(Context& context, TensorView<const T> a, double threshold);

/// Singular value thresholding: the minimiser of |x - a|_F^2 / 2 + threshold times the nuclear norm of x.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param threshold what each singular value loses.
/// @param transform the transform along the tubes.
/// @return m x n x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @throws InvalidOption if the threshold is negative.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp thresholds
template <class T>
KTSVD_API Tensor<T> threshold_singular_tubes(Context& context, TensorView<const T> a, double threshold,
                                             const Transform& transform = {});

/// @name Asynchronous functions
/// Each writes what its namesake returns into views of the caller's, in the order of the context's stream.
/// Those views must be on the context's device, and the memory that each spans must lie apart from that of
/// the other views. A wrong shape or option is thrown at once. A value that is not finite, in an input or a
/// result, is thrown by this call or by the next one that synchronises, such as Context::synchronize.
///
/// Since the host does not learn an input's peak, nothing is rescaled. The thresholding and the
/// factorisations therefore refuse, in the same way, an input whose peak is neither zero nor between 2^-20
/// and 2^24.
/// @{

/// The asynchronous transform_tubes.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param out receives m x n x n3, in device memory.
/// @param transform the transform along the tubes.
/// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
/// @note Asynchronous: it only enqueues work on the context's stream.
/// @snippet tour.cpp into
template <class T>
KTSVD_API void transform_tubes_into(Context& context, TensorView<const T> a, TensorView<T> out,
                                    const Transform& transform = {});

/// The asynchronous inverse_transform_tubes.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param out receives m x n x n3, in device memory.
/// @param transform the transform along the tubes.
/// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
/// @note Asynchronous: it only enqueues work on the context's stream.
/// @snippet tour.cpp into
template <class T>
KTSVD_API void inverse_transform_tubes_into(Context& context, TensorView<const T> a, TensorView<T> out,
                                            const Transform& transform = {});

/// The asynchronous tprod.
/// @param context gives the device and the stream.
/// @param a m x k x n3, in host or device memory.
/// @param b k x n x n3, in host or device memory.
/// @param out receives m x n x n3, in device memory.
/// @param transform the transform along the tubes.
/// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
/// @note Asynchronous: it only enqueues work on the context's stream.
/// @snippet tour.cpp into
template <class T>
KTSVD_API void tprod_into(Context& context, TensorView<const T> a, TensorView<const T> b, TensorView<T> out,
                          const Transform& transform = {});

/// The asynchronous transpose.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param out receives n x m x n3, in device memory.
/// @param transform the transform along the tubes.
/// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
/// @note Asynchronous: it only enqueues work on the context's stream.
/// @snippet tour.cpp into
template <class T>
KTSVD_API void transpose_into(Context& context, TensorView<const T> a, TensorView<T> out,
                              const Transform& transform = {});

/// The asynchronous threshold_tubes.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param threshold what each tube loses of its norm.
/// @param out receives m x n x n3, in device memory.
/// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
/// @note Asynchronous: it only enqueues work on the context's stream.
/// @snippet tour.cpp into
template <class T>
KTSVD_API void threshold_tubes_into(Context& context, TensorView<const T> a, double threshold,
                                    TensorView<T> out);

/// The asynchronous threshold_singular_tubes.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param threshold what each singular value loses.
/// @param out receives m x n x n3, in device memory.
/// @param transform the transform along the tubes.
/// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
/// @note Asynchronous, but for slices beyond 64 x 64, where cuSOLVER may synchronise.
/// @snippet tour.cpp into
template <class T>
KTSVD_API void threshold_singular_tubes_into(Context& context, TensorView<const T> a, double threshold,
                                             TensorView<T> out, const Transform& transform = {});

/// The asynchronous tsvd, for a rank r.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param u receives m x r x n3, in device memory.
/// @param s receives r x r x n3, in device memory.
/// @param v receives n x r x n3, in device memory.
/// @param options the settings, which all have defaults.
/// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
/// @throws InvalidOption if an option is out of range.
/// @note Asynchronous, but for slices beyond 64 x 64, where cuSOLVER may synchronise.
/// @snippet tour.cpp factors_into
template <class T>
KTSVD_API void tsvd_into(Context& context, TensorView<const T> a, TensorView<T> u, TensorView<T> s,
                         TensorView<T> v, const SvdOptions& options = {});

/// The asynchronous tqr.
/// @param context gives the device and the stream.
/// @param a m x n x n3, in host or device memory.
/// @param q receives m x min(m, n) x n3, in device memory.
/// @param r receives min(m, n) x n x n3, in device memory.
/// @param transform the transform along the tubes.
/// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
/// @note Asynchronous, but for slices beyond 64 x 64, where cuSOLVER may synchronise.
/// @snippet tour.cpp factors_into
template <class T>
KTSVD_API void tqr_into(Context& context, TensorView<const T> a, TensorView<T> q, TensorView<T> r,
                        const Transform& transform = {});

/// @}

}  // namespace ktsvd
