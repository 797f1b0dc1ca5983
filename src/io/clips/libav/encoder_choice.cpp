// Every encoder and pixel format that could serve is ranked by what it would lose, and the first that opens
// is taken. Only opening tells whether one takes this size and rate.

#include "io/clips/libav/encoder_choice.hpp"

#include <algorithm>
#include <cmath>

extern "C" {
#include <libavutil/mastering_display_metadata.h>
}

#include "io/clips/libav/pictures.hpp"

namespace ktsvd::io::libav {
namespace {

struct Attempt {
  const AVCodec* codec;
  AVPixelFormat format;
  int rank;
};

bool is_named(const AVCodec& codec, const char* names) { return av_match_name(codec.name, names) != 0; }

bool always_lossless(AVCodecID codec) {
  return codec == AV_CODEC_ID_WRAPPED_AVFRAME ||
         (avcodec_descriptor_get(codec)->props & (AV_CODEC_PROP_LOSSLESS | AV_CODEC_PROP_LOSSY)) ==
             AV_CODEC_PROP_LOSSLESS;
}

bool can_be_lossless(const AVCodec& codec) {
  return always_lossless(codec.id) ||
         is_named(codec, "libx264,libx264rgb,libx265,libvpx-vp9,libaom-av1,jpegls");
}

/// These are in the order of preference.
std::vector<AVCodecID> codecs_for(const Output& output, const Origin& origin) {
  if (output.is("yuv4mpegpipe")) return {AV_CODEC_ID_WRAPPED_AVFRAME};
  std::vector<AVCodecID> codecs;
  const auto offer = [&](AVCodecID codec) {
    if (output.takes(codec)) codecs.push_back(codec);
  };
  if (origin.stream != nullptr) {
    const AVCodecID own = origin.stream->codecpar->codec_id;
    output.is_like(*origin.file) ? codecs.push_back(own) : offer(own);
  }
  for (const AVCodecID codec : {AV_CODEC_ID_FFV1, AV_CODEC_ID_H264, AV_CODEC_ID_PNG, AV_CODEC_ID_VP9}) {
    if (origin.lossless) offer(codec);
  }
  codecs.push_back(output.file().oformat->video_codec);
  for (const AVCodecID codec : {AV_CODEC_ID_H264, AV_CODEC_ID_MPEG4}) offer(codec);
  return codecs;
}

std::vector<AVPixelFormat> y4m_formats() {
  std::vector<AVPixelFormat> formats{AV_PIX_FMT_YUV411P, AV_PIX_FMT_YUVA444P};
  for (const std::string colours : {"gray", "yuv420p", "yuv422p", "yuv444p"}) {
    for (const char* bits : {"", "9", "10", "12", "16"})
      formats.push_back(av_get_pix_fmt((colours + bits).c_str()));
  }
  return formats;
}

/// The encoder's formats, from the nearest to the clip's own on.
std::vector<AVPixelFormat> ranked_formats(const AVCodec& codec, const Origin& origin) {
  std::vector<AVPixelFormat> left =
      codec.id == AV_CODEC_ID_WRAPPED_AVFRAME ? y4m_formats() : formats_of<AVPixelFormat>(codec);
  if (left.empty()) return {origin.stored};
  std::vector<AVPixelFormat> ranked;
  const bool full = origin.first->color_range == AVCOL_RANGE_JPEG;
  // A format that implies the full range would misstate a limited one.
  std::erase_if(left, [&](AVPixelFormat each) {
    return !full && std::string(av_get_pix_fmt_name(each)).starts_with("yuvj");
  });
  // A palette would have to be chosen first.
  if (left.size() > 1) std::erase(left, AV_PIX_FMT_PAL8);
  const int alpha = (av_pix_fmt_desc_get(origin.carrier)->flags & AV_PIX_FMT_FLAG_ALPHA) != 0 ? 1 : 0;
  while (!left.empty()) {
    auto next = std::ranges::find(left, origin.stored);
    if (next == left.end())
      next =
          std::ranges::find_if(left, [&](AVPixelFormat each) { return same_samples(each, origin.carrier); });
    if (next == left.end()) {
      std::vector<AVPixelFormat> list = left;
      list.push_back(AV_PIX_FMT_NONE);
      next = std::ranges::find(
          left, avcodec_find_best_pix_fmt_of_list(list.data(), origin.carrier, alpha, nullptr));
    }
    ranked.push_back(*next);
    left.erase(next);
  }
  return ranked;
}

std::vector<Attempt> attempts_for(const Output& output, const Origin& origin, const std::string& wanted) {
  std::vector<AVCodecID> codecs = codecs_for(output, origin);
  const AVCodec* named = avcodec_find_encoder_by_name(wanted.c_str());
  if (!wanted.empty()) {
    const AVCodecDescriptor* kind =
        named != nullptr ? avcodec_descriptor_get(named->id) : avcodec_descriptor_get_by_name(wanted.c_str());
    if (kind == nullptr || kind->type != AVMEDIA_TYPE_VIDEO)
      throw InvalidOption("FFmpeg has no video codec or encoder '" + wanted + "'");
    if (!output.takes(kind->id) && std::ranges::find(codecs, kind->id) == codecs.end())
      throw InvalidOption(text(output.container(), " cannot hold the codec ", kind->name));
    codecs = {kind->id};
  }
  std::vector<Attempt> attempts;
  for (int order = 0; order < std::ssize(codecs); ++order) {
    void* place = nullptr;
    while (const AVCodec* codec = av_codec_iterate(&place)) {
      const bool usual = (codec->capabilities &
                          (AV_CODEC_CAP_HARDWARE | AV_CODEC_CAP_HYBRID | AV_CODEC_CAP_EXPERIMENTAL)) == 0;
      if (av_codec_is_encoder(codec) == 0 || codec->id != codecs[order] ||
          !(named != nullptr ? codec == named : usual))
        continue;
      for (const AVPixelFormat format : ranked_formats(*codec, origin)) {
        const bool exact = same_samples(format, origin.carrier);
        // Samples that were stored without loss matter more than the codec does.
        const bool spoils = origin.lossless && !(exact && can_be_lossless(*codec));
        attempts.push_back({codec, format,
                            (spoils ? 1000 : 0) + 10 * order + (exact ? 0 : 2) +
                                (is_rgb(format) == is_rgb(origin.carrier) ? 0 : 1)});
      }
    }
  }
  std::ranges::stable_sort(attempts, {}, &Attempt::rank);
  return attempts;
}

template <class Data>
const Data* find_side_data(const Origin& origin, AVFrameSideDataType type) {
  const AVFrameSideData* found = av_frame_get_side_data(origin.first.get(), type);
  return found != nullptr ? reinterpret_cast<const Data*>(found->data) : nullptr;
}

/// Before FFmpeg 7, x265 takes the static data of HDR10 only as text.
std::string x265_settings(const Origin& origin) {
  std::string settings = origin.lossless ? "log-level=none:lossless=1" : "log-level=none";
  const auto* display =
      find_side_data<AVMasteringDisplayMetadata>(origin, AV_FRAME_DATA_MASTERING_DISPLAY_METADATA);
  if (display != nullptr && display->has_primaries != 0 && display->has_luminance != 0) {
    const auto pair = [](AVRational a, AVRational b, double unit) {
      return text("(", std::llround(av_q2d(a) * unit), ",", std::llround(av_q2d(b) * unit), ")");
    };
    const auto point = [&](const AVRational* xy) { return pair(xy[0], xy[1], 50000); };
    settings +=
        text(":master-display=G", point(display->display_primaries[1]), "B",
             point(display->display_primaries[2]), "R", point(display->display_primaries[0]), "WP",
             point(display->white_point), "L", pair(display->max_luminance, display->min_luminance, 10000));
  }
  if (const auto* light = find_side_data<AVContentLightMetadata>(origin, AV_FRAME_DATA_CONTENT_LIGHT_LEVEL))
    settings += text(":max-cll=", light->MaxCLL, ",", light->MaxFALL);
  return settings;
}

/// The encoders' own defaults would lose more than restoration gains.
void choose_quality(AVCodecContext& encoder, const Origin& origin, Options& settings) {
  const AVCodec& codec = *encoder.codec;
  if (is_named(codec, "libx265")) settings.set("x265-params", x265_settings(origin));
  if (is_named(codec, "libvpx-vp9,libaom-av1")) settings.set("cpu-used", "4");
  // From its level 2 on, FFV1 cuts a frame into slices, which lose chroma samples of an odd size.
  if (codec.id == AV_CODEC_ID_FFV1 && (encoder.width % 4 != 0 || encoder.height % 4 != 0))
    settings.set("level", "1");
  const bool same_codec = origin.stream != nullptr && origin.stream->codecpar->codec_id == codec.id;
  if (same_codec && (codec.id == AV_CODEC_ID_PRORES || codec.id == AV_CODEC_ID_DNXHD)) {
    // Their profiles set the quality.
    if (origin.stream->codecpar->profile >= 0)
      settings.set("profile", text(origin.stream->codecpar->profile));
    if (codec.id == AV_CODEC_ID_DNXHD) encoder.bit_rate = origin.stream->codecpar->bit_rate;
  } else if (origin.lossless && can_be_lossless(codec)) {
    if (codec.id == AV_CODEC_ID_H264) settings.set("qp", "0");
    if (codec.id == AV_CODEC_ID_VP9) settings.set("lossless", "1");
    if (codec.id == AV_CODEC_ID_AV1) settings.set("aom-params", "lossless=1");
  } else if (codec.priv_class != nullptr && av_opt_find(encoder.priv_data, "crf", nullptr, 0, 0) != nullptr) {
    settings.set("crf", "16");
    // VP8 also needs a ceiling.
    encoder.bit_rate = codec.id == AV_CODEC_ID_VP8 ? Index{100} * encoder.width * encoder.height : 0;
  } else if (!always_lossless(codec.id)) {
    encoder.flags |= AV_CODEC_FLAG_QSCALE;
    encoder.global_quality = FF_QP2LAMBDA * (codec.id == AV_CODEC_ID_THEORA ? 9 : 2);
  }
}

/// The user's settings come last. One that sets the rate or the quality takes the place of ours.
void add_own_settings(const std::string& given, AVCodecContext& encoder, Options& settings) {
  Options own;
  if (av_dict_parse_string(&own.entries, given.c_str(), "=", " ", 0) < 0)
    throw InvalidOption("the codec's options are pairs such as 'crf=12 preset=slow', not '" + given + "'");
  const AVDictionaryEntry* entry = nullptr;
  while ((entry = av_dict_get(own.entries, "", entry, AV_DICT_IGNORE_SUFFIX)) != nullptr) {
    if (av_opt_find(&encoder, entry->key, nullptr, 0, AV_OPT_SEARCH_CHILDREN) == nullptr)
      throw InvalidOption(text("the encoder ", encoder.codec->name, " has no option '", entry->key, "'"));
    if (av_match_name(entry->key, "b,crf,qp") == 0) continue;
    for (const char* ours : {"crf", "qp", "lossless"}) av_dict_set(&settings.entries, ours, nullptr, 0);
    encoder.flags &= ~AV_CODEC_FLAG_QSCALE;
  }
  if (const AVDictionaryEntry* theirs = av_dict_get(own.entries, "x265-params", nullptr, 0)) {
    av_dict_set(&settings.entries, "x265-params", text(":", theirs->value).c_str(), AV_DICT_APPEND);
    av_dict_set(&own.entries, "x265-params", nullptr, 0);
  }
  av_dict_copy(&settings.entries, own.entries, 0);
}

/// Null if it does not open.
CodecPointer opened(const Attempt& attempt, const Output& output, const Origin& origin,
                    const FrameFormat& format, const std::string& given) {
  // H.264 and HEVC hold only whole chroma samples. Not every encoder refuses another size: OpenH264 crops it.
  const AVPixFmtDescriptor& layout = *av_pix_fmt_desc_get(attempt.format);
  if ((attempt.codec->id == AV_CODEC_ID_H264 || attempt.codec->id == AV_CODEC_ID_HEVC) &&
      (format.width % (1 << layout.log2_chroma_w) != 0 || format.height % (1 << layout.log2_chroma_h) != 0))
    return {};
  CodecPointer encoder(allocated(avcodec_alloc_context3(attempt.codec)));
  const FramePointer tags = new_frame();
  av_frame_copy_props(tags.get(), origin.first.get());
  Converter::retag(*tags, origin.carrier, attempt.format);
  encoder->width = static_cast<int>(format.width);
  encoder->height = static_cast<int>(format.height);
  encoder->pix_fmt = attempt.format;
  encoder->framerate = origin.rate;
  encoder->time_base = av_inv_q(origin.rate);
  encoder->sample_aspect_ratio = tags->sample_aspect_ratio;
  encoder->color_range = tags->color_range;
  encoder->color_primaries = tags->color_primaries;
  encoder->color_trc = tags->color_trc;
  encoder->colorspace = tags->colorspace;
  encoder->chroma_sample_location = tags->chroma_location;
  encoder->field_order = field_order_of(*tags);
  if (encoder->field_order != AV_FIELD_PROGRESSIVE) {
    if (origin.stream != nullptr && origin.stream->codecpar->field_order > AV_FIELD_PROGRESSIVE)
      encoder->field_order = origin.stream->codecpar->field_order;
    if (av_match_name(avcodec_get_name(attempt.codec->id), "h264,mpeg2video,mpeg4,prores,dnxhd,dvvideo") != 0)
      encoder->flags |= AV_CODEC_FLAG_INTERLACED_DCT | AV_CODEC_FLAG_INTERLACED_ME;
  }
  output.prepare(*encoder);
  Options settings;
  choose_quality(*encoder, origin, settings);
  add_own_settings(given, *encoder, settings);
  if (avcodec_open2(encoder.get(), attempt.codec, &settings.entries) < 0) encoder.reset();
  return encoder;
}

}  // namespace

CodecPointer open_video_encoder(Output& output, const Origin& origin, const FrameFormat& format,
                                const EncodeOptions& options) {
  for (const Attempt& attempt : attempts_for(output, origin, options.codec)) {
    CodecPointer encoder = opened(attempt, output, origin, format, options.codec_options);
    if (!encoder) continue;
    const AVCodecID codec = attempt.codec->id;
    if (!same_samples(attempt.format, origin.stored) || origin.stored != origin.carrier)
      output.lose(text("the pixel format ", av_get_pix_fmt_name(origin.stored),
                       " is converted, and stored as ", av_get_pix_fmt_name(attempt.format)));
    if (origin.stream == nullptr || !options.codec.empty() || codec == AV_CODEC_ID_WRAPPED_AVFRAME)
      return encoder;
    if (const AVCodecID own = origin.stream->codecpar->codec_id; codec != own)
      output.lose(text("the codec ", avcodec_get_name(own), " gives way to ", avcodec_get_name(codec)));
    if (origin.lossless && !can_be_lossless(*attempt.codec))
      output.lose("the video was lossless, and no longer is");
    return encoder;
  }
  throw InvalidData(text("no encoder", options.codec.empty() ? "" : " for " + options.codec, " takes ",
                         format.width, " x ", format.height, " at ", origin.rate.num, "/", origin.rate.den,
                         " frames a second into ", output.container(),
                         options.codec_options.empty() ? "" : " with these options"));
}

}  // namespace ktsvd::io::libav
