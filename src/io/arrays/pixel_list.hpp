// A text list of pixels, as docs/formats.md describes it.
#pragma once

#include <string>
#include <string_view>

#include "ktsvd/io.hpp"

namespace ktsvd::io {

/// Height x width of uint8, with 1 at each pixel.
Array parse_pixel_list(std::string_view bytes, Index height, Index width);

/// The list of the entries that are not zero.
std::string pixel_list(const Array& image);

}  // namespace ktsvd::io
