// Decodes one video stream, in the coordinates of the sensor and with every frame's own time.

#include <algorithm>
#include <string_view>

#include "io/clips/libav/integrity.hpp"
#include "io/clips/libav/origin.hpp"
#include "io/clips/libav/pictures.hpp"

extern "C" {
#include <libavutil/crc.h>
}

namespace ktsvd::io::libav {
namespace {

/// The packets at a stream's start in which an encoder may have noted its settings.
constexpr Index noted_packets = 2;

/// A file is cut short if its packets end this many seconds before it says that they do.
constexpr double most_missing_seconds = 0.5;

/// x264 and x265 write their settings into the stream as text.
bool notes_no_loss(const std::uint8_t* bytes, int size) {
  const std::string_view all(reinterpret_cast<const char*>(bytes), static_cast<std::size_t>(size));
  const auto has = [&](std::string_view words) { return all.find(words) != std::string_view::npos; };
  return (has("x264 - core") && has(" qp=0")) || (has("x265 (build") && has(" lossless "));
}

/// FFmpeg also reads still pictures, some of which it would scale to 8 or 16 bits.
bool is_clearly_video(const AVFormatContext& file) {
  const std::string_view name = file.iformat->name;
  return file.probe_score > AVPROBE_SCORE_RETRY && name != "fits" && name != "image2" &&
         !name.ends_with("_pipe");
}

/// The nearest header of Y4M, which has no RGB, and alpha only with 8 bits of 4:4:4.
std::string y4m_line(const VideoHeader& header, const AVFrame& frame) {
  const FrameFormat& format = header.format;
  const bool grey = format.pixels == PixelFormat::grey || format.pixels == PixelFormat::bayer;
  std::string colours = grey ? "mono" : "444";
  if (format.pixels == PixelFormat::yuv420) colours = "420";
  if (format.pixels == PixelFormat::yuv422) colours = "422";
  if (format.pixels == PixelFormat::yuv411) colours = "411";
  if (format.bits > 8) colours += text(grey ? "" : "p", format.bits);
  if (colours == "420") colours += frame.chroma_location == AVCHROMA_LOC_LEFT ? "mpeg2" : "jpeg";
  if (colours == "444" && header.frame_bytes > frame_bytes(format)) colours += "alpha";
  const AVFieldOrder order = field_order_of(frame);
  const AVRational aspect = frame.sample_aspect_ratio;
  std::string line = text("YUV4MPEG2 W", format.width, " H", format.height, " F", header.frame_rate, " I",
                          order == AV_FIELD_PROGRESSIVE ? "p" : (order == AV_FIELD_TT ? "t" : "b"), " A",
                          aspect.num, ":", aspect.num > 0 ? aspect.den : 0, " C", colours);
  if (frame.color_range == AVCOL_RANGE_UNSPECIFIED) return line;
  return line + (frame.color_range == AVCOL_RANGE_JPEG ? " XCOLORRANGE=FULL" : " XCOLORRANGE=LIMITED");
}

class Reader final : public ClipReader {
 public:
  Reader(const std::filesystem::path& path, bool named, LossReport lost)
      : lost_(std::move(lost)), file_(open_input(path)) {
    const auto streams = streams_of(*file_);
    const auto found = std::ranges::find_if(streams, [](const AVStream* each) {
      return each->codecpar->codec_type == AVMEDIA_TYPE_VIDEO &&
             (each->disposition & AV_DISPOSITION_ATTACHED_PIC) == 0;
    });
    if (found == streams.end() || !(named || is_clearly_video(*file_)))
      throw InvalidData("it holds no video");
    stream_ = *found;
    decoder_ = open_decoder(*stream_);
    origin_->lossless = notes_no_loss(stream_->codecpar->extradata, stream_->codecpar->extradata_size);
    if (const AVRational rate = av_guess_frame_rate(file_.get(), stream_, nullptr);
        rate.num > 0 && rate.den > 0)
      origin_->rate = rate;
    period_ = std::max<std::int64_t>(av_rescale_q(1, av_inv_q(origin_->rate), stream_->time_base), 1);
    waiting_ = decode();
    if (!waiting_) throw InvalidData("FFmpeg can decode no frame of it");
    describe(path);
  }

  [[nodiscard]] const VideoHeader& header() const override { return header_; }

  bool read(VideoFrame& out) override {
    if (!std::exchange(waiting_, false) && !decode()) {
      report();
      return false;
    }
    const auto width = static_cast<int>(header_.format.width);
    const auto height = static_cast<int>(header_.format.height);
    const auto format = static_cast<AVPixelFormat>(frame_->format);
    const bool resized = frame_->width != width || frame_->height != height;
    changes_ = changes_ || resized || format != origin_->stored;
    if (resized || !same_samples(format, origin_->carrier))
      frame_ = converter_.convert(*frame_, origin_->carrier, width, height);
    if (out.bytes.size() != header_.frame_bytes)
      out.bytes = Tensor<std::uint8_t>({header_.frame_bytes, 1, 1});
    to_planes(*frame_, out.bytes.data());
    FramePointer tags = new_frame();
    checked(av_frame_copy_props(tags.get(), frame_.get()), "a frame's side data cannot be kept");
    out.line = "FRAME";
    out.origin = std::move(tags);
    return true;
  }

 private:
  void describe(const std::filesystem::path& path) {
    const int properties = avcodec_descriptor_get(stream_->codecpar->codec_id)->props;
    origin_->file = file_;
    origin_->stream = stream_;
    origin_->time_base = stream_->time_base;
    origin_->stored = static_cast<AVPixelFormat>(frame_->format);
    origin_->carrier = carrier_of(origin_->stored);
    origin_->lossless =
        origin_->lossless || seen_as_lossless(*decoder_, *frame_) ||
        (properties & (AV_CODEC_PROP_LOSSLESS | AV_CODEC_PROP_LOSSY)) == AV_CODEC_PROP_LOSSLESS;
    checked(av_frame_copy_props(origin_->first.get(), frame_.get()), "a frame's side data cannot be kept");
    origin_->first->sample_aspect_ratio = av_guess_sample_aspect_ratio(file_.get(), stream_, frame_.get());
    describe_planes(origin_->carrier, frame_->width, frame_->height, header_);
    header_.frame_rate = text(origin_->rate.num, ":", origin_->rate.den);
    header_.line = origin_->line = y4m_line(header_, *origin_->first);
    header_.sound = path;
    header_.origin = origin_;
  }

  /// False at the end.
  bool decode() {
    for (;;) {
      const int status = avcodec_receive_frame(decoder_.get(), frame_.get());
      if (status == 0) break;
      if (status == AVERROR_EOF) return false;
      if (status == AVERROR(ENOMEM)) throw OutOfMemory("out of memory in the decoder");
      if (status != AVERROR(EAGAIN)) ++damaged_;
      // A decoder that is being drained holds only so many frames.
      constexpr Index most_held = 1000;
      if (ended_ && ++failures_at_end_ > most_held) return false;
      if (status == AVERROR(EAGAIN)) feed();
    }
    if (frame_->decode_error_flags != 0 || (frame_->flags & AV_FRAME_FLAG_CORRUPT) != 0) ++damaged_;
    // A bare stream has no times, and those of a spliced one may go back.
    const std::int64_t given = frame_->best_effort_timestamp;
    if (duration_of(*frame_) <= 0) set_duration(*frame_, period_);
    const bool usable = given != AV_NOPTS_VALUE && (!last_time_ || given > *last_time_);
    retimed_ = retimed_ || (given != AV_NOPTS_VALUE && !usable);
    last_time_ = frame_->pts = usable ? given : (last_time_ ? *last_time_ + period_ : 0);
    return true;
  }

  void feed() {
    while (!ended_) {
      av_packet_unref(packet_.get());
      const int status = av_read_frame(file_.get(), packet_.get());
      if (status < 0) {
        if (status != AVERROR_EOF && status != AVERROR_INVALIDDATA)
          checked(status, "it cannot be read to its end");
        damaged_ += status != AVERROR_EOF ? 1 : 0;
        ended_ = true;
        break;
      }
      if (packet_->pts != AV_NOPTS_VALUE) {
        const double unit = av_q2d(file_->streams[packet_->stream_index]->time_base);
        end_ = std::max(end_.value_or(-HUGE_VAL),
                        unit * (static_cast<double>(packet_->pts) + static_cast<double>(packet_->duration)));
      }
      if (packet_->stream_index != stream_->index) continue;
      empty_packets_ += packet_->size == 0 ? 1 : 0;
      if (packet_->size == 0) continue;
      if (++packets_ <= noted_packets && notes_no_loss(packet_->data, packet_->size))
        origin_->lossless = true;
      check_slices();
      const bool refused = avcodec_send_packet(decoder_.get(), packet_.get()) < 0;
      damaged_ += refused || (packet_->flags & AV_PKT_FLAG_CORRUPT) != 0 ? 1 : 0;
      return;
    }
    avcodec_send_packet(decoder_.get(), nullptr);
  }

  /// FFV1 hides a slice with a wrong checksum, and says so only in the log. Each slice ends in what makes its
  /// CRC zero, so that of a sound packet is zero too, if the stream has checksums at all.
  void check_slices() {
    if (stream_->codecpar->codec_id != AV_CODEC_ID_FFV1) return;
    summed_packets_ += av_crc(av_crc_get_table(AV_CRC_32_IEEE), 0, packet_->data, packet_->size) == 0 ? 1 : 0;
  }

  void report() {
    const LossReport lost = std::exchange(lost_, {});
    if (!lost) return;
    if (summed_packets_ > 0) damaged_ += packets_ - summed_packets_;
    if (damaged_ > 0)
      lost(text("the video has damaged packets (", damaged_, "), whose frames are missing or patched"));
    if (changes_)
      lost("the frames change their size or pixel format, and are all converted to those of the first");
    if (retimed_) lost("some frames' times go backwards, and are moved to follow the frames before them");
    // Some containers count their duration from zero, and others from their first packet.
    const double promised = static_cast<double>(file_->duration) / AV_TIME_BASE;
    // An AVI that was written to a pipe makes one up, and its chunks tell more anyway.
    const std::string_view container = file_->iformat->name;
    if (end_ && container != "avi" && file_->duration_estimation_method == AVFMT_DURATION_FROM_STREAM &&
        *end_ + most_missing_seconds + 1 / av_q2d(origin_->rate) < promised)
      return lost(text("the file is cut short: it ends after ", *end_, " of ", promised, " seconds"));
    // An MP4 lists every frame, and so does an AVI.
    if (const Index listed = avformat_index_get_entries_count(stream_);
        (container.starts_with("mov") || container == "avi") && packets_ + empty_packets_ < listed)
      return lost(text("the file lists ", listed, " frames, but only ", packets_, " can be read"));
    if (const std::string fault = container_fault(header_.sound); !fault.empty()) lost(fault);
  }

  LossReport lost_;
  std::shared_ptr<AVFormatContext> file_;
  AVStream* stream_ = nullptr;
  CodecPointer decoder_;
  std::shared_ptr<Origin> origin_ = std::make_shared<Origin>();
  VideoHeader header_;
  Converter converter_;
  PacketPointer packet_ = new_packet();
  FramePointer frame_ = new_frame();
  bool waiting_ = false;  ///< whether the frame has been decoded, but not given
  bool ended_ = false;
  std::int64_t period_ = 1;
  std::optional<std::int64_t> last_time_;
  std::optional<double> end_;  ///< of all packets, in seconds
  Index packets_ = 0;
  Index empty_packets_ = 0;
  Index summed_packets_ = 0;
  Index damaged_ = 0;
  Index failures_at_end_ = 0;
  bool changes_ = false;
  bool retimed_ = false;
};

}  // namespace

std::unique_ptr<ClipReader> open_clip(const std::filesystem::path& path, bool named, const LossReport& lost) {
  return std::make_unique<Reader>(path, named, lost);
}

}  // namespace ktsvd::io::libav

const ktsvd::io::Codecs* ktsvd_codecs() {
  static const ktsvd::io::Codecs codecs = [] {
    // The library never prints. A program that has chosen FFmpeg's level keeps it.
    if (av_log_get_level() == AV_LOG_INFO) av_log_set_level(AV_LOG_QUIET);
    return ktsvd::io::Codecs{ktsvd::io::libav::open_clip, ktsvd::io::libav::create_clip};
  }();
  return &codecs;
}
