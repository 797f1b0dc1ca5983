#include <optional>

#include "io/clips/ffmpeg.hpp"
#include "io/clips/y4m.hpp"
#include "io/file_errors.hpp"
#include "io/streams.hpp"
#include "io/text.hpp"

namespace ktsvd::io {

class VideoWriter::State {
 public:
  State(const std::filesystem::path& target, const VideoHeader& header)
      : path(target), frame_bytes_(parse_y4m_header(header.line).frame_bytes), file_(target) {
    if (!container_for(extension_of(path)).empty()) {
      encoder_ = Ffmpeg::encode(path, file_.descriptor(), header);
      pipe_.emplace(encoder_->pipe(), "the pipe to ffmpeg");
    }
    send(header.line + '\n', nullptr, 0);
  }

  void write(const VideoFrame& frame) {
    if (frame.bytes.size() != frame_bytes_ || frame.bytes.space() != MemorySpace::host ||
        !frame.line.starts_with("FRAME"))
      throw InvalidData("the frame does not fit the header");
    send(frame.line + '\n', frame.bytes.data(), frame_bytes_);
  }

  void commit(bool durable) {
    pipe_.reset();
    if (encoder_) encoder_->finish();
    file_.commit(durable);
  }

  const std::filesystem::path path;

 private:
  void send(const std::string& line, const void* bytes, std::size_t count) {
    OutputFile& to = pipe_ ? *pipe_ : file_;
    try {
      to.write(line);
      to.write(bytes, count);
    } catch (const ClosedPipe&) {
      if (!encoder_) throw;
      encoder_->finish();
      throw InvalidData("ffmpeg stopped early");
    }
  }

  Index frame_bytes_;
  OutputFile file_;
  std::optional<OutputFile> pipe_;
  std::unique_ptr<Ffmpeg> encoder_;
};

VideoWriter::VideoWriter(const std::filesystem::path& path, const VideoHeader& header)
    : state_(writing(path, [&] { return std::make_unique<State>(path, header); })) {}

void VideoWriter::write(const VideoFrame& frame) {
  writing(state_->path, [&] { state_->write(frame); });
}

void VideoWriter::commit(bool durable) {
  if (const auto last = std::move(state_)) writing(last->path, [&] { last->commit(durable); });
}

}  // namespace ktsvd::io
