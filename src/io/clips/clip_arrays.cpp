#include "io/clips/clip_arrays.hpp"

#include <algorithm>

#include "io/clips/y4m.hpp"
#include "io/shape.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

/// What Metadata::clip points to. The frames hold only their alpha planes.
struct KeptClip {
  VideoHeader header;
  std::vector<VideoFrame> frames;
};

bool is_grey(const FrameFormat& format) {
  return format.pixels == PixelFormat::grey || format.pixels == PixelFormat::bayer;
}

/// The samples of a frame that a pixel's channels are.
template <class Word>
class FrameSamples {
 public:
  FrameSamples(const FrameFormat& format, const void* bytes)
      : frame_(packed_frame(format, const_cast<void*>(bytes))),
        rows_(format.pixels == PixelFormat::yuv420 ? 2 : 1),
        columns_(format.pixels == PixelFormat::yuv411 ? 4
                                                      : (format.pixels == PixelFormat::yuv422 ? 2 : rows_)) {}

  Word& operator()(Index row, Index column, Index channel) const {
    auto* line = static_cast<char*>(frame_.planes[channel]) +
                 (channel > 0 ? row / rows_ : row) * frame_.pitches[channel];
    return reinterpret_cast<Word*>(line)[channel > 0 ? column / columns_ : column];
  }

 private:
  Frame frame_;
  Index rows_;  ///< pixels under one chroma sample
  Index columns_;
};

/// Calls body(word in the frame, word in the picture) for each sample of height x width x channels.
template <class Body>
void pair_samples(const FrameFormat& format, const void* frame, Index channels, char* picture,
                  const Body& body) {
  const auto walk = [&]<class Word>(Word* next) {
    const FrameSamples<Word> samples(format, frame);
    // Green stands for the luma of RGB.
    const Index first = channels == 1 && format.pixels == PixelFormat::planar_rgb ? 1 : 0;
    for (Index i = 0; i < format.height; ++i) {
      for (Index j = 0; j < format.width; ++j) {
        for (Index channel = 0; channel < channels; ++channel) body(samples(i, j, first + channel), *next++);
      }
    }
  };
  format.bits > 8 ? walk(reinterpret_cast<std::uint16_t*>(picture))
                  : walk(reinterpret_cast<std::uint8_t*>(picture));
}

}  // namespace

Array frames_as_array(const VideoHeader& header, const std::vector<VideoFrame>& frames, bool luma_only) {
  const FrameFormat& format = header.format;
  const Index channels = luma_only || is_grey(format) ? 1 : 3;
  std::vector<Index> shape{std::ssize(frames), format.height, format.width};
  if (channels > 1) shape.push_back(channels);
  Array pictures(format.bits > 8 ? Type::uint16 : Type::uint8, shape);
  for (std::size_t n = 0; n < frames.size(); ++n) {
    pair_samples(format, frames[n].bytes.data(), channels,
                 static_cast<char*>(pictures.data()) + n * (pictures.bytes() / frames.size()),
                 [](const auto& stored, auto& sample) { sample = stored; });
  }
  auto kept = std::make_shared<KeptClip>(KeptClip{header, {}});
  const Index colour_bytes = frame_bytes(format);
  for (const VideoFrame& frame : frames) {
    Tensor<std::uint8_t> alpha({header.frame_bytes - colour_bytes, 1, 1});
    std::copy_n(frame.bytes.data() + colour_bytes, alpha.size(), alpha.data());
    kept->frames.push_back({frame.line, std::move(alpha), frame.origin});
  }
  pictures.metadata = {.format = Format::y4m,
                       .colour = channels > 1 && format.pixels == PixelFormat::planar_rgb,
                       .fields = {{"header", header.line}, {"sound", header.sound.string()}},
                       .clip = std::move(kept)};
  return depth_last(pictures);
}

VideoHeader header_for(const Array& array, Format format) {
  const std::vector<Index>& shape = array.shape();
  const bool colour = shape.size() == 4 || (shape.size() == 3 && array.metadata.colour);
  const bool wide = array.type() == Type::uint16;
  if ((!wide && array.type() != Type::uint8) || shape.size() < 2 || shape.size() > 4 ||
      (colour && shape.back() != 3))
    throw InvalidData("a clip is height x width x frames, or that x 3, of uint8 or uint16, not " +
                      describe(shape) + " of " + name(array.type()));
  const auto* kept = static_cast<const KeptClip*>(array.metadata.clip.get());
  if (const std::string line = field(array, Format::y4m, "header"); !line.empty()) {
    const bool same = kept != nullptr && kept->header.line == line;
    VideoHeader own = same ? kept->header : parse_y4m_header(line);
    own.sound = field(array, Format::y4m, "sound");
    const bool has_alpha =
        same && std::ssize(kept->frames) == (shape.size() == (colour ? 4 : 3) ? shape[2] : 1);
    if (own.format.height == shape[0] && own.format.width == shape[1] && (own.format.bits > 8) == wide &&
        is_grey(own.format) != colour && (has_alpha || own.frame_bytes == frame_bytes(own.format)))
      return own;
  }
  VideoHeader plain = parse_y4m_header(text(y4m_magic, " W", shape[1], " H", shape[0], " F25:1 Ip A1:1 C",
                                            colour ? (wide ? "444p16" : "444") : (wide ? "mono16" : "mono"),
                                            " XCOLORRANGE=FULL"));
  if (colour && array.metadata.colour && format == Format::video)
    plain.format.pixels = PixelFormat::planar_rgb;
  return plain;
}

VideoFrame picture_as_frame(const VideoHeader& header, const Array& pictures, const Metadata& metadata,
                            Index number) {
  VideoFrame frame{.bytes = Tensor<std::uint8_t>({header.frame_bytes, 1, 1})};
  const auto* kept = static_cast<const KeptClip*>(metadata.clip.get());
  if (kept != nullptr && kept->header.line == header.line &&
      std::ssize(kept->frames) == pictures.shape()[0]) {
    const VideoFrame& own = kept->frames[number];
    frame.line = own.line;
    frame.origin = own.origin;
    std::copy_n(own.bytes.data(), own.bytes.size(),
                frame.bytes.data() + header.frame_bytes - own.bytes.size());
  }
  const int highest = (1 << header.format.bits) - 1;
  pair_samples(header.format, frame.bytes.data(), pictures.shape()[3],
               static_cast<char*>(pictures.data()) + number * (pictures.bytes() / pictures.shape()[0]),
               [&]<class Word>(Word& stored, const Word& sample) {
                 stored = static_cast<Word>(std::min<int>(sample, highest));
               });
  return frame;
}

}  // namespace ktsvd::io
