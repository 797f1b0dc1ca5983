#include "io/clips/libav/companions.hpp"

#include <algorithm>
#include <cmath>

namespace ktsvd::io::libav {

Companions::Companions(Output& output, const std::filesystem::path& source, std::optional<int> restored)
    : output_(output), source_(open_input(source)), restored_(restored), routes_(source_->nb_streams) {
  av_dict_copy(&output.file().metadata, source_->metadata, 0);
  for (const char* own : {"major_brand", "minor_version", "compatible_brands"})
    av_dict_set(&output.file().metadata, own, nullptr, 0);
  add_chapters();
}

void Companions::add_chapters() {
  if (source_->nb_chapters == 0) return;
  if (!output_.is("matroska,webm,mp4,mov,nut,ogg,asf")) return output_.lose("the chapters are left out");
  AVFormatContext& file = output_.file();
  file.chapters = static_cast<AVChapter**>(allocated(av_calloc(source_->nb_chapters, sizeof(AVChapter*))));
  for (const AVChapter* given : std::span(source_->chapters, source_->nb_chapters)) {
    auto* chapter = static_cast<AVChapter*>(allocated(av_memdup(given, sizeof(AVChapter))));
    chapter->metadata = nullptr;
    file.chapters[file.nb_chapters++] = chapter;
    av_dict_copy(&chapter->metadata, given->metadata, 0);
  }
}

void Companions::add_streams(bool after) {
  for (AVStream* stream : streams_of(*source_)) {
    if ((stream->index > restored_.value_or(-1)) != after) continue;
    const AVCodecParameters& own = *stream->codecpar;
    // The writers of MP4 and MOV make the tracks of a timecode and of chapters themselves.
    const bool remade = own.codec_type == AVMEDIA_TYPE_DATA &&
                        ((own.codec_tag == MKTAG('t', 'm', 'c', 'd') && output_.is("mp4,mov,matroska,mxf")) ||
                         (own.codec_tag == MKTAG('t', 'e', 'x', 't') && source_->nb_chapters > 0));
    const bool wanted =
        restored_ ? stream->index != *restored_ && !remade : own.codec_type == AVMEDIA_TYPE_AUDIO;
    Route& route = routes_[stream->index];
    if (wanted && !add(*stream, route)) {
      const char* kind = av_get_media_type_string(own.codec_type);
      output_.lose(text("stream ", stream->index, " (", kind != nullptr ? kind : "data", ", ",
                        avcodec_get_name(own.codec_id), ") is left out"));
    }
    if (route.to == nullptr && !route.recoder) stream->discard = AVDISCARD_ALL;
  }
}

bool Companions::add(const AVStream& stream, Route& route) {
  const AVCodecParameters& own = *stream.codecpar;
  const bool alike = output_.is_like(*source_);
  const bool cover = (stream.disposition & AV_DISPOSITION_ATTACHED_PIC) != 0;
  if (cover && output_.is("matroska")) {
    // Matroska keeps a cover as an attached file.
    AVStream& added = output_.add_stream(&stream, own);
    AVCodecParameters& file = *added.codecpar;
    added.disposition = 0;
    file.codec_type = AVMEDIA_TYPE_ATTACHMENT;
    av_freep(static_cast<void*>(&file.extradata));
    file.extradata_size = stream.attached_pic.size;
    file.extradata =
        static_cast<std::uint8_t*>(allocated(av_mallocz(file.extradata_size + AV_INPUT_BUFFER_PADDING_SIZE)));
    std::memcpy(file.extradata, stream.attached_pic.data, file.extradata_size);
    av_dict_set(&added.metadata, "filename", own.codec_id == AV_CODEC_ID_PNG ? "cover.png" : "cover.jpg",
                AV_DICT_DONT_OVERWRITE);
    return true;
  }
  // A stream that FFmpeg has not understood cannot be described to a writer.
  const bool known = own.codec_id != AV_CODEC_ID_NONE &&
                     (own.codec_type != AVMEDIA_TYPE_AUDIO || own.sample_rate > 0) &&
                     (own.codec_type != AVMEDIA_TYPE_VIDEO || own.width > 0);
  const bool single = output_.is("yuv4mpegpipe,gif,ivf,h264,hevc,mjpeg");
  bool held =
      known && !single && (alike || (own.codec_type != AVMEDIA_TYPE_DATA && output_.takes(own.codec_id)));
  if (own.codec_type == AVMEDIA_TYPE_ATTACHMENT) held = output_.is("matroska");
  if (cover) held = output_.is("mp4");
  if (!held) {
    if (known && !single && own.codec_type == AVMEDIA_TYPE_AUDIO)
      route.recoder = SoundRecoder::create(output_, stream);
    return route.recoder != nullptr;
  }
  AVStream& added = output_.add_stream(&stream, own);
  if (!alike || own.codec_type == AVMEDIA_TYPE_AUDIO) added.codecpar->codec_tag = 0;
  if (alike) added.id = stream.id;
  route.to = &added;
  return true;
}

void Companions::copy_until(double time) {
  if (std::ranges::none_of(routes_, [](const Route& each) { return each.to != nullptr || each.recoder; }))
    return;
  for (;; waiting_ = false) {
    if (!waiting_) {
      av_packet_unref(packet_.get());
      // The reader of the video tells of a file that is cut or damaged.
      const int status = av_read_frame(source_.get(), packet_.get());
      if (status == AVERROR_EOF || status == AVERROR_INVALIDDATA) return;
      checked(status, "the input cannot be read again");
      waiting_ = true;
    }
    if (packet_->stream_index >= std::ssize(routes_)) {
      output_.lose("a stream that begins in the middle of the file is left out");
      continue;
    }
    Route& route = routes_[packet_->stream_index];
    const AVRational unit = source_->streams[packet_->stream_index]->time_base;
    const std::int64_t own = packet_->dts;
    if (own != AV_NOPTS_VALUE && static_cast<double>(own) * av_q2d(unit) > time) return;
    if (route.recoder) route.recoder->write(packet_.get());
    if (route.to == nullptr) continue;
    av_packet_rescale_ts(packet_.get(), unit, route.to->time_base);
    // A writer refuses times that go backwards, and most refuse two that are equal.
    const std::int64_t least =
        route.last_time + ((output_.file().oformat->flags & AVFMT_TS_NONSTRICT) != 0 ? 0 : 1);
    if (own != AV_NOPTS_VALUE && packet_->dts < least) {
      if (packet_->dts < route.last_time)
        output_.lose(text("some times of stream ", packet_->stream_index, " go backwards, and are moved"));
      packet_->dts = least;
      packet_->pts = std::max(packet_->pts, least);
    }
    if (own != AV_NOPTS_VALUE) route.last_time = packet_->dts;
    output_.write(*packet_, route.to->time_base, *route.to);
  }
}

void Companions::finish() {
  copy_until(HUGE_VAL);
  for (const Route& route : routes_) {
    if (route.recoder) route.recoder->write(nullptr);
  }
}

}  // namespace ktsvd::io::libav
