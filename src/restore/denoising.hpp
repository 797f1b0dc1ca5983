#pragma once

#include "restore/stages.hpp"

namespace ktsvd {

/// The cube is on the device, and finite. `flags` are those of damage/calibration.hpp for the samples that
/// have been filled, or are empty.
template <class T>
SensorProfile measure_cube(Backend& backend, const TensorView<const T>& cube, const MaskView& flags,
                           const DenoiseOptions& options);

/// Denoising by `best` or `fast`: measure, plan and apply. The arguments are as above.
template <class T>
Restoration<T> denoise_by_profile(Backend& backend, const Operand<T>& input, const MaskView& flags,
                                  const DenoiseOptions& options, PreparedDictionary<T>* dictionary,
                                  StripRole<T>* role);

}  // namespace ktsvd
