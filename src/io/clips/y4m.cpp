#include "io/clips/y4m.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "io/shape.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

static_assert(std::endian::native == std::endian::little, "Y4M's words are handed on as they are");

constexpr std::size_t longest_line = 4096;

struct Colours {
  std::string_view name;
  PixelFormat pixels;
  Index rows;  ///< pixels under one chroma sample
  Index columns;
};

constexpr std::array<Colours, 5> colour_spaces{{{"mono", PixelFormat::grey, 1, 1},
                                                {"420", PixelFormat::yuv420, 2, 2},
                                                {"422", PixelFormat::yuv422, 1, 2},
                                                {"444", PixelFormat::yuv444, 1, 1},
                                                {"411", PixelFormat::yuv411, 1, 4}}};

/// Returns whether an alpha plane follows.
bool take_colours(const std::string& word, FrameFormat& format) {
  const auto* found =
      std::ranges::find_if(colour_spaces, [&](const Colours& each) { return word.starts_with(each.name); });
  if (found != colour_spaces.end()) {
    format.pixels = found->pixels;
    const std::string rest = word.substr(found->name.size());
    if (rest.empty() || is_among(rest, "jpeg mpeg2 paldv") || word == "444alpha") return rest == "alpha";
    format.bits = to_number<int>(trimmed(rest, "p")).value_or(0);
    if (format.bits >= 8 && format.bits <= 16) return false;
  }
  throw InvalidData("the Y4M colour space " + in_quotes(word) + " is not supported");
}

/// The samples of a frame that a pixel's channels are.
template <class Word>
class FrameSamples {
 public:
  FrameSamples(const FrameFormat& format, const void* bytes)
      : frame_(packed_frame(format, const_cast<void*>(bytes))),
        colours_(*std::ranges::find(colour_spaces, format.pixels, &Colours::pixels)) {}

  Word& operator()(Index row, Index column, Index channel) const {
    auto* line = static_cast<char*>(frame_.planes[channel]) +
                 (channel > 0 ? row / colours_.rows : row) * frame_.pitches[channel];
    return reinterpret_cast<Word*>(line)[channel > 0 ? column / colours_.columns : column];
  }

 private:
  Frame frame_;
  Colours colours_;
};

/// Calls body(word in the frame, word in the picture) for each sample of height x width x channels.
template <class Body>
void pair_samples(const FrameFormat& format, const void* frame, Index channels, char* picture,
                  const Body& body) {
  const auto walk = [&]<class Word>(Word* next) {
    const FrameSamples<Word> samples(format, frame);
    for (Index i = 0; i < format.height; ++i) {
      for (Index j = 0; j < format.width; ++j) {
        for (Index channel = 0; channel < channels; ++channel) body(samples(i, j, channel), *next++);
      }
    }
  };
  format.bits > 8 ? walk(reinterpret_cast<std::uint16_t*>(picture))
                  : walk(reinterpret_cast<std::uint8_t*>(picture));
}

}  // namespace

VideoHeader parse_y4m_header(const std::string& line) {
  const std::vector<std::string_view> words = split(line, " \t\r");
  if (words.empty() || words.front() != y4m_magic) throw InvalidData("this is not a Y4M stream");
  VideoHeader header{{.pixels = PixelFormat::yuv420, .bits = 8}, "", line};
  std::string colours;
  std::string hinted = "420";
  for (const std::string_view word : words) {
    if (word.front() == 'W') header.format.width = to_number<Index>(word.substr(1)).value_or(0);
    if (word.front() == 'H') header.format.height = to_number<Index>(word.substr(1)).value_or(0);
    if (word.front() == 'F') header.frame_rate = word.substr(1);
    if (word.front() == 'C') colours = lower(word.substr(1));
    if (word.starts_with("XYSCSS=")) hinted = lower(word.substr(word.find('=') + 1));
  }
  const bool alpha = take_colours(colours.empty() ? hinted : colours, header.format);
  try {
    header.frame_bytes = frame_bytes(header.format);
  } catch (const InvalidOption& error) {
    throw InvalidData(std::string("in the Y4M header, ") + error.what());
  }
  if (alpha) header.frame_bytes += header.format.width * header.format.height;
  return header;
}

Y4mReader::Y4mReader(Source& source) : source_(source) {
  const std::optional<std::string> line = next_line();
  if (!line) source.fail("the file is empty");
  header_ = parse_y4m_header(*line);
}

std::optional<std::string> Y4mReader::next_line() {
  std::string line;
  for (char c = 0; source_.read(&c, 1) == 1; line += c) {
    ++position_;
    if (c == '\n') return line;
    if (line.size() == longest_line)
      source_.fail(text("this is not a Y4M stream from byte ", position_ - line.size() - 1, " on"));
  }
  if (!line.empty()) fail_cut();
  return std::nullopt;
}

void Y4mReader::fail_cut() const {
  source_.fail(text("the stream is cut short after ", frames_, " whole frames"));
}

bool Y4mReader::read(VideoFrame& frame) {
  std::optional<std::string> line = next_line();
  if (!line) return false;
  if (!line->starts_with("FRAME"))
    source_.fail(text("after ", frames_, " frames, ", in_quotes(*line), " stands where FRAME should"));
  const auto bytes = static_cast<std::size_t>(header_.frame_bytes);
  position_ += bytes;
  if (position_ > source_.size().value_or(position_)) fail_cut();
  if (frame.bytes.size() != header_.frame_bytes)
    frame.bytes = Tensor<std::uint8_t>({header_.frame_bytes, 1, 1});
  if (source_.read(frame.bytes.data(), bytes) < bytes) fail_cut();
  frame.line = std::move(*line);
  ++frames_;
  return true;
}

Array frames_as_array(const VideoHeader& header, const std::vector<VideoFrame>& frames, bool luma_only) {
  const FrameFormat& format = header.format;
  const Index channels = luma_only || format.pixels == PixelFormat::grey ? 1 : 3;
  std::vector<Index> shape{std::ssize(frames), format.height, format.width};
  if (channels > 1) shape.push_back(channels);
  Array pictures(format.bits > 8 ? Type::uint16 : Type::uint8, shape);
  for (std::size_t n = 0; n < frames.size(); ++n) {
    pair_samples(format, frames[n].bytes.data(), channels,
                 static_cast<char*>(pictures.data()) + n * (pictures.bytes() / frames.size()),
                 [](const auto& stored, auto& sample) { sample = stored; });
  }
  pictures.metadata = {.format = Format::y4m,
                       .fields = {{"header", header.line}, {"sound", header.sound.string()}}};
  return depth_last(pictures);
}

VideoHeader header_for(const Array& array) {
  const std::vector<Index>& shape = array.shape();
  const bool colour = shape.size() == 4 || (shape.size() == 3 && array.metadata.colour);
  const bool wide = array.type() == Type::uint16;
  if ((!wide && array.type() != Type::uint8) || shape.size() < 2 || shape.size() > 4 ||
      (colour && shape.back() != 3))
    throw InvalidData("a clip is height x width x frames, or that x 3, of uint8 or uint16, not " +
                      describe(shape) + " of " + name(array.type()));
  if (const std::string line = field(array, Format::y4m, "header"); !line.empty()) {
    VideoHeader own = parse_y4m_header(line);
    own.sound = field(array, Format::y4m, "sound");
    if (own.format.height == shape[0] && own.format.width == shape[1] && (own.format.bits > 8) == wide &&
        (own.format.pixels != PixelFormat::grey) == colour && own.frame_bytes == frame_bytes(own.format))
      return own;
  }
  return parse_y4m_header(std::string(y4m_magic) + " W" + std::to_string(shape[1]) + " H" +
                          std::to_string(shape[0]) + " F25:1 Ip A1:1 C" +
                          (colour ? (wide ? "444p16" : "444") : (wide ? "mono16" : "mono")) +
                          " XCOLORRANGE=FULL");
}

VideoFrame picture_as_frame(const VideoHeader& header, const Array& pictures, Index number) {
  VideoFrame frame{.bytes = Tensor<std::uint8_t>({header.frame_bytes, 1, 1})};
  const int highest = (1 << header.format.bits) - 1;
  pair_samples(header.format, frame.bytes.data(), pictures.shape()[3],
               static_cast<char*>(pictures.data()) + number * (pictures.bytes() / pictures.shape()[0]),
               [&]<class Word>(Word& stored, const Word& sample) {
                 stored = static_cast<Word>(std::min<int>(sample, highest));
               });
  return frame;
}

}  // namespace ktsvd::io
