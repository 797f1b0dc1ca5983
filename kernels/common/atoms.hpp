// The rules that atoms are kept to.
#pragma once

#include "common/portable.hpp"

namespace ktsvd {

/// The largest dictionary. It is a power of two, so that an atom's number fits the low bits of a float.
inline constexpr Index most_atoms = 16384;

}  // namespace ktsvd

namespace ktsvd::atoms {

/// A slice with less than this share of its column's energy is rounding, and has no direction to offer.
template <class T>
inline constexpr T negligible_slice = 1024 * machine_epsilon<T>* machine_epsilon<T>;

/// In each slice, the first entry whose squared size is at least this share of the largest is made real and
/// positive. The slack keeps rounding from choosing among equal entries.
inline constexpr double anchor_share = 0.999;

/// Two atoms are duplicates when |<a, b>|, averaged over the slices, is above this. Less frees more atoms,
/// but also merges some that differ.
inline constexpr double duplicate_likeness = 0.99;

}  // namespace ktsvd::atoms
