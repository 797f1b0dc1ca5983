// The Gaussian model of a patch: in each slice, independent weights on the atoms, white noise, and a free
// mean.
#pragma once

#include "core/domain.hpp"

namespace ktsvd {

/// The model's systems have the square of this many rows.
inline constexpr Index largest_modelled_size = 16;

/// The least white variance, over that of a pixel. Less follows smooth scenes closer, and suffers more from
/// rounding.
inline constexpr double least_white = 1e-4;

/// The least variance of a slice, over that of the strongest.
inline constexpr double least_slice_power = 1e-6;

/// The column of Dictionary::variances that holds a slice.
inline Index variance_column(Slices slices, Index slice) {
  return slices.complex > 0 ? slices.frequency(slice) : slice;
}

/// The atoms' planes on the host, with unit norm in each slice that is not zero.
template <class T>
Tensor<double> unit_planes(const Domain<T>& domain, const TensorView<const T>& atoms);

/// The planes of Y Y^H, on the host.
template <class T>
Tensor<double> scatter_planes(const Domain<T>& domain, const Spectrum<T>& y);

/// Those planes with the least white variance added, so that each slice is positive definite.
Tensor<double> floored_covariance(Tensor<double> scatter, Slices slices);

/// Dictionary::variances from those of centred patches, by so many steps towards the greatest likelihood.
template <class T>
Tensor<T> fit_variances(const Domain<T>& domain, const TensorView<const T>& atoms, Tensor<double> scatter,
                        Index steps);

}  // namespace ktsvd
