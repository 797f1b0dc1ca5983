// K-TSVD: Algorithm 2 of Zhang and Aeron.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "ktsvd/coding.hpp"
#include "ktsvd/dictionary.hpp"
#include "ktsvd/progress.hpp"

namespace ktsvd {

enum class Start {
  automatic,  ///< the DCT for patches, and the data for columns
  dct,        ///< the overcomplete DCT, the same in every slice
  data,       ///< columns drawn at random
};

enum class AtomUpdate {
  approximate,  ///< a power step from the present atom
  exact,        ///< the leading singular pair
};

struct TrainingOptions {
  Index atoms = 256;
  /// The most iterations; 0 returns the starting dictionary. Default: 10, or fewer within a restoration.
  std::optional<Index> iterations{};
  /// Training stops when three iterations in a row each change the objective by less than this share.
  double tolerance = 1e-4;
  /// With no lambda, sparsity or error bound, lambda comes from the data.
  CodingOptions coding{};
  Start start = Start::automatic;
  AtomUpdate update = AtomUpdate::approximate;
  /// Whether unused and duplicate atoms give way to the worst-fitted of the columns that miss no row, and
  /// whether atoms that hold each other's slice exchange them.
  bool replace_atoms = true;
  Transform transform{};
  std::uint64_t seed = 0;
  /// Cancelling returns the dictionary as it stands.
  ProgressCallback progress{};
};

/// The patches that a cube is sampled for. Each loses the mean of each of its frames.
struct PatchOptions {
  /// The side, in pixels. Default: that of the starting dictionary, or 8.
  std::optional<Index> size{};
  /// The frames or bands. Default: those of the starting dictionary, or the cube's, up to 10.
  std::optional<Index> depth{};
  /// Drawn without repeats; a cube that has fewer gives all that it has. Default: 10000, or fewer within a
  /// restoration.
  std::optional<Index> count{};
};

enum class Stop { converged, iteration_limit, cancelled };

template <class T>
struct TrainingResult {
  Dictionary<T> dictionary;
  /// After the coding stage of each iteration.
  std::vector<double> objective;
  Stop stop = Stop::iteration_limit;
  /// The weight that was used; none for OMP.
  std::optional<double> lambda;
  Index columns = 0;
  /// Columns that did not converge in the last coding stage.
  Index unconverged = 0;
  /// Atoms replaced, over all iterations.
  Index replaced = 0;
};

/// Learns from the columns of y (d x n x n3). `missing` is d x n x 1; a tube that holds a NaN is missing too.
/// A dictionary given as `start` overrides the options `atoms`, `start` and `transform`.
template <class T>
TrainingResult<T> train(Context& context, TensorView<const T> y, const TrainingOptions& options = {},
                        MaskView missing = {}, const Dictionary<T>* start = nullptr);

/// Learns from random patches of a cube. `missing` has the cube's shape, or depth 1; NaN is missing too. The
/// dictionary gets variances if nothing is missing and the patch side is at most 16. A damaged cube is best
/// filled by `Method::fast` first.
template <class T>
TrainingResult<T> train_on_patches(Context& context, TensorView<const T> cube,
                                   const PatchOptions& patches = {}, const TrainingOptions& options = {},
                                   MaskView missing = {}, const Dictionary<T>* start = nullptr);

}  // namespace ktsvd
