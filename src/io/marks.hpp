// Which samples a file marks.
#pragma once

#include "ktsvd/io.hpp"

namespace ktsvd::io {

/// A colour picture as a mask of its pixels. Any other array is its own mask.
Array marks_of(const Array& array);

/// Whether all samples are whole numbers that so many bits hold.
bool fits_bits(const Array& array, int bits);

}  // namespace ktsvd::io
