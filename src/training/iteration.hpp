// The two ways to make one iteration.
#pragma once

#include <memory>

#include "ktsvd/training.hpp"
#include "training/shard.hpp"

namespace ktsvd {

template <class T>
class Iteration {
 public:
  struct Outcome {
    double objective = 0;
    Index unconverged = 0;
  };

  /// What the last iteration found out about the atoms.
  struct Findings {
    Array<double> swap_terms;  ///< empty for a single slice
    Array<Index> used;
    Spectrum<T> candidates;  ///< columns that may replace atoms
    Array<T> errors;         ///< theirs
    MaskView missing;
  };

  virtual ~Iteration() = default;

  /// Codes all columns and updates the atoms. Iterations count from 1.
  virtual Outcome run(const Spectrum<T>& atoms, Index number) = 0;
  virtual Findings findings() = 0;

  /// The codes that the next iteration starts from, if it does.
  SparseSpectrum<T> warm_start{};
};

/// Algorithm 2. The arguments must outlive it, and the coding is at the working scale.
template <class T>
std::unique_ptr<Iteration<T>> make_rank_one_iteration(const Domain<T>& domain, Shard<T>& shard,
                                                      const CodingOptions& coding, bool exact);

/// The same on sums over batches and ranks.
template <class T>
std::unique_ptr<Iteration<T>> make_sums_iteration(const Domain<T>& domain, Shard<T>& shard,
                                                  const CodingOptions& coding, const TrainingOptions& options,
                                                  Collective& collective);

}  // namespace ktsvd
