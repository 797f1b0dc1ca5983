#include "io/clips/codecs.hpp"
#include "io/clips/y4m.hpp"
#include "io/file_errors.hpp"
#include "io/streams.hpp"
#include "io/text.hpp"

namespace ktsvd::io {

class VideoWriter::State {
 public:
  State(const std::filesystem::path& target, const VideoHeader& header, const EncodeOptions& options)
      : path(target),
        frame_bytes_(header.origin ? header.frame_bytes : parse_y4m_header(header.line).frame_bytes),
        file_(target) {
    const std::string container = container_for(extension_of(path));
    if (container.empty() && !(options.codec.empty() && options.codec_options.empty()))
      throw InvalidOption("a codec and its options are for a video other than Y4M");
    if (container.empty() && !header.origin) {
      file_.write(header.line + '\n');
      return;
    }
    VideoHeader described = header;
    if (!header.origin && header.format.pixels != PixelFormat::planar_rgb) {
      described = parse_y4m_header(header.line);
      described.sound = header.sound;
    }
    const auto write = [this](const void* bytes, std::size_t count) { file_.write(bytes, count); };
    encoder_ =
        codecs().create({container.empty() ? "yuv4mpegpipe" : container,
                         container == container_for(extension_of(header.sound)), file_.descriptor(), write},
                        described, options);
  }

  void write(const VideoFrame& frame) {
    if (frame.bytes.size() != frame_bytes_ || frame.bytes.space() != MemorySpace::host ||
        !frame.line.starts_with("FRAME"))
      throw InvalidData("the frame does not fit the header");
    if (encoder_) return encoder_->write(frame);
    file_.write(frame.line + '\n');
    file_.write(frame.bytes.data(), frame_bytes_);
  }

  void commit(bool durable) {
    if (encoder_) encoder_->finish();
    file_.commit(durable);
  }

  const std::filesystem::path path;

 private:
  Index frame_bytes_;
  OutputFile file_;
  std::unique_ptr<ClipEncoder> encoder_;
};

VideoWriter::VideoWriter(const std::filesystem::path& path, const VideoHeader& header,
                         const EncodeOptions& options)
    : state_(writing(path, [&] { return std::make_unique<State>(path, header, options); })) {}

void VideoWriter::write(const VideoFrame& frame) {
  writing(state_->path, [&] { state_->write(frame); });
}

void VideoWriter::commit(bool durable) {
  if (const auto last = std::move(state_)) writing(last->path, [&] { last->commit(durable); });
}

}  // namespace ktsvd::io
