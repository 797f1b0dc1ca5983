#pragma once

#include "ktsvd/restore.hpp"
#include "restore/prepared_dictionary.hpp"

namespace ktsvd {

/// Measures the noise, makes it white, and removes it along the motion. The cube's missing samples have been
/// replaced. `out` has the cube's values already, and keeps them where there is no noise. Returns the root
/// mean square of the noise in each band, or nothing if none was removed.
template <class T>
std::vector<double> remove_noise(Backend& backend, const CubeSource<T>& cube, const DenoiseOptions& options,
                                 PreparedDictionary<T>* dictionary, const TensorView<T>& out,
                                 Findings& findings);

}  // namespace ktsvd
