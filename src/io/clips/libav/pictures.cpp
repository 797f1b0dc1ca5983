#include "io/clips/libav/pictures.hpp"

#include <algorithm>
#include <string_view>

extern "C" {
#include <libswscale/swscale.h>
}

namespace ktsvd::io::libav {
namespace {

struct Subsampling {
  int across;  ///< the logarithm of the pixels under a chroma sample
  int down;
  PixelFormat pixels;
};

constexpr std::array<Subsampling, 4> subsamplings{{{0, 0, PixelFormat::yuv444},
                                                   {1, 0, PixelFormat::yuv422},
                                                   {1, 1, PixelFormat::yuv420},
                                                   {2, 0, PixelFormat::yuv411}}};

const AVPixFmtDescriptor& descriptor(AVPixelFormat format) {
  const AVPixFmtDescriptor* found = av_pix_fmt_desc_get(format);
  if (found == nullptr) throw InvalidData("the video has no pixel format");
  return *found;
}

bool has(const AVPixFmtDescriptor& format, std::uint64_t flags) { return (format.flags & flags) != 0; }

const Subsampling* subsampling_of(const AVPixFmtDescriptor& format) {
  const auto* found = std::ranges::find_if(subsamplings, [&](const Subsampling& each) {
    return std::cmp_equal(each.across, format.log2_chroma_w) &&
           std::cmp_equal(each.down, format.log2_chroma_h);
  });
  return found != subsamplings.end() ? found : nullptr;
}

/// A mosaic is moved like the grey format of its words.
const AVPixFmtDescriptor& stored_as(AVPixelFormat format) {
  const AVPixFmtDescriptor& own = descriptor(format);
  if (!has(own, AV_PIX_FMT_FLAG_BAYER)) return own;
  if (own.comp[0].step == 1) return descriptor(AV_PIX_FMT_GRAY8);
  return descriptor(has(own, AV_PIX_FMT_FLAG_BE) ? AV_PIX_FMT_GRAY16BE : AV_PIX_FMT_GRAY16LE);
}

bool is_carrier(AVPixelFormat format) {
  const AVPixFmtDescriptor& own = stored_as(format);
  const int depth = own.comp[0].depth;
  const std::string_view name = own.name;
  // The descriptor of uyyvyy411 does not tell where its luma lies.
  return !has(own, AV_PIX_FMT_FLAG_PAL | AV_PIX_FMT_FLAG_BITSTREAM | AV_PIX_FMT_FLAG_FLOAT |
                       AV_PIX_FMT_FLAG_HWACCEL) &&
         depth >= 8 && depth <= 16 && subsampling_of(own) != nullptr && !name.starts_with("xyz") &&
         !name.starts_with("x2") && name != "uyyvyy411" &&
         std::all_of(own.comp, own.comp + own.nb_components,
                     [&](const AVComponentDescriptor& each) { return each.depth == depth; });
}

/// Calls body(component, row, its samples, their bytes in the planes, its start in the frame or null). The
/// start is given where the row lies in the frame as it does in the planes.
template <class Byte, class Body>
void for_rows(const AVFrame& frame, Byte* bytes, const Body& body) {
  const AVPixFmtDescriptor& format = stored_as(static_cast<AVPixelFormat>(frame.format));
  const int word = format.comp[0].depth > 8 ? 2 : 1;
  for (int c = 0; std::cmp_less(c, format.nb_components); ++c) {
    const bool chroma = format.nb_components >= 3 && (c == 1 || c == 2);
    const int width = AV_CEIL_RSHIFT(frame.width, chroma ? format.log2_chroma_w : 0);
    const int height = AV_CEIL_RSHIFT(frame.height, chroma ? format.log2_chroma_h : 0);
    const AVComponentDescriptor& own = format.comp[c];
    const bool plain = own.step == word && own.shift == 0 && !has(format, AV_PIX_FMT_FLAG_BE);
    for (int row = 0; row < height; ++row, bytes += Index{width} * word) {
      body(c, row, width, std::span(bytes, Index{width} * word),
           plain ? frame.data[own.plane] + Index{row} * frame.linesize[own.plane] : nullptr);
    }
  }
}

/// The samples start as zeros.
FramePointer blank_frame(AVPixelFormat format, int width, int height) {
  FramePointer frame = new_frame();
  frame->format = format;
  frame->width = width;
  frame->height = height;
  checked(av_frame_get_buffer(frame.get(), 0), "there is no room for a frame");
  for (const AVBufferRef* buffer : frame->buf) {
    if (buffer != nullptr) std::memset(buffer->data, 0, buffer->size);
  }
  return frame;
}

}  // namespace

bool is_rgb(AVPixelFormat format) {
  return has(descriptor(format), AV_PIX_FMT_FLAG_RGB | AV_PIX_FMT_FLAG_PAL);
}

AVPixelFormat carrier_of(AVPixelFormat format) {
  if (is_carrier(format)) return format;
  const AVPixFmtDescriptor& own = descriptor(format);
  const bool wide = own.comp[0].depth > 8;
  if (is_rgb(format) || std::string_view(own.name).starts_with("xyz")) {
    if (has(own, AV_PIX_FMT_FLAG_ALPHA)) return wide ? AV_PIX_FMT_GBRAP16 : AV_PIX_FMT_GBRAP;
    return wide ? AV_PIX_FMT_GBRP16 : AV_PIX_FMT_GBRP;
  }
  if (own.nb_components < 3) return wide ? AV_PIX_FMT_GRAY16 : AV_PIX_FMT_GRAY8;
  return wide ? AV_PIX_FMT_YUV444P16 : AV_PIX_FMT_YUV444P;
}

bool same_samples(AVPixelFormat a, AVPixelFormat b) {
  const auto kind = [](AVPixelFormat format) {
    const AVPixFmtDescriptor& own = descriptor(format);
    return std::tuple(own.nb_components, own.comp[0].depth, own.log2_chroma_w, own.log2_chroma_h,
                      is_rgb(format));
  };
  const auto is_plain = [](AVPixelFormat format) {
    return is_carrier(format) && !has(descriptor(format), AV_PIX_FMT_FLAG_BAYER);
  };
  return a == b || (is_plain(a) && is_plain(b) && kind(a) == kind(b));
}

void describe_planes(AVPixelFormat carrier, Index width, Index height, VideoHeader& header) {
  const AVPixFmtDescriptor& format = stored_as(carrier);
  const PixelFormat colours = is_rgb(carrier) ? PixelFormat::planar_rgb : subsampling_of(format)->pixels;
  header.format = {width, height, format.nb_components < 3 ? PixelFormat::grey : colours,
                   format.comp[0].depth};
  if (has(descriptor(carrier), AV_PIX_FMT_FLAG_BAYER)) header.format.pixels = PixelFormat::bayer;
  const Index alpha_bytes =
      format.nb_components % 2 == 0 ? width * height * (header.format.bits > 8 ? 2 : 1) : 0;
  try {
    header.frame_bytes = frame_bytes(header.format) + alpha_bytes;
  } catch (const InvalidOption& error) {
    throw InvalidData(error.what());
  }
}

AVPixelFormat carrier_for(const VideoHeader& header) {
  for (const AVPixFmtDescriptor* each = av_pix_fmt_desc_next(nullptr); each != nullptr;
       each = av_pix_fmt_desc_next(each)) {
    const AVPixelFormat format = av_pix_fmt_desc_get_id(each);
    if (!is_carrier(format) || has(*each, AV_PIX_FMT_FLAG_BE) ||
        av_pix_fmt_count_planes(format) != each->nb_components)
      continue;
    VideoHeader own;
    describe_planes(format, header.format.width, header.format.height, own);
    if (own.format.pixels == header.format.pixels && own.format.bits == header.format.bits &&
        own.frame_bytes == header.frame_bytes)
      return format;
  }
  throw InvalidData(text("FFmpeg has no pixel format for these frames of ", header.format.bits, " bits"));
}

void to_planes(const AVFrame& frame, std::uint8_t* bytes) {
  const AVPixFmtDescriptor& format = stored_as(static_cast<AVPixelFormat>(frame.format));
  std::vector<std::uint16_t> words(frame.width);
  std::array<const std::uint8_t*, 4> planes{frame.data[0], frame.data[1], frame.data[2], frame.data[3]};
  for_rows(frame, bytes,
           [&](int c, int row, int width, std::span<std::uint8_t> to, const std::uint8_t* plain) {
             if (plain == nullptr)
               av_read_image_line(words.data(), planes.data(), frame.linesize, &format, 0, row, c, width, 0);
             if (plain == nullptr && std::ssize(to) == width) {
               std::copy_n(words.begin(), width, to.begin());
             } else {
               std::memcpy(to.data(), plain != nullptr ? static_cast<const void*>(plain) : words.data(),
                           to.size());
             }
           });
}

FramePointer from_planes(const std::uint8_t* bytes, AVPixelFormat carrier, int width, int height) {
  FramePointer frame = blank_frame(carrier, width, height);
  std::vector<std::uint16_t> words(width);
  for_rows(
      *frame, bytes, [&](int c, int row, int count, std::span<const std::uint8_t> from, std::uint8_t* plain) {
        if (plain == nullptr && std::ssize(from) == count) {
          std::ranges::copy(from, words.begin());
        } else {
          std::memcpy(plain != nullptr ? static_cast<void*>(plain) : words.data(), from.data(), from.size());
        }
        if (plain == nullptr)
          av_write_image_line(words.data(), frame->data, frame->linesize, &stored_as(carrier), 0, row, c,
                              count);
      });
  return frame;
}

Converter::~Converter() { sws_freeContext(context_); }

void Converter::retag(AVFrame& frame, AVPixelFormat from, AVPixelFormat to) {
  if (is_rgb(from) != is_rgb(to)) {
    frame.colorspace = is_rgb(to) ? AVCOL_SPC_RGB : AVCOL_SPC_BT709;
    frame.color_range = is_rgb(to) ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG;
  }
  if (std::string_view(descriptor(to).name).starts_with("yuvj")) frame.color_range = AVCOL_RANGE_JPEG;
}

FramePointer Converter::convert(const AVFrame& frame, AVPixelFormat format, int width, int height) {
  const auto from = static_cast<AVPixelFormat>(frame.format);
  context_ = sws_getCachedContext(context_, frame.width, frame.height, from, width, height, format,
                                  SWS_BICUBIC | SWS_ACCURATE_RND, nullptr, nullptr, nullptr);
  const std::string subject =
      text("FFmpeg cannot convert ", descriptor(from).name, " to ", descriptor(format).name);
  if (context_ == nullptr) throw InvalidData(subject);
  FramePointer result = blank_frame(format, width, height);
  checked(av_frame_copy_props(result.get(), &frame), subject);
  retag(*result, from, format);
  const int* matrix = sws_getCoefficients(is_rgb(from) ? result->colorspace : frame.colorspace);
  constexpr int one = 1 << 16;
  sws_setColorspaceDetails(context_, matrix, frame.color_range == AVCOL_RANGE_JPEG ? 1 : 0, matrix,
                           result->color_range == AVCOL_RANGE_JPEG ? 1 : 0, 0, one, one);
  checked(sws_scale(context_, frame.data, frame.linesize, 0, frame.height, result->data, result->linesize),
          subject);
  return result;
}

}  // namespace ktsvd::io::libav
