#pragma once

#include <cstdint>
#include <vector>

#include "backend.hpp"

namespace ktsvd {

/// The standard deviation of the white noise in each band of `scale` times the cube.
template <class T>
std::vector<double> estimate_levels(Backend& backend, const TensorView<const T>& cube, T scale,
                                    std::uint64_t seed);

/// Whether such noise is more than the grain that a clean recording has.
template <class T>
bool is_noisy(Backend& backend, const TensorView<const T>& cube, T scale, const std::vector<double>& levels);

}  // namespace ktsvd
