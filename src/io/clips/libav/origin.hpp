// What the reader passes on to the writer, besides the samples.
#pragma once

#include "io/clips/codecs.hpp"
#include "io/clips/libav/libav.hpp"

namespace ktsvd::io::libav {

/// What VideoHeader::origin points to. VideoFrame::origin points to an AVFrame that has no samples.
struct Origin {
  /// The header's line. A caller who changes that has described another clip.
  std::string line;
  /// The file's stream, and its place there. A clip from Y4M or an array has none.
  std::shared_ptr<const AVFormatContext> file;
  const AVStream* stream = nullptr;
  AVPixelFormat stored = AV_PIX_FMT_NONE;
  AVPixelFormat carrier = AV_PIX_FMT_NONE;
  AVRational rate{25, 1};
  AVRational time_base{1, 25};
  bool lossless = false;
  /// The first frame's tags and side data.
  FramePointer first = new_frame();
};

std::unique_ptr<ClipReader> open_clip(const std::filesystem::path& path, bool named, const LossReport& lost);
std::unique_ptr<ClipEncoder> create_clip(const ClipTarget& target, const VideoHeader& header,
                                         const EncodeOptions& options);

}  // namespace ktsvd::io::libav
