// Encodes the restored frames, and gives each its own time and side data back.
//
// Some encoders take only times that count frames. So all are given those, and each packet then gets the
// time of the frame that it names.

#include <map>
#include <sstream>

#include "io/clips/libav/companions.hpp"
#include "io/clips/libav/encoder_choice.hpp"
#include "io/clips/libav/pictures.hpp"

namespace ktsvd::io::libav {
namespace {

/// These have no place for a frame's own time.
constexpr const char* evenly_timed = "yuv4mpegpipe,ogg,mxf,dv,h264,hevc,mjpeg";

/// The frames that a packet's decoding may precede its showing by.
constexpr std::int64_t longest_delay = 64;

/// What a Y4M header says.
std::shared_ptr<const Origin> origin_of_line(const VideoHeader& header) {
  auto origin = std::make_shared<Origin>();
  origin->stored = origin->carrier = carrier_for(header);
  AVFrame& first = *origin->first;
  std::istringstream words(header.line);
  for (std::string word; words >> word;) {
    AVRational ratio{0, 0};
    char colon = 0;
    std::istringstream(word.substr(1)) >> ratio.num >> colon >> ratio.den;
    const bool given = ratio.num > 0 && ratio.den > 0;
    if (word.front() == 'F' && given) origin->rate = ratio;
    if (word.front() == 'A' && given) first.sample_aspect_ratio = ratio;
    if (word == "It" || word == "Ib") set_interlaced(first, word == "It");
    if (word == "C420jpeg") first.chroma_location = AVCHROMA_LOC_CENTER;
    if (word == "C420mpeg2") first.chroma_location = AVCHROMA_LOC_LEFT;
    if (word.starts_with("XCOLORRANGE="))
      first.color_range = word.ends_with("FULL") ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG;
  }
  if (is_rgb(origin->carrier)) first.colorspace = AVCOL_SPC_RGB;
  origin->time_base = av_inv_q(origin->rate);
  first.pts = 0;
  return origin;
}

std::shared_ptr<const Origin> origin_of(const VideoHeader& header) {
  auto own = std::static_pointer_cast<const Origin>(header.origin);
  return own && own->line == header.line ? own : origin_of_line(header);
}

class Writer final : public ClipEncoder {
 public:
  Writer(const ClipTarget& target, const VideoHeader& header, const EncodeOptions& options)
      : origin_(origin_of(header)),
        output_(target, options.lost),
        encoder_(open_video_encoder(output_, *origin_, header.format, options)),
        even_(output_.is(evenly_timed) || (output_.is("avi") && !is_like_source())),
        period_(std::max<std::int64_t>(av_rescale_q(1, encoder_->time_base, origin_->time_base), 1)) {
    if (!header.sound.empty()) {
      const bool own = origin_->file && origin_->file->url == "file:" + header.sound.string();
      companions_.emplace(output_, header.sound, own ? std::optional(origin_->stream->index) : std::nullopt);
      companions_->add_streams(false);
    }
    add_video();
    if (companions_) companions_->add_streams(true);
    note_what_has_no_place();
    output_.begin();
  }

  void write(const VideoFrame& given) override {
    const AVPixelFormat format = encoder_->pix_fmt;
    const bool direct = same_samples(format, origin_->carrier);
    FramePointer frame = from_planes(given.bytes.data(), direct ? format : origin_->carrier, encoder_->width,
                                     encoder_->height);
    const auto* own = origin_->stream != nullptr ? static_cast<const AVFrame*>(given.origin.get()) : nullptr;
    checked(av_frame_copy_props(frame.get(), own != nullptr ? own : origin_->first.get()),
            "a frame's side data cannot be kept");
    if (!direct) frame = converter_.convert(*frame, format, encoder_->width, encoder_->height);
    note_side_data(*frame);
    note_time(own);
    frame->pts = frames_++;
    set_duration(*frame, 1);
    frame->pict_type = AV_PICTURE_TYPE_NONE;
    frame->quality = encoder_->global_quality;
    frame->sample_aspect_ratio = encoder_->sample_aspect_ratio;
    encode(frame.get());
  }

  void finish() override {
    encode(nullptr);
    if (companions_) companions_->finish();
    output_.end();
  }

 private:
  /// These are counted in the source's unit of time.
  struct Timing {
    std::int64_t start;
    std::int64_t duration;
  };

  [[nodiscard]] bool is_like_source() const { return origin_->file && output_.is_like(*origin_->file); }

  void add_video() {
    stream_ = &output_.add_stream(origin_->stream, *encoder_);
    if (!even_) stream_->time_base = origin_->time_base;
    stream_->avg_frame_rate = stream_->r_frame_rate = origin_->rate;
    stream_->sample_aspect_ratio = encoder_->sample_aspect_ratio;
    if (is_like_source()) stream_->id = origin_->stream->id;
    // Apple's players take HEVC only under this tag.
    if (encoder_->codec_id == AV_CODEC_ID_HEVC && output_.is("mp4,mov"))
      stream_->codecpar->codec_tag = MKTAG('h', 'v', 'c', '1');
    if (encoder_->codec_id == AV_CODEC_ID_RAWVIDEO && is_like_source())
      stream_->codecpar->codec_tag = origin_->stream->codecpar->codec_tag;
    for (const auto& [in_frame, in_stream] :
         {std::pair{AV_FRAME_DATA_MASTERING_DISPLAY_METADATA, AV_PKT_DATA_MASTERING_DISPLAY_METADATA},
          {AV_FRAME_DATA_CONTENT_LIGHT_LEVEL, AV_PKT_DATA_CONTENT_LIGHT_LEVEL}}) {
      if (const AVFrameSideData* found = av_frame_get_side_data(origin_->first.get(), in_frame))
        set_side_data(*stream_, in_stream, {found->data, found->size});
    }
  }

  void note_what_has_no_place() {
    const bool rich = output_.is("mp4,mov,3gp,matroska,webm");
    const AVCodecID codec = encoder_->codec_id;
    const bool tagged =
        encoder_->color_primaries != AVCOL_PRI_UNSPECIFIED || encoder_->color_trc != AVCOL_TRC_UNSPECIFIED ||
        (encoder_->colorspace != AVCOL_SPC_UNSPECIFIED && encoder_->colorspace != AVCOL_SPC_RGB);
    const bool same = is_like_source() && codec == origin_->stream->codecpar->codec_id;
    if (tagged && !rich && !same &&
        av_match_name(avcodec_get_name(codec), "h264,hevc,mpeg2video,av1,prores") == 0)
      output_.lose("the colour tags are left out");
    for (const AVPacketSideData& each : side_data_of(*stream_)) {
      // Matroska's writer has kept a rotation since FFmpeg 6.1.
      const bool turns =
          output_.is("mp4,mov,3gp") || (rich && avformat_version() >= AV_VERSION_INT(60, 16, 100));
      const bool light =
          each.type == AV_PKT_DATA_MASTERING_DISPLAY_METADATA || each.type == AV_PKT_DATA_CONTENT_LIGHT_LEVEL;
      if (each.type == AV_PKT_DATA_DISPLAYMATRIX && !turns)
        output_.lose("the rotation is left out, so the picture shows as the sensor saw it");
      if (light && !rich && codec != AV_CODEC_ID_HEVC) output_.lose("the HDR data is left out");
      if ((each.type == AV_PKT_DATA_STEREO3D || each.type == AV_PKT_DATA_SPHERICAL ||
           each.type == AV_PKT_DATA_ICC_PROFILE) &&
          !rich)
        output_.lose(text("the side data '", av_packet_side_data_name(each.type), "' is left out"));
    }
    note_side_data(*origin_->first);
  }

  void note_side_data(AVFrame& frame) {
    if (av_frame_get_side_data(&frame, AV_FRAME_DATA_DYNAMIC_HDR_PLUS) != nullptr ||
        av_frame_get_side_data(&frame, AV_FRAME_DATA_DOVI_METADATA) != nullptr)
      output_.lose("the dynamic HDR data is left out");
    std::int64_t captions = 0;
    if (av_frame_get_side_data(&frame, AV_FRAME_DATA_A53_CC) != nullptr &&
        (av_opt_get_int(encoder_.get(), "a53cc", AV_OPT_SEARCH_CHILDREN, &captions) < 0 || captions == 0))
      output_.lose("the closed captions are left out");
  }

  /// A frame that has no time of its own follows the one before it.
  void note_time(const AVFrame* own) {
    const std::int64_t regular =
        origin_->first->pts + av_rescale_q(frames_, encoder_->time_base, origin_->time_base);
    Timing timing = own != nullptr ? Timing{own->pts, duration_of(*own)} : Timing{regular, period_};
    if (frames_ > 0 && timing.start <= times_.rbegin()->second.start)
      timing.start = times_.rbegin()->second.start + period_;
    if (even_ && 2 * std::abs(timing.start - regular) > period_)
      output_.lose("the frames' uneven times become even");
    times_[frames_] = timing;
  }

  [[nodiscard]] std::int64_t time_of(std::int64_t frame) const {
    const auto& [nearest, timing] = *times_.lower_bound(std::min(frame, frames_ - 1));
    return timing.start + (frame - nearest) * period_;
  }

  void encode(const AVFrame* frame) {
    const std::string failure = text("the encoder ", encoder_->codec->name, " has failed");
    checked(avcodec_send_frame(encoder_.get(), frame), failure);
    for (int status = 0;
         (status = avcodec_receive_packet(encoder_.get(), packet_.get())) != AVERROR(EAGAIN) &&
         status != AVERROR_EOF;) {
      checked(status, failure);
      const std::int64_t shown = packet_->pts;
      const std::int64_t decoded = packet_->dts != AV_NOPTS_VALUE ? packet_->dts : shown;
      if (companions_)
        companions_->copy_until(static_cast<double>(time_of(decoded)) * av_q2d(origin_->time_base));
      if (!even_) {
        packet_->pts = time_of(shown);
        packet_->dts = time_of(decoded);
        packet_->duration = times_.contains(shown) ? times_[shown].duration : period_;
      }
      output_.write(*packet_, even_ ? encoder_->time_base : origin_->time_base, *stream_);
      times_.erase(times_.begin(), times_.lower_bound(decoded - longest_delay));
    }
  }

  std::shared_ptr<const Origin> origin_;
  Output output_;
  CodecPointer encoder_;
  bool even_;
  std::int64_t period_;
  std::optional<Companions> companions_;
  AVStream* stream_ = nullptr;
  Converter converter_;
  PacketPointer packet_ = new_packet();
  std::int64_t frames_ = 0;
  std::map<std::int64_t, Timing> times_;  ///< of the frames that packets may still name
};

}  // namespace

std::unique_ptr<ClipEncoder> create_clip(const ClipTarget& target, const VideoHeader& header,
                                         const EncodeOptions& options) {
  return std::make_unique<Writer>(target, header, options);
}

}  // namespace ktsvd::io::libav
