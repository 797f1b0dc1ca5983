// Moving samples between FFmpeg's frames and the planes of a VideoFrame.
#pragma once

#include "io/clips/libav/libav.hpp"
#include "ktsvd/io.hpp"

struct SwsContext;

namespace ktsvd::io::libav {

/// The format itself if its samples fit a FrameFormat and an alpha plane, and otherwise the nearest that
/// does.
AVPixelFormat carrier_of(AVPixelFormat format);
/// Whether two formats hold the same samples, however they lay them out.
bool same_samples(AVPixelFormat a, AVPixelFormat b);
bool is_rgb(AVPixelFormat format);

/// Sets the header's format, its bytes, and whether it is a mosaic.
void describe_planes(AVPixelFormat carrier, Index width, Index height, VideoHeader& header);
/// The reverse of that.
AVPixelFormat carrier_for(const VideoHeader& header);

/// The frame's format must be a carrier.
void to_planes(const AVFrame& frame, std::uint8_t* bytes);
FramePointer from_planes(const std::uint8_t* bytes, AVPixelFormat carrier, int width, int height);

/// Changes the format and size of frames. RGB becomes the limited range of BT.709, and all else keeps its
/// colours' meaning.
class Converter {
 public:
  Converter() = default;
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;
  ~Converter();

  FramePointer convert(const AVFrame& frame, AVPixelFormat format, int width, int height);
  /// Gives a frame the tags that it has in this format.
  static void retag(AVFrame& frame, AVPixelFormat from, AVPixelFormat to);

 private:
  SwsContext* context_ = nullptr;
};

}  // namespace ktsvd::io::libav
