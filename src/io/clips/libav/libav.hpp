// Owners and errors for FFmpeg's objects, and all that differs between its versions from 5.1 on.
#pragma once

#include <array>
#include <cstring>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

extern "C" {
#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <libavutil/avstring.h>
#include <libavutil/opt.h>
#include <libavutil/pixdesc.h>
}

#include "core/checks.hpp"

namespace ktsvd::io::libav {

template <auto Free>
struct Freeing {
  template <class Object>
  void operator()(Object* object) const {
    if constexpr (std::is_invocable_v<decltype(Free), Object**>) {
      Free(&object);
    } else {
      Free(object);
    }
  }
};

using FramePointer = std::unique_ptr<AVFrame, Freeing<av_frame_free>>;
using PacketPointer = std::unique_ptr<AVPacket, Freeing<av_packet_free>>;
using CodecPointer = std::unique_ptr<AVCodecContext, Freeing<avcodec_free_context>>;
using InputPointer = std::unique_ptr<AVFormatContext, Freeing<avformat_close_input>>;

inline std::string error_text(int status) {
  std::array<char, AV_ERROR_MAX_STRING_SIZE> message{};
  av_strerror(status, message.data(), message.size());
  return message.data();
}

/// Throws for a negative status.
inline int checked(int status, const std::string& subject) {
  if (status < 0) throw InvalidData(subject + ": " + error_text(status));
  return status;
}

template <class Object>
Object* allocated(Object* object) {
  if (object == nullptr) throw OutOfMemory("out of memory in FFmpeg's libraries");
  return object;
}

inline FramePointer new_frame() { return FramePointer(allocated(av_frame_alloc())); }
inline PacketPointer new_packet() { return PacketPointer(allocated(av_packet_alloc())); }

struct Options {
  Options() = default;
  Options(const Options&) = delete;
  Options& operator=(const Options&) = delete;
  ~Options() { av_dict_free(&entries); }

  void set(const std::string& key, const std::string& value) {
    av_dict_set(&entries, key.c_str(), value.c_str(), 0);
  }

  AVDictionary* entries = nullptr;
};

/// The name is never taken for a protocol or a pattern, and the file can refer to nothing but other files.
inline InputPointer open_input(const std::filesystem::path& path) {
  Options options;
  options.set("protocol_whitelist", "file");
  options.set("pattern_type", "none");
  AVFormatContext* opened = nullptr;
  checked(avformat_open_input(&opened, ("file:" + path.string()).c_str(), nullptr, &options.entries),
          "FFmpeg cannot read it");
  InputPointer input(opened);
  checked(avformat_find_stream_info(opened, nullptr), "FFmpeg cannot read it");
  return input;
}

inline CodecPointer open_decoder(const AVStream& stream) {
  const AVCodec* codec = avcodec_find_decoder(stream.codecpar->codec_id);
  const std::string subject = text("FFmpeg cannot decode ", avcodec_get_name(stream.codecpar->codec_id));
  if (codec == nullptr) throw InvalidData(subject);
  CodecPointer decoder(allocated(avcodec_alloc_context3(codec)));
  checked(avcodec_parameters_to_context(decoder.get(), stream.codecpar), subject);
  decoder->pkt_timebase = stream.time_base;
  // With threads, some decoders no longer say which frames they have patched.
  decoder->thread_count = 1;
  decoder->err_recognition |= AV_EF_CRCCHECK;
  checked(avcodec_open2(decoder.get(), codec, nullptr), subject);
  return decoder;
}

inline std::span<AVStream* const> streams_of(const AVFormatContext& file) {
  return {file.streams, file.nb_streams};
}

/// The pixel or sample formats that an encoder takes. There are none if it takes any.
template <class Format>
std::vector<Format> formats_of(const AVCodec& codec) {
  constexpr bool pixels = std::is_same_v<Format, AVPixelFormat>;
  const void* list = nullptr;
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(61, 13, 100)
  avcodec_get_supported_config(nullptr, &codec,
                               pixels ? AV_CODEC_CONFIG_PIX_FORMAT : AV_CODEC_CONFIG_SAMPLE_FORMAT, 0, &list,
                               nullptr);
#else
  list = pixels ? static_cast<const void*>(codec.pix_fmts) : codec.sample_fmts;
#endif
  std::vector<Format> formats;
  for (const auto* next = static_cast<const Format*>(list); next != nullptr && *next != -1; ++next)
    formats.push_back(*next);
  return formats;
}

inline std::span<const AVPacketSideData> side_data_of(const AVStream& stream) {
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 30, 100)
  return {stream.codecpar->coded_side_data, static_cast<std::size_t>(stream.codecpar->nb_coded_side_data)};
#else
  return {stream.side_data, static_cast<std::size_t>(stream.nb_side_data)};
#endif
}

/// It takes the place of any of its type.
inline void set_side_data(AVStream& stream, AVPacketSideDataType type, std::span<const std::uint8_t> bytes) {
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 30, 100)
  std::uint8_t* to =
      allocated(av_packet_side_data_new(&stream.codecpar->coded_side_data,
                                        &stream.codecpar->nb_coded_side_data, type, bytes.size(), 0))
          ->data;
#else
  std::uint8_t* to = allocated(av_stream_new_side_data(&stream, type, bytes.size()));
#endif
  std::memcpy(to, bytes.data(), bytes.size());
}

#ifdef AV_FRAME_FLAG_INTERLACED
inline std::int64_t duration_of(const AVFrame& frame) { return frame.duration; }
inline AVFieldOrder field_order_of(const AVFrame& frame) {
  if ((frame.flags & AV_FRAME_FLAG_INTERLACED) == 0) return AV_FIELD_PROGRESSIVE;
  return (frame.flags & AV_FRAME_FLAG_TOP_FIELD_FIRST) != 0 ? AV_FIELD_TT : AV_FIELD_BB;
}
inline void set_interlaced(AVFrame& frame, bool top_first) {
  frame.flags |= AV_FRAME_FLAG_INTERLACED | (top_first ? AV_FRAME_FLAG_TOP_FIELD_FIRST : 0);
}
inline void set_duration(AVFrame& frame, std::int64_t duration) { frame.duration = duration; }
#else
inline std::int64_t duration_of(const AVFrame& frame) { return frame.pkt_duration; }
inline AVFieldOrder field_order_of(const AVFrame& frame) {
  if (frame.interlaced_frame == 0) return AV_FIELD_PROGRESSIVE;
  return frame.top_field_first != 0 ? AV_FIELD_TT : AV_FIELD_BB;
}
inline void set_interlaced(AVFrame& frame, bool top_first) {
  frame.interlaced_frame = 1;
  frame.top_field_first = top_first ? 1 : 0;
}
inline void set_duration(AVFrame& frame, std::int64_t duration) { frame.pkt_duration = duration; }
#endif

/// Whether the decoder has seen that the frame was coded without loss.
inline bool seen_as_lossless([[maybe_unused]] const AVCodecContext& decoder,
                             [[maybe_unused]] const AVFrame& frame) {
#ifdef AV_FRAME_FLAG_LOSSLESS
  return (frame.flags & AV_FRAME_FLAG_LOSSLESS) != 0;
#else
  return (decoder.properties & FF_CODEC_PROPERTY_LOSSLESS) != 0;
#endif
}

#if LIBAVFORMAT_VERSION_MAJOR >= 61
using WrittenByte = const std::uint8_t;
#else
using WrittenByte = std::uint8_t;
#endif

}  // namespace ktsvd::io::libav
