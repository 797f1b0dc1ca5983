#include "io/clips/y4m.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "io/text.hpp"

namespace ktsvd::io {
namespace {

static_assert(std::endian::native == std::endian::little, "Y4M's words are handed on as they are");

constexpr std::size_t longest_line = 4096;

struct Colours {
  std::string_view name;
  PixelFormat pixels;
};

constexpr std::array<Colours, 5> colour_spaces{{{"mono", PixelFormat::grey},
                                                {"420", PixelFormat::yuv420},
                                                {"422", PixelFormat::yuv422},
                                                {"444", PixelFormat::yuv444},
                                                {"411", PixelFormat::yuv411}}};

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
  frame.origin = nullptr;
  ++frames_;
  return true;
}

}  // namespace ktsvd::io
