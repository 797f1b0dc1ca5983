#include "io/clips/libav/output.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

namespace ktsvd::io::libav {

Output::Output(ClipTarget target, LossReport lost) : target_(std::move(target)), lost_(std::move(lost)) {
  AVFormatContext* made = nullptr;
  checked(avformat_alloc_output_context2(&made, nullptr, container().c_str(), nullptr),
          "FFmpeg cannot write " + container());
  file_.reset(made);
  // Y4M of more than 8 bits needs this, and so does FLAC in MP4 before FFmpeg 6.
  file_->strict_std_compliance = FF_COMPLIANCE_EXPERIMENTAL;
  const auto write = [](void* self, WrittenByte* bytes, int count) {
    auto& output = *static_cast<Output*>(self);
    try {
      output.target_.write(bytes, static_cast<std::size_t>(count));
      return count;
    } catch (...) {
      output.failure_ = std::current_exception();
      return AVERROR(EIO);
    }
  };
  const auto seek = [](void* self, std::int64_t offset, int whence) -> std::int64_t {
    if ((whence & AVSEEK_SIZE) != 0) return AVERROR(ENOSYS);
    const off_t place = lseek(static_cast<Output*>(self)->target_.descriptor, offset, whence & ~AVSEEK_FORCE);
    return place >= 0 ? place : AVERROR(errno);
  };
  struct stat status {};
  const bool seeks =
      fstat(target_.descriptor, &status) == 0 && S_ISREG(status.st_mode) && !is("yuv4mpegpipe");
  constexpr int buffer_bytes = 1 << 20;
  file_->pb = allocated(avio_alloc_context(static_cast<std::uint8_t*>(allocated(av_malloc(buffer_bytes))),
                                           buffer_bytes, 1, this, nullptr, write, seeks ? +seek : nullptr));
  file_->flush_packets = seeks ? 0 : 1;
}

Output::~Output() {
  AVIOContext* bytes = file_->pb;
  file_.reset();
  av_freep(static_cast<void*>(&bytes->buffer));
  avio_context_free(&bytes);
}

bool Output::takes(AVCodecID codec) const {
  // These three do not say what they take.
  const char* name = avcodec_get_name(codec);
  if (is("mpegts"))
    return av_match_name(
               name,
               "h264,hevc,mpeg1video,mpeg2video,mpeg4,aac,aac_latm,ac3,eac3,mp2,mp3,dts,opus,dvb_subtitle") !=
           0;
  if (is("mpeg")) return av_match_name(name, "h264,mpeg1video,mpeg2video,ac3,mp2,mp3,dvd_subtitle") != 0;
  if (is("ogg")) return av_match_name(name, "theora,vp8,vorbis,opus,flac,speex") != 0;
  // Others have tags for some codecs that they refuse, or cannot frame.
  if (is("mov,3gp") && av_match_name(name, "vp8,vp9,av1,opus,flac,vorbis,truehd") != 0) return false;
  if (is("mp4") && av_match_name(name, "vp8,vorbis") != 0) return false;
  if (is("avi,asf") && av_match_name(name, "opus,flac,vorbis,hevc") != 0) return false;
  return avformat_query_codec(file_->oformat, codec, FF_COMPLIANCE_UNOFFICIAL) == 1;
}

AVStream& Output::add_stream(const AVStream* like, const AVCodecParameters& parameters) {
  AVStream& stream = *allocated(avformat_new_stream(file_.get(), nullptr));
  check(avcodec_parameters_copy(stream.codecpar, &parameters));
  if (like == nullptr) return stream;
  stream.time_base = like->time_base;
  stream.disposition = like->disposition;
  stream.sample_aspect_ratio = like->sample_aspect_ratio;
  stream.avg_frame_rate = like->avg_frame_rate;
  check(av_dict_copy(&stream.metadata, like->metadata, 0));
  const bool copied = &parameters == like->codecpar;
  for (const AVPacketSideData& each : side_data_of(*like)) {
    // These describe the coded stream, and not the pictures.
    if (!copied && (each.type == AV_PKT_DATA_CPB_PROPERTIES || each.type == AV_PKT_DATA_DOVI_CONF)) continue;
    set_side_data(stream, each.type, {each.data, each.size});
  }
  // So do the statistics that Matroska's tools leave, each of which may end in a language.
  for (const char* start : {"encoder", "BPS", "NUMBER_OF_", "_STATISTICS_", "DURATION"}) {
    const AVDictionaryEntry* entry = nullptr;
    while (!copied &&
           (entry = av_dict_get(stream.metadata, start, nullptr, AV_DICT_IGNORE_SUFFIX)) != nullptr)
      av_dict_set(&stream.metadata, std::string(entry->key).c_str(), nullptr, 0);
  }
  return stream;
}

AVStream& Output::add_stream(const AVStream* like, const AVCodecContext& encoder) {
  const std::unique_ptr<AVCodecParameters, Freeing<avcodec_parameters_free>> parameters(
      allocated(avcodec_parameters_alloc()));
  check(avcodec_parameters_from_context(parameters.get(), &encoder));
  AVStream& stream = add_stream(like, *parameters);
  stream.time_base = encoder.time_base;
  return stream;
}

void Output::prepare(AVCodecContext& encoder) const {
  if ((file_->oformat->flags & AVFMT_GLOBALHEADER) != 0) encoder.flags |= AV_CODEC_FLAG_GLOBAL_HEADER;
  encoder.strict_std_compliance = FF_COMPLIANCE_UNOFFICIAL;
  encoder.thread_count = 0;
}

void Output::begin() {
  tell_losses();
  Options options;
  // MP4 otherwise drops the keys that phones write, such as com.apple.quicktime.location.ISO6709.
  if (av_dict_get(file_->metadata, "com.", nullptr, AV_DICT_IGNORE_SUFFIX) != nullptr)
    options.set("movflags", "+use_metadata_tags");
  check(avformat_write_header(file_.get(), &options.entries));
}

void Output::write(AVPacket& packet, AVRational unit, const AVStream& stream) {
  av_packet_rescale_ts(&packet, unit, stream.time_base);
  packet.stream_index = stream.index;
  packet.pos = -1;
  check(av_interleaved_write_frame(file_.get(), &packet));
}

void Output::end() {
  check(av_write_trailer(file_.get()));
  avio_flush(file_->pb);
  check(file_->pb->error);
  tell_losses();
}

void Output::lose(const std::string& what) {
  if (std::ranges::find(losses_, what) == losses_.end()) losses_.push_back(what);
}

void Output::check(int status) {
  if (failure_) std::rethrow_exception(failure_);
  checked(status, "FFmpeg cannot put these streams into " + container());
}

void Output::tell_losses() {
  while (lost_ && told_ < losses_.size()) lost_(losses_[told_++]);
}

}  // namespace ktsvd::io::libav
