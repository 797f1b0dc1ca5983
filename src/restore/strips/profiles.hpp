// The profile of a cube that is never in memory as a whole, and of its strips.
#pragma once

#include "ktsvd/strips.hpp"
#include "restore/prepared_dictionary.hpp"

namespace ktsvd {

/// Measures about so many rows, in slabs from all over the cube. The profile has what all rows share, and no
/// defects. There is none if the cube has no data.
template <class T>
std::optional<SensorProfile> measure_sampled_rows(Backend& backend, const CubeRows<T>& cube, Index rows,
                                                  const DenoiseOptions& options);

/// The profile of some rows of a cube of this height. For a mosaic, `first` is even.
SensorProfile profile_of_rows(SensorProfile profile, Index height, Index first, Index count);

}  // namespace ktsvd
