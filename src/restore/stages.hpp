// `complete` and `denoise`, for a caller that keeps its dictionary from one cube to the next.
#pragma once

#include "ktsvd/restore.hpp"
#include "restore/prepared_dictionary.hpp"

namespace ktsvd {

template <class T>
Restoration<T> complete_with(Backend& backend, const TensorView<const T>& cube, const MaskView& missing,
                             const RestoreOptions& options, PreparedDictionary<T>* given);

/// `missing` is null for the `denoise` that takes no mask.
template <class T>
Restoration<T> denoise_with(Backend& backend, const TensorView<const T>& cube, const MaskView* missing,
                            const DenoiseOptions& options, PreparedDictionary<T>* given);

}  // namespace ktsvd
