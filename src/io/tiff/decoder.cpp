#include <tiffio.h>

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <cstdarg>
#include <cstdio>
#include <cstring>

#include "io/deflate.hpp"
#include "io/shape.hpp"
#include "io/tiff/page.hpp"

namespace ktsvd::io::tiff {
namespace {

int note(TIFF* /*tiff*/, void* cause, const char* /*where*/, const char* format, va_list values) {
  std::array<char, 256> message{};
  if (std::vsnprintf(message.data(), message.size(), format, values) > 0)
    *static_cast<std::string*>(cause) = message.data();
  return 1;
}

/// The narrowest type that holds such samples.
Type type_for(Index bits, Index format) {
  for (const Type type : {Type::uint8, Type::int8, Type::uint16, Type::int16, Type::uint32, Type::int32,
                          Type::uint64, Type::int64, Type::float16, Type::float32, Type::float64}) {
    const Index wide = 8 * static_cast<Index>(size_of(type));
    if (std::cmp_equal(sample_format(type), format) && bits > 0 &&
        (bits == wide || (bits < wide && type < Type::int64)))
      return type;
  }
  throw InvalidData(text("samples of ", bits, " bits in TIFF format ", format, " are not supported"));
}

std::uint32_t bits_at(const std::uint8_t* row, Index first, Index count) {
  std::uint32_t value = 0;
  for (Index bit = first; bit < first + count; ++bit) value = value * 2 + (row[bit / 8] >> (7 - bit % 8) & 1);
  return value;
}

/// Moves one row of a block to the page, from the sample `first` on.
void spread(const Page& page, const std::uint8_t* row, Index pixels, Index together, Index first, char* out) {
  const auto size = static_cast<Index>(size_of(page.type));
  const bool whole = page.bits == 8 * size && page.palette.empty();
  if (whole && together == page.samples) {
    std::memcpy(out + first * size, row, pixels * together * size);
    return;
  }
  const std::uint32_t sign =
      !whole && sample_format(page.type) == SAMPLEFORMAT_INT ? 1U << (page.bits - 1) : 0;
  for (Index n = 0; n < pixels * together; ++n) {
    const Index place = first + n / together * page.samples + n % together;
    if (whole) {
      std::memcpy(out + place * size, row + n * size, size);
      continue;
    }
    const std::uint32_t value = (bits_at(row, n * page.bits, page.bits) ^ sign) - sign;
    if (!page.palette.empty()) {
      std::memcpy(out + 3 * place, &page.palette[3 * std::size_t{value}], 3);
    } else {
      std::memcpy(out + place * size,
                  reinterpret_cast<const char*>(&value) + (big_endian_host ? 4 - size : 0), size);
    }
  }
}

/// GDAL and tifffile pack 24 bits like any odd number, with the highest first, and libtiff has just swapped
/// them if the file's byte order is not the host's. ImageMagick follows the byte order instead. The lowest
/// byte is the one that varies most.
void put_highest_byte_first(const Page& page, std::uint8_t* bytes, Index count) {
  std::array<Index, 2> steps{};
  const Index next = 3 * page.samples;
  for (Index at = 0; at + next + 2 < count; at += 3) {
    steps[0] += std::abs(bytes[at + next] - bytes[at]);
    steps[1] += std::abs(bytes[at + next + 2] - bytes[at + 2]);
  }
  constexpr Index clearly = 4;
  const bool swapped = page.directory.big_endian != big_endian_host;
  const bool lowest_first =
      !page.directory.big_endian && steps.at(swapped ? 1 : 0) > clearly * steps.at(swapped ? 0 : 1) + count;
  for (Index at = 0; swapped != lowest_first && at + 2 < count; at += 3) std::swap(bytes[at], bytes[at + 2]);
}

Array sample_of(Type type, double value) {
  Tensor<double> one({1, 1, 1});
  one(0, 0, 0) = type < Type::float16 && std::isnan(value) ? 0 : value;
  if (type == Type::float32 && std::isfinite(value))
    one(0, 0, 0) = std::clamp<double>(value, -FLT_MAX, FLT_MAX);
  return Array(std::move(one)).converted(type);
}

}  // namespace

std::uint16_t sample_format(Type type) {
  if (type >= Type::float16) return SAMPLEFORMAT_IEEEFP;
  return is_signed_integer(type) ? SAMPLEFORMAT_INT : SAMPLEFORMAT_UINT;
}

Page::Page(const Directory& page, bool indices)
    : directory(page),
      height(page.number(TIFFTAG_IMAGELENGTH)),
      width(page.number(TIFFTAG_IMAGEWIDTH)),
      samples(page.number(TIFFTAG_SAMPLESPERPIXEL, 1)),
      bits(page.number(TIFFTAG_BITSPERSAMPLE, 1)),
      shape{height, width} {
  if (element_count({height, width, samples}).value_or(0) == 0)
    throw InvalidData("a page of the TIFF has no size");
  if (page.number(TIFFTAG_IMAGEDEPTH, 1) > 1) throw InvalidData("pages that are volumes are not supported");
  const Index format = page.number(TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
  type = type_for(bits, format == SAMPLEFORMAT_VOID ? SAMPLEFORMAT_UINT : format);
  if (page.number(TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_PALETTE && type == Type::uint8 && samples == 1 &&
      !indices) {
    const std::vector<double> map = page.numbers(TIFFTAG_COLORMAP);
    const Index count = Index{1} << bits;
    if (std::ssize(map) != 3 * count) throw InvalidData("the TIFF's colour table is damaged");
    // A table of greys is a way to show the indices too.
    const bool grey = std::equal(map.begin(), map.end() - count, map.begin() + count);
    for (Index n = 0; !grey && n < 3 * count; ++n)
      palette.push_back(
          static_cast<char>(static_cast<int>(std::clamp(map[n % 3 * count + n / 3] / 256, 0.0, 255.0))));
  }
  if (samples > 1 || !palette.empty()) shape.push_back(palette.empty() ? samples : 3);
}

std::string Page::name() const {
  return std::to_string(height) + "x" + std::to_string(width) +
         (shape.size() == 3 ? "x" + std::to_string(shape[2]) : "") + "-" + io::name(type);
}

std::uint64_t Page::expansion() const {
  const std::vector<double> lengths = directory.numbers(
      directory.has(TIFFTAG_TILEBYTECOUNTS) ? TIFFTAG_TILEBYTECOUNTS : TIFFTAG_STRIPBYTECOUNTS);
  const bool plain = directory.number(TIFFTAG_COMPRESSION, COMPRESSION_NONE) == COMPRESSION_NONE &&
                     std::ranges::count(lengths, 0) == 0;
  return (plain ? 1 : any_expansion) * (bits != 8 * static_cast<Index>(size_of(type)) ? 8 : 1) *
         (palette.empty() ? 1 : 3);
}

Decoder::Decoder(const std::filesystem::path& path)
    : raw_(path), file_(nullptr, TIFFClose), size_(std::filesystem::file_size(path)) {
  const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(TIFFOpenOptionsAlloc(),
                                                                             TIFFOpenOptionsFree);
  TIFFOpenOptionsSetErrorHandlerExtR(options.get(), note, &cause_);
  TIFFOpenOptionsSetWarningHandlerExtR(options.get(), note, &warning_);
  // Without "m", libtiff maps the file, and a file that shrinks then kills the process. With "c", it leaves
  // the strips as they are stored.
  file_.reset(TIFFOpenExt(path.c_str(), "rmc", options.get()));
  require(file_ != nullptr);
}

void Decoder::require(bool succeeded) const {
  if (!succeeded) throw InvalidData("libtiff failed: " + (cause_.empty() ? "the file is damaged" : cause_));
}

/// libtiff stops once it has its samples, and so does not reach the checksum of a strip that would give more.
void Decoder::check_deflated(std::uint32_t number) const {
  const std::uint64_t offset = TIFFGetStrileOffset(file_.get(), number);
  std::vector<std::uint8_t> packed(
      std::min(TIFFGetStrileByteCount(file_.get(), number), size_ - std::min(offset, size_)));
  raw_.read_at(offset, packed.data(), packed.size());
  if (std::uint16_t order = 0;
      TIFFGetField(file_.get(), TIFFTAG_FILLORDER, &order) != 0 && order == FILLORDER_LSB2MSB)
    TIFFReverseBits(packed.data(), std::ssize(packed));
  if (!inflates_whole(packed)) throw InvalidData("the TIFF is damaged: a strip or tile fails its checksum");
}

void Decoder::decode(const Page& page, std::uint32_t number, std::uint8_t* bytes, Index size) {
  warning_.clear();
  TIFF* const file = file_.get();
  require((TIFFIsTiled(file) != 0 ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(file, number, bytes, size) ==
          size);
  // The codecs of JPEG, PackBits and the fax patch what they cannot decode, and only warn of it.
  for (const char* words : {"Corrupt", "Premature", "Discarding", "Line length mismatch"}) {
    if (warning_.find(words) != std::string::npos) throw InvalidData("the TIFF is damaged: " + warning_);
  }
  const Index compression = page.directory.number(TIFFTAG_COMPRESSION);
  if (compression == COMPRESSION_ADOBE_DEFLATE || compression == COMPRESSION_DEFLATE) check_deflated(number);
}

// Strips are read as tiles of the page's width.
void Decoder::read(const Page& page, Index first, Index count, double blank, char* out) {
  TIFF* const file = file_.get();
  const Directory& tags = page.directory;
  require(TIFFCurrentDirOffset(file) == tags.offset || TIFFSetSubDirectory(file, tags.offset) != 0);
  if (tags.number(TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR) {
    if (tags.number(TIFFTAG_COMPRESSION) == COMPRESSION_JPEG) {
      TIFFSetField(file, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
    } else if (tags.numbers(TIFFTAG_YCBCRSUBSAMPLING) != std::vector<double>{1, 1}) {
      throw InvalidData("subsampled YCbCr is supported only with JPEG compression");
    }
  }
  const bool tiled = TIFFIsTiled(file) != 0;
  const Index across = tiled ? tags.number(TIFFTAG_TILEWIDTH) : page.width;
  const Index down =
      std::min(tags.number(tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, page.height), page.height);
  const Index together = tags.number(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE ? 1 : page.samples;
  require(element_count({across, down, together, page.bits}).value_or(0) > 0);
  const Index pitch = (across * together * page.bits + 7) / 8;
  promised_bytes(Type::uint8, {down, pitch}, size_, page.expansion());
  const auto size = static_cast<Index>(size_of(page.type));
  // One strip may be the whole page, so rows that need no decoding are read from the file itself.
  const bool plain = count < page.height && page.bits == 8 * size &&
                     tags.number(TIFFTAG_COMPRESSION, COMPRESSION_NONE) == COMPRESSION_NONE &&
                     tags.number(TIFFTAG_FILLORDER, FILLORDER_MSB2LSB) == FILLORDER_MSB2LSB;
  const Array block(plain ? page.type : Type::uint8,
                    {plain ? std::min(down, count) * pitch / size : down * pitch});
  auto* const bytes = static_cast<std::uint8_t*>(block.data());

  std::optional<Array> blank_sample;

  for (Index sample = 0; sample < page.samples; sample += together) {
    for (Index top = first / down * down; top < first + count; top += down) {
      for (Index left = 0; left < page.width; left += across) {
        const Index skipped = std::max<Index>(first - top, 0);
        const Index rows = std::min(down, first + count - top) - skipped;
        const Index pixels = std::min(across, page.width - left);
        const auto start = [&](Index row) {
          return ((top + skipped - first + row) * page.width + left) * page.samples + sample;
        };
        const std::uint32_t number =
            tiled ? TIFFComputeTile(file, left, top, 0, sample) : TIFFComputeStrip(file, top, sample);
        if (TIFFGetStrileOffset(file, number) == 0 || TIFFGetStrileByteCount(file, number) == 0) {
          // libtiff takes an entry that a short list lacks for 0 too.
          const auto offsets = tags.entries.find(tiled ? TIFFTAG_TILEOFFSETS : TIFFTAG_STRIPOFFSETS);
          require(offsets != tags.entries.end() && number < offsets->second.count);
          if (!blank_sample) blank_sample = sample_of(page.type, blank);
          for (Index n = 0; page.palette.empty() && n < rows * pixels * together; ++n) {
            const Index place =
                start(n / together / pixels) + n / together % pixels * page.samples + n % together;
            std::memcpy(out + place * size, blank_sample->data(), size);
          }
          continue;
        }
        const Index stored = std::min(down, page.height - top) * pitch;
        if (plain) {
          require(std::cmp_greater_equal(TIFFGetStrileByteCount(file, number), stored));
          raw_.read_at(TIFFGetStrileOffset(file, number) + skipped * pitch, bytes, rows * pitch);
          if (tags.big_endian != big_endian_host) swap_bytes(block);
        } else {
          decode(page, number, bytes, stored);
        }
        if (page.bits == 24) put_highest_byte_first(page, bytes, stored);
        for (Index i = 0; i < rows; ++i)
          spread(page, bytes + (plain ? i : skipped + i) * pitch, pixels, together, start(i), out);
      }
    }
  }
}

}  // namespace ktsvd::io::tiff
