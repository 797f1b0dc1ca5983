#pragma once

#include "io/arrays/npz.hpp"

namespace ktsvd::io {

/// From the arrays "shape", "offsets", "atoms" and "tubes", each with the prefix.
template <class T>
Codes<T> read_codes(const Archive& archive, const std::string& prefix);

}  // namespace ktsvd::io
