/// @file
/// Tubal-sparse coding of the columns of Y (d x n x n3) over a dictionary D (d x K x n3).
#pragma once

#include <memory>
#include <optional>

#include "ktsvd/dictionary.hpp"
#include "ktsvd/tensor.hpp"

namespace ktsvd {

/// A K x n x n3 tensor, stored as its nonzero tubes, column by column.
template <class T>
struct Codes {
  Shape shape{};  ///< K, n and n3
  /// (n + 1) x 1 x 1. Column j owns the entries from offsets[j] up to, but without, offsets[j + 1].
  Tensor<Index> offsets{};
  /// entries x 1 x 1: the row of each tube, ascending within a column.
  Tensor<Index> atoms{};
  /// entries x 1 x n3, in the original domain.
  Tensor<T> tubes{};
};

/// How the codes are found.
enum class Solver {
  automatic,  ///< for lambda, block descent and then ADMM where that stalls; otherwise OMP
  descent,    ///< block descent on a working set
  admm,       ///< the paper's solver
  /// For OMP: each step takes the atom that lowers the error most once all tubes are fitted again, and not
  /// the one that fits the residual best alone. That is orthogonal least squares, which needs fewer atoms for
  /// the same error.
  ols,
};

/// With `lambda`, each column minimises |y - D*x|_F^2 + lambda |x|_{1,1,2}. With `sparsity`, `error_bound` or
/// both, tubal OMP adds tubes until either is reached.
struct CodingOptions {
  /// The weight of sparsity.
  std::optional<double> lambda{};
  /// The most tubes in a column.
  std::optional<Index> sparsity{};
  /// The |y - D*x|_F that is enough for a column.
  std::optional<double> error_bound{};

  /// How the codes are found.
  Solver solver = Solver::automatic;

  // The rest apply to `lambda` alone.
  /// A column stops when its duality gap is at most this fraction of its objective.
  double tolerance = 1e-3;
  /// It gives up after this many ADMM steps, or descent updates for each atom of its working set.
  Index max_steps = 10000;
  /// Whether no entry of the codes may be negative. It is for `encode` alone, and is solved by ADMM.
  bool positive = false;
};

/// What `encode` gives.
template <class T>
struct CodingResult {
  Codes<T> codes;  ///< on the context's device
  /// Summed over the columns; for OMP, the squared error alone.
  double objective = 0;
  /// The columns that ended above the tolerance, or above the error bound.
  Index unconverged = 0;
};

/// Sparse coding of each column.
/// @param context gives the device and the stream.
/// @param y d x n x n3, in host or device memory.
/// @param dictionary has atoms of d x K x n3.
/// @param options name lambda, or a sparsity or an error bound.
/// @param missing marks the entries (d x n x n3) or whole tubes (d x n x 1) that are left out of the error,
///   where y may hold anything; or is empty.
/// @param start a warm start, or null. The convex solvers begin from its values, and OMP from its support.
/// @return the codes of K x n x n3, on the context's device, with their objective.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @throws InvalidOption unless the options name one problem, within their ranges.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp encode
template <class T>
KTSVD_API CodingResult<T> encode(Context& context, TensorView<const T> y, const Dictionary<T>& dictionary,
                                 const CodingOptions& options, MaskView missing = {},
                                 const Codes<T>* start = nullptr);

/// The totals of an Encoder's call.
struct CodingSummary {
  double objective = 0;   ///< as in CodingResult
  Index unconverged = 0;  ///< as in CodingResult
};

/// One dictionary and one problem, made ready once to code into the caller's memory asynchronously. It takes
/// block descent or OMP, but not ADMM. The context must outlive it.
/// @snippet tour.cpp encoder
template <class T>
class KTSVD_API Encoder {
 public:
  /// Copies the dictionary to the device, and checks it.
  /// @param context gives the device and the stream.
  /// @param dictionary has atoms of d x K x n3.
  /// @param options are as for `encode`.
  /// @throws InvalidData if the shapes do not fit, or a value is not finite.
  /// @throws InvalidOption if the options ask for ADMM, or are out of range.
  /// @note Synchronises the context's stream.
  Encoder(Context& context, const Dictionary<T>& dictionary, const CodingOptions& options);

  /// Codes the columns, by the rules that algebra.hpp gives for asynchronous functions. The peak of `y` must
  /// be within their range. `tprod_into` turns such codes back into columns.
  /// @param y d x n x n3, in host or device memory.
  /// @param codes receives the dense codes of K x n x n3, in device memory.
  /// @param missing marks whole tubes, as d x n x 1, or is empty.
  /// @throws InvalidData at once if a view has the wrong shape or memory space, or overlaps another.
  /// @note Asynchronous: it only enqueues work on the context's stream.
  void encode_into(TensorView<const T> y, TensorView<T> codes, MaskView missing = {});
  /// The totals of the latest call.
  /// @return its objective, and its unconverged columns.
  /// @throws InvalidData if a value of that call was not finite.
  /// @note Synchronises the context's stream.
  [[nodiscard]] CodingSummary summary() const;

 private:
  struct KTSVD_PRIVATE State;
  detail::Private<State> state_;
};

/// The columns D * X that codes stand for.
/// @param context gives the device and the stream.
/// @param codes K x n x n3, in host or device memory.
/// @param dictionary has atoms of d x K x n3.
/// @return d x n x n3, on the context's device.
/// @throws InvalidData if the shapes do not fit, or a value is not finite.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp encode
template <class T>
KTSVD_API Tensor<T> decode(Context& context, const Codes<T>& codes, const Dictionary<T>& dictionary);

/// The codes with their zeros.
/// @param context gives the device and the stream.
/// @param codes K x n x n3, in host or device memory.
/// @return K x n x n3, on the context's device.
/// @throws InvalidData if the lists are inconsistent.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp encode
template <class T>
KTSVD_API Tensor<T> to_dense(Context& context, const Codes<T>& codes);

/// Copies codes to the host.
/// @param context gives the device and the stream.
/// @param codes K x n x n3, in host or device memory.
/// @return the same codes, in host memory.
/// @note Synchronises the context's stream.
/// @snippet tour.cpp encode
template <class T>
Codes<T> to_host(Context& context, const Codes<T>& codes) {
  return {codes.shape, to_host(context, codes.offsets), to_host(context, codes.atoms),
          to_host(context, codes.tubes)};
}

}  // namespace ktsvd
