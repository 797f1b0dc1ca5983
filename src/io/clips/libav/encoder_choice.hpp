#pragma once

#include "io/clips/libav/origin.hpp"
#include "io/clips/libav/output.hpp"

namespace ktsvd::io::libav {

/// Opens the encoder that keeps the most of the clip, and notes what it loses. Its times count frames.
CodecPointer open_video_encoder(Output& output, const Origin& origin, const FrameFormat& format,
                                const EncodeOptions& options);

}  // namespace ktsvd::io::libav
