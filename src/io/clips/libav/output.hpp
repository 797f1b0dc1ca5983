// The container that is being written, and the losses on the way into it.
#pragma once

#include <exception>

#include "io/clips/codecs.hpp"
#include "io/clips/libav/libav.hpp"

namespace ktsvd::io::libav {

class Output {
 public:
  Output(ClipTarget target, LossReport lost);
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  [[nodiscard]] AVFormatContext& file() const { return *file_; }
  [[nodiscard]] const std::string& container() const { return target_.container; }
  /// Whether it is one of these, which are separated by commas.
  [[nodiscard]] bool is(const char* containers) const {
    return av_match_name(container().c_str(), containers) != 0;
  }
  [[nodiscard]] bool is_like(const AVFormatContext& source) const {
    return target_.like_source && is(source.iformat->name);
  }
  [[nodiscard]] bool takes(AVCodecID codec) const;

  /// Adds a stream with the tags and side data of `like`, which may be null, and with these parameters.
  AVStream& add_stream(const AVStream* like, const AVCodecParameters& parameters);
  AVStream& add_stream(const AVStream* like, const AVCodecContext& encoder);
  /// It must come before the encoder is opened.
  void prepare(AVCodecContext& encoder) const;

  void begin();
  /// The packet's times count in `unit`.
  void write(AVPacket& packet, AVRational unit, const AVStream& stream);
  void end();

  /// Each loss is told once, when the writing begins or ends. Both are on the caller's thread.
  void lose(const std::string& what);

 private:
  void check(int status);
  void tell_losses();

  ClipTarget target_;
  LossReport lost_;
  std::vector<std::string> losses_;
  std::size_t told_ = 0;
  std::exception_ptr failure_;  ///< of the target, which cannot be thrown through FFmpeg
  std::unique_ptr<AVFormatContext, Freeing<avformat_free_context>> file_;
};

}  // namespace ktsvd::io::libav
