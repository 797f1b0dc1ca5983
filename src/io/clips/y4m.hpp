// YUV4MPEG2 streams.
#pragma once

#include <string>
#include <vector>

#include "io/streams.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io {

inline constexpr std::string_view y4m_magic = "YUV4MPEG2";

/// The line has no line end. Throws InvalidData.
VideoHeader parse_y4m_header(const std::string& line);

class Y4mReader {
 public:
  explicit Y4mReader(Source& source);

  [[nodiscard]] const VideoHeader& header() const { return header_; }
  /// False at the end.
  bool read(VideoFrame& frame);

 private:
  /// None at the end.
  std::optional<std::string> next_line();
  [[noreturn]] void fail_cut() const;

  Source& source_;
  std::uint64_t position_ = 0;
  Index frames_ = 0;
  VideoHeader header_;
};

/// As Input::read and Input::read_luma describe them.
Array frames_as_array(const VideoHeader& header, const std::vector<VideoFrame>& frames, bool luma_only);

/// The header that an array is written with: the one that it came with, if that still fits.
VideoHeader header_for(const Array& array);
/// One of `pictures_of` that array.
VideoFrame picture_as_frame(const VideoHeader& header, const Array& pictures, Index number);

}  // namespace ktsvd::io
