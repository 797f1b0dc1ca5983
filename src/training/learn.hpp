// The way from a set of columns and the options to a dictionary.
#pragma once

#include "ktsvd/training.hpp"
#include "training/shard.hpp"

namespace ktsvd {

void check(const TrainingOptions& options);

/// The root mean square of the columns' norms, at the caller's scale.
template <class T>
double typical_norm(const Domain<T>& domain, const TrainingSet<T>& set);

/// Learns from a restoration's own small set. The dictionary has no variances.
template <class T>
TrainingResult<T> learn_in_memory(const Domain<T>& domain, const TrainingSet<T>& set,
                                  const TrainingOptions& options);

/// The dictionary gets variances if the columns are patches that can be modelled, unless it is for
/// `Method::paper`.
template <class T>
TrainingResult<T> learn(const Domain<T>& domain, ColumnSet<T> columns, const TrainingOptions& options,
                        const TrainingRun& run, const Dictionary<T>* start);

}  // namespace ktsvd
