#include "video/frames.hpp"

#include <algorithm>
#include <cstdlib>

#include "core/checks.hpp"

namespace ktsvd {
namespace {

constexpr Index longest_side = 65536;

int checked_bits(const FrameFormat& format) {
  if (format.pixels == PixelFormat::p010) {
    if (format.bits != 0) check_count("the bits of p010", format.bits, 9, 16);
    return format.bits != 0 ? format.bits : 10;
  }
  if (format.bits != 0 && format.bits != SamplePlane::float_bits && (format.bits < 8 || format.bits > 16))
    throw InvalidOption(text("a sample has 8 to 16 bits, or 32 for float, not ", format.bits));
  return format.bits != 0 ? format.bits : 8;
}

template <class Word>
void copy_plane(Backend& backend, const ConstFrame& from, const Frame& to, std::size_t plane, Index rows,
                Index row_bytes) {
  constexpr auto size = static_cast<Index>(sizeof(Word));
  const Shape shape{rows, row_bytes / size, 1};
  backend.copy(TensorView<const Word>(static_cast<const Word*>(from.planes[plane]), shape,
                                      {from.pitches[plane] / size, 1, 1}, from.space),
               TensorView<Word>(static_cast<Word*>(to.planes[plane]), shape, {to.pitches[plane] / size, 1, 1},
                                to.space));
}

bool aligned(const ConstFrame& frame, std::size_t plane, Index bytes) {
  return reinterpret_cast<std::uintptr_t>(frame.planes[plane]) % bytes == 0 &&
         frame.pitches[plane] % bytes == 0;
}

}  // namespace

FrameLayout::FrameLayout(const FrameFormat& format)
    : bits_(checked_bits(format)), word_bytes_(divide_up(bits_, 8)) {
  check_count("the frame's width", format.width, 1, longest_side);
  check_count("the frame's height", format.height, 1, longest_side);
  const auto add = [&](Index count, bool chroma) {
    const Index rows = chroma ? divide_up(format.height, chroma_rows_) : format.height;
    const Index columns = chroma ? divide_up(format.width, chroma_columns_) : format.width;
    for (Index offset = 0; offset < count; ++offset)
      channels_.push_back({planes_.size(), offset, count, rows, columns, chroma});
    planes_.push_back({rows, columns * count * word_bytes_});
  };
  const auto add_yuv = [&](Index rows, Index columns, Index together) {
    chroma_rows_ = rows;
    chroma_columns_ = columns;
    add(1, false);
    while (channels_.size() < 3) add(together, true);
  };
  switch (format.pixels) {
    case PixelFormat::grey:
    case PixelFormat::bayer:
      add(1, false);
      break;
    case PixelFormat::yuv420:
      add_yuv(2, 2, 1);
      break;
    case PixelFormat::yuv422:
      add_yuv(1, 2, 1);
      break;
    case PixelFormat::yuv444:
      add_yuv(1, 1, 1);
      break;
    case PixelFormat::yuv411:
      add_yuv(1, 4, 1);
      break;
    case PixelFormat::p010:
      shift_ = 16 - bits_;
      [[fallthrough]];
    case PixelFormat::nv12:
      add_yuv(2, 2, 2);
      break;
    case PixelFormat::rgb:
    case PixelFormat::planar_rgb:
      while (channels_.size() < 3) add(format.pixels == PixelFormat::rgb ? 3 : 1, false);
      std::swap(channels_[0], channels_[1]);
      break;
    case PixelFormat::rgba:
    case PixelFormat::argb:
      for (const Index offset : {1, 0, 2})
        channels_.push_back({0, offset + (format.pixels == PixelFormat::argb ? 1 : 0), 4, format.height,
                             format.width, false});
      planes_.push_back({format.height, 4 * format.width * word_bytes_});
      break;
    case PixelFormat::yuy2:
    case PixelFormat::uyvy: {
      const Index luma = format.pixels == PixelFormat::uyvy ? 1 : 0;
      const Index pairs = divide_up(format.width, 2);
      chroma_columns_ = 2;
      channels_ = {{0, luma, 2, format.height, format.width, false},
                   {0, 1 - luma, 4, format.height, pairs, true},
                   {0, 3 - luma, 4, format.height, pairs, true}};
      planes_.push_back({format.height, 4 * pairs * word_bytes_});
      break;
    }
    default:
      throw InvalidOption("the pixel format is unknown");
  }
}

Index FrameLayout::bytes() const {
  Index total = 0;
  for (const Plane& plane : planes_) total += plane.rows * plane.row_bytes;
  return total;
}

bool FrameLayout::has_other_words() const {
  Index words = 0;
  for (const Channel& channel : channels_) words += channel.rows * channel.columns;
  return words * word_bytes_ < bytes();
}

Frame FrameLayout::packed(void* data, MemorySpace space) const {
  if (data == nullptr) throw InvalidData("the frame points to no memory");
  Frame frame{.space = space};
  char* next = static_cast<char*>(data);
  for (std::size_t p = 0; p < planes_.size(); ++p) {
    frame.planes[p] = next;
    frame.pitches[p] = planes_[p].row_bytes;
    next += planes_[p].rows * planes_[p].row_bytes;
  }
  return frame;
}

SamplePlane FrameLayout::samples(const Frame& frame, const Channel& channel) const {
  return {static_cast<char*>(frame.planes[channel.plane]) + channel.offset * word_bytes_,
          frame.pitches[channel.plane], channel.step, bits_, shift_};
}

Tensor<std::uint8_t> FrameLayout::chroma_mask(const MaskView& missing) const {
  Tensor<std::uint8_t> counts({channels_.back().rows, channels_.back().columns, 1});
  const TensorView<std::uint8_t> cells = counts.view();
  for (Index i = 0; i < missing.rows(); ++i) {
    for (Index j = 0; j < missing.columns(); ++j) {
      if (missing(i, j, 0) != 0) ++cells(i / chroma_rows_, j / chroma_columns_, 0);
    }
  }
  std::uint8_t* const end = counts.data() + counts.size();
  const std::uint8_t fewest = *std::min_element(counts.data(), end);
  std::transform(counts.data(), end, counts.data(),
                 [&](std::uint8_t count) { return count > fewest ? 1 : 0; });
  return counts;
}

void FrameLayout::check(const Backend& backend, const ConstFrame& frame) const {
  if (frame.space == MemorySpace::device && backend.space() == MemorySpace::host)
    throw InvalidData("the frame is in device memory, but the context is on the CPU");
  for (std::size_t p = 0; p < planes_.size(); ++p) {
    const Index pitch = frame.pitches[p];
    if (frame.planes[p] == nullptr) throw InvalidData(text("plane ", p, " of the frame points to no memory"));
    if (pitch < -most_elements || pitch > most_elements || std::abs(pitch) < planes_[p].row_bytes) {
      throw InvalidData(
          text("plane ", p, " has a pitch of ", pitch, " bytes, but its rows take ", planes_[p].row_bytes));
    }
    if (!aligned(frame, p, word_bytes_))
      throw InvalidData(text("plane ", p, " and its pitch must be aligned to ", word_bytes_, " bytes"));
  }
}

StoredFrame FrameLayout::allocate(Backend& backend) const {
  const std::shared_ptr<void> memory = backend.allocate(static_cast<std::size_t>(bytes()));
  return {memory, packed(memory.get(), backend.space())};
}

void FrameLayout::copy(Backend& backend, const ConstFrame& from, const Frame& to) const {
  for (std::size_t p = 0; p < planes_.size(); ++p) {
    const auto [rows, row_bytes] = planes_[p];
    // A GPU thread moves one word, so the widest that fits is the fastest.
    if (row_bytes % 8 == 0 && aligned(from, p, 8) && aligned(to, p, 8)) {
      copy_plane<std::uint64_t>(backend, from, to, p, rows, row_bytes);
    } else {
      copy_plane<std::uint8_t>(backend, from, to, p, rows, row_bytes);
    }
  }
}

void FrameLayout::unpack(Backend& backend, const Frame& frame, const Channel& channel,
                         const TensorView<float>& out) const {
  backend.operations<float>().frames->unpack(samples(frame, channel), out);
}

bool shows_something(Backend& backend, const TensorView<const float>& frames) {
  // In a picture, pixels differ more the further they are apart. In noise they do not.
  constexpr Index far = 4;
  constexpr double least_growth = 1.3;
  constexpr Index enough_rows = 128;
  if (frames.columns() <= far) return false;
  const Index step = divide_up(frames.rows(), enough_rows);
  const TensorView<const float> some(frames.data(), {frames.rows() / step, frames.columns(), frames.depth()},
                                     {step * frames.strides()[0], frames.strides()[1], frames.strides()[2]},
                                     frames.space());
  const auto difference = [&](Index distance) {
    const Index count = frames.columns() - far;
    return backend.operations<float>()
        .cubes->difference(some.range(1, 0, count), some.range(1, distance, count), 1)
        .second;
  };
  return difference(far) > least_growth * difference(1);
}

Index frame_bytes(const FrameFormat& format) { return FrameLayout(format).bytes(); }

Frame packed_frame(const FrameFormat& format, void* data, MemorySpace space) {
  return FrameLayout(format).packed(data, space);
}

}  // namespace ktsvd
