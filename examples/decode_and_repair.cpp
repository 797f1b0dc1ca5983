// Decodes a 4:2:0 video with libavcodec, repairs its dead pixels, and writes the raw frames to standard
// output. Where there is a GPU, NVDEC's frames go to ktsvd without leaving the device.
//
// Usage: decode_and_repair VIDEO MASK

extern "C" {
#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <libavutil/hwcontext.h>
}

#include <iostream>
#include <ktsvd/io.hpp>
#include <ktsvd/ktsvd.hpp>
#include <optional>
#include <vector>

namespace {

/// AV_CUDA_USE_PRIMARY_CONTEXT, whose header needs CUDA's. Both libraries then share one context and its
/// default stream, which orders their work.
constexpr int primary_context = 1;

int check(int status, const char* what) {
  if (status < 0) throw std::runtime_error(std::string("cannot ") + what);
  return status;
}

template <class Object>
auto owned(Object* object, void (*release)(Object**)) {
  const auto deleter = [release](Object* pointer) { release(&pointer); };
  return std::unique_ptr<Object, decltype(deleter)>(object, deleter);
}

ktsvd::FrameFormat format_of(const AVFrame& frame) {
  const int layout = frame.hw_frames_ctx != nullptr
                         ? reinterpret_cast<AVHWFramesContext*>(frame.hw_frames_ctx->data)->sw_format
                         : frame.format;
  if (layout == AV_PIX_FMT_NV12) return {frame.width, frame.height, ktsvd::PixelFormat::nv12};
  if (layout == AV_PIX_FMT_P010) return {frame.width, frame.height, ktsvd::PixelFormat::p010};
  if (layout == AV_PIX_FMT_YUV420P10) return {frame.width, frame.height, ktsvd::PixelFormat::yuv420, 10};
  check(layout == AV_PIX_FMT_YUV420P || layout == AV_PIX_FMT_YUVJ420P ? 0 : -1, "take this pixel format");
  return {frame.width, frame.height, ktsvd::PixelFormat::yuv420};
}

class Repairer {
 public:
  Repairer(ktsvd::Context& context, const ktsvd::FrameFormat& format, const char* mask)
      : format_(format),
        stream_(context, format, {{ktsvd::Method::fast}},
                ktsvd::io::Input(mask).read_mask(format.height, format.width).mask()),
        output_(ktsvd::frame_bytes(format)) {}

  /// The decoder may still need its frame, so that is only read. Null ends the clip.
  void take(const AVFrame* frame) {
    if (frame == nullptr) {
      stream_.flush();
    } else {
      const ktsvd::FrameFormat now = format_of(*frame);
      check(now.width == format_.width && now.height == format_.height && now.pixels == format_.pixels &&
                    now.bits == format_.bits
                ? 0
                : -1,
            "follow a change of format");
      stream_.push(
          {{frame->data[0], frame->data[1], frame->data[2]},
           {frame->linesize[0], frame->linesize[1], frame->linesize[2]},
           frame->format == AV_PIX_FMT_CUDA ? ktsvd::MemorySpace::device : ktsvd::MemorySpace::host});
    }
    // An encoder's device frame could be the target as well.
    while (stream_.pull(ktsvd::packed_frame(format_, output_.data())))
      std::cout.write(output_.data(), std::ssize(output_));
  }

 private:
  ktsvd::FrameFormat format_;
  ktsvd::VideoStream stream_;
  std::vector<char> output_;
};

void run(const char* video, const char* mask) {
  AVFormatContext* opened = nullptr;
  check(avformat_open_input(&opened, video, nullptr, nullptr), "open the video");
  const auto file = owned(opened, avformat_close_input);
  check(avformat_find_stream_info(file.get(), nullptr), "read the video");
  const AVCodec* codec = nullptr;
  const int track =
      check(av_find_best_stream(file.get(), AVMEDIA_TYPE_VIDEO, -1, -1, &codec, 0), "find a picture");
  const auto decoder = owned(avcodec_alloc_context3(codec), avcodec_free_context);
  check(avcodec_parameters_to_context(decoder.get(), file->streams[track]->codecpar), "set the decoder up");
  // FFmpeg sets the flags of the primary context, which it can do only before any ktsvd::Context exists.
  const bool on_gpu = av_hwdevice_ctx_create(&decoder->hw_device_ctx, AV_HWDEVICE_TYPE_CUDA, "0", nullptr,
                                             primary_context) >= 0;
  check(avcodec_open2(decoder.get(), codec, nullptr), "open the decoder");

  // Frames on the device need ktsvd on the same one.
  ktsvd::Context context({.device = ktsvd::Device::parse(on_gpu ? "cuda:0" : "auto")});
  std::optional<Repairer> repairer;
  const auto packet = owned(av_packet_alloc(), av_packet_free);
  const auto frame = owned(av_frame_alloc(), av_frame_free);
  for (bool more = true; more; av_packet_unref(packet.get())) {
    more = av_read_frame(file.get(), packet.get()) >= 0;
    if (more && packet->stream_index != track) continue;
    check(avcodec_send_packet(decoder.get(), more ? packet.get() : nullptr), "decode");
    while (avcodec_receive_frame(decoder.get(), frame.get()) == 0) {
      if (!repairer) {
        repairer.emplace(context, format_of(*frame), mask);
        if (frame->format != AV_PIX_FMT_CUDA)
          std::cerr << "decode_and_repair: NVDEC cannot be used, so the video is decoded in software\n";
      }
      repairer->take(frame.get());
    }
  }
  if (repairer) repairer->take(nullptr);
  check(std::cout.flush() ? 0 : -1, "write");
}

}  // namespace

int main(int count, char** words) {
  try {
    check(count == 3 ? 0 : -1, "go on without a VIDEO and a MASK");
    run(words[1], words[2]);
  } catch (const std::exception& error) {
    std::cerr << "decode_and_repair: " << error.what() << '\n';
    return 1;
  }
  return 0;
}
