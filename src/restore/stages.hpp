// `complete` and `denoise`, for a caller that keeps its dictionary from one cube to the next.
#pragma once

#include "ktsvd/restore.hpp"
#include "restore/prepared_dictionary.hpp"

namespace ktsvd {

template <class T>
Restoration<T> complete_with(Backend& backend, const TensorView<const T>& cube, const MaskView& missing,
                             const RestoreOptions& options, PreparedDictionary<T>* given);

/// What a strip is within a larger cube.
template <class T>
struct StripRole {
  Index top;  ///< the first of the rows whose findings are counted
  Index rows;
  bool counts_columns;  ///< whether what spans all strips is counted with this one
  bool surveys;         ///< whether the profile lacks the damage of these rows, which is then looked for
  Tensor<T> spare{};    ///< packed memory that the result may take, which may be the strip's own; or empty
  std::optional<SensorProfile> profile{};  ///< is set to the one that was applied
};

/// `missing` is null for the `denoise` that takes no mask, and `role` for a whole cube.
template <class T>
Restoration<T> denoise_with(Backend& backend, const TensorView<const T>& cube, const MaskView* missing,
                            const DenoiseOptions& options, PreparedDictionary<T>* given,
                            StripRole<T>* role = nullptr);

/// `measure` without the samples of a mask, which may be empty. There is no profile if no sample has data.
template <class T>
std::optional<SensorProfile> measure_with(Backend& backend, const TensorView<const T>& frames,
                                          const MaskView& missing, const DenoiseOptions& options);

}  // namespace ktsvd
