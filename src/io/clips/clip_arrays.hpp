// A whole clip as an array, and back.
#pragma once

#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::io {

/// Input::read and Input::read_luma describe these arrays.
Array frames_as_array(const VideoHeader& header, const std::vector<VideoFrame>& frames, bool luma_only);

/// The header that an array is written with: the one that it came with, if that still fits. Y4M has no RGB,
/// and takes the channels of any other array as they are.
VideoHeader header_for(const Array& array, Format format);
/// One of `pictures_of` that array.
VideoFrame picture_as_frame(const VideoHeader& header, const Array& pictures, const Metadata& metadata,
                            Index number);

}  // namespace ktsvd::io
