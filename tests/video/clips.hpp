// Frames laid out from the definitions of the pixel formats.
#pragma once

#include <cmath>
#include <cstring>

#include "support.hpp"

namespace ktsvd::test {

/// One frame on the host, with gaps after its rows.
class Picture {
 public:
  static constexpr std::uint8_t gap = 0xAB;

  explicit Picture(const FrameFormat& format)
      : format_(format), word_(format.bits / 8 + (format.bits % 8 > 0 ? 1 : 0)) {
    bytes = Tensor<std::uint8_t>({3, format.height, (3 * format.width + 3) * word_});
    std::fill_n(bytes.data(), bytes.size(), gap);
  }

  [[nodiscard]] Index channels() const { return format_.pixels == PixelFormat::grey ? 1 : 3; }
  /// The pixels under one sample of a channel.
  [[nodiscard]] Index down(Index channel) const {
    return channel > 0 && (format_.pixels == PixelFormat::yuv420 || paired()) ? 2 : 1;
  }
  [[nodiscard]] Index across(Index channel) const {
    if (channel > 0 && format_.pixels == PixelFormat::yuv411) return 4;
    return channel > 0 && format_.pixels == PixelFormat::yuv422 ? 2 : down(channel);
  }

  /// The planes within these bytes, or within a copy of them.
  [[nodiscard]] static Frame frame(Tensor<std::uint8_t>& memory) {
    const Index plane = memory.columns() * memory.depth();
    return {{memory.data(), memory.data() + plane, memory.data() + 2 * plane},
            {memory.depth(), memory.depth(), memory.depth()},
            memory.space()};
  }
  [[nodiscard]] Frame frame() { return frame(bytes); }

  /// The sample that a pixel has in a channel.
  [[nodiscard]] double get(Index i, Index j, Index channel) {
    float real = 0;
    std::uint16_t whole = 0;
    std::memcpy(word_ == 4 ? static_cast<void*>(&real) : &whole, place(i, j, channel), word_);
    return word_ == 4 ? real : static_cast<double>(whole >> shift());
  }
  void set(Index i, Index j, Index channel, double value) {
    const auto real = static_cast<float>(value);
    const auto whole = static_cast<std::uint16_t>(
        word_ == 4 ? 0 : std::lround(std::clamp(value, 0.0, std::exp2(format_.bits) - 1)) << shift());
    std::memcpy(place(i, j, channel), word_ == 4 ? static_cast<const void*>(&real) : &whole, word_);
  }

  Tensor<std::uint8_t> bytes;

 private:
  [[nodiscard]] bool paired() const {
    return format_.pixels == PixelFormat::nv12 || format_.pixels == PixelFormat::p010;
  }
  [[nodiscard]] int shift() const { return format_.pixels == PixelFormat::p010 ? 16 - format_.bits : 0; }

  std::uint8_t* place(Index i, Index j, Index channel) {
    i /= down(channel);
    j /= across(channel);
    if (format_.pixels == PixelFormat::rgb) return &bytes(0, i, (3 * j + channel) * word_);
    if (paired() && channel > 0) return &bytes(1, i, (2 * j + channel - 1) * word_);
    return &bytes(channel, i, j * word_);
  }

  FrameFormat format_;
  Index word_;
};

/// Sends the frames of a cube through a stream of grey floats, and checks its latency on the way.
inline Cube through(VideoStream& stream, const Cube& clip) {
  Picture picture({clip.columns, clip.rows, PixelFormat::grey, 32});
  Cube result(clip.rows, clip.columns, clip.depth);
  Index pulled = 0;
  const auto pull_all = [&] {
    for (; stream.pull(picture.frame()); ++pulled) {
      for (Index n = 0; n < clip.rows * clip.columns; ++n)
        result(n / clip.columns, n % clip.columns, pulled) =
            picture.get(n / clip.columns, n % clip.columns, 0);
    }
  };
  for (Index t = 0; t < clip.depth; ++t) {
    for (Index n = 0; n < clip.rows * clip.columns; ++n)
      picture.set(n / clip.columns, n % clip.columns, 0, clip(n / clip.columns, n % clip.columns, t));
    stream.push(picture.frame());
    pull_all();
    EXPECT_LE(t + 1 - pulled, stream.latency());
  }
  stream.flush();
  pull_all();
  EXPECT_EQ(pulled, clip.depth);
  return result;
}

}  // namespace ktsvd::test
