#pragma once

#include "ktsvd/restore.hpp"
#include "restore/prepared_dictionary.hpp"

namespace ktsvd {

/// Denoising by `best` or `fast`. `flags` are those of damage/calibration.hpp for the samples that have been
/// filled, or are empty.
template <class T>
Restoration<T> denoise_by_kind(Backend& backend, const Operand<T>& input, const MaskView& flags,
                               const DenoiseOptions& options, PreparedDictionary<T>* dictionary);

}  // namespace ktsvd
