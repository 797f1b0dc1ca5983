// YUV4MPEG2 streams.
#pragma once

#include <string>
#include <vector>

#include "io/clips/codecs.hpp"
#include "io/streams.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io {

inline constexpr std::string_view y4m_magic = "YUV4MPEG2";

/// The line has no line end. Throws InvalidData.
VideoHeader parse_y4m_header(const std::string& line);

class Y4mReader final : public ClipReader {
 public:
  explicit Y4mReader(Source& source);

  [[nodiscard]] const VideoHeader& header() const override { return header_; }
  bool read(VideoFrame& frame) override;

 private:
  /// None at the end.
  std::optional<std::string> next_line();
  [[noreturn]] void fail_cut() const;

  Source& source_;
  std::uint64_t position_ = 0;
  Index frames_ = 0;
  VideoHeader header_;
};

}  // namespace ktsvd::io
