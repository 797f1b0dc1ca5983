#include <png.h>

#include <bit>
#include <csetjmp>
#include <cstring>
#include <vector>

#include "io/arrays/pictures.hpp"
#include "io/marks.hpp"
#include "io/shape.hpp"
#include "io/streams.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

constexpr std::size_t largest_png = std::size_t{1} << 36U;
constexpr bool swapped_words = std::endian::native == std::endian::little;

/// libpng's state over bytes in memory, for reading or for writing.
class Png {
 public:
  explicit Png(bool reading)
      : png((reading ? png_create_read_struct : png_create_write_struct)(PNG_LIBPNG_VER_STRING, this, stop,
                                                                         ignore)),
        info(png_create_info_struct(png)),
        reading_(reading) {
    if (info == nullptr) throw std::bad_alloc();
    reading ? png_set_read_fn(png, this, take) : png_set_write_fn(png, this, put, [](png_structp) {});
  }
  Png(const Png&) = delete;
  Png& operator=(const Png&) = delete;
  ~Png() { reading_ ? png_destroy_read_struct(&png, &info, nullptr) : png_destroy_write_struct(&png, &info); }

  /// libpng leaves by longjmp, so the calls must hold nothing that has a destructor.
  template <class Calls>
  void guard(const Calls& calls) {
    // NOLINTNEXTLINE(modernize-avoid-setjmp-longjmp): libpng has no other way to report.
    if (setjmp(png_jmpbuf(png)) != 0) throw InvalidData("the PNG is damaged: " + cause_);
    calls();
  }

  png_structp png;
  png_infop info;
  std::string bytes;

 private:
  static void stop(png_structp from, png_const_charp message) {
    static_cast<Png*>(png_get_error_ptr(from))->cause_ = message;
    png_longjmp(from, 1);
  }
  static void ignore(png_structp /*from*/, png_const_charp /*message*/) {}
  static void take(png_structp from, png_bytep to, std::size_t count) {
    Png& self = *static_cast<Png*>(png_get_io_ptr(from));
    if (count > self.bytes.size() - self.taken_) png_error(from, "it is cut short");
    std::memcpy(to, &self.bytes[self.taken_], count);
    self.taken_ += count;
  }
  static void put(png_structp to, png_bytep from, std::size_t count) {
    static_cast<Png*>(png_get_io_ptr(to))->bytes.append(from, from + count);
  }

  bool reading_;
  std::size_t taken_ = 0;
  std::string cause_;
};

std::vector<png_bytep> rows_of(const Array& image) {
  std::vector<png_bytep> rows(image.shape()[0]);
  for (std::size_t i = 0; i < rows.size(); ++i)
    rows[i] = static_cast<png_bytep>(image.data()) + i * (image.bytes() / rows.size());
  return rows;
}

/// The signature and the chunk IHDR.
constexpr std::size_t png_start_bytes = 33;
/// A chunk's length, name and checksum.
constexpr std::size_t chunk_frame_bytes = 12;

/// What a PNG of the same shape gets back.
struct PngOwn {
  std::string chunks;
  int bits;
};

/// The chunks that still hold when the samples have changed, as they are stored. The file has been read
/// whole.
std::string lasting_chunks(std::string_view bytes, bool palette, Description& description) {
  const auto number = [&](std::size_t at) {
    return png_get_uint_32(reinterpret_cast<png_const_bytep>(&bytes[at]));
  };
  std::string chunks;
  for (std::size_t at = png_start_bytes; at + chunk_frame_bytes <= bytes.size();
       at += number(at) + chunk_frame_bytes) {
    const std::string_view kind = bytes.substr(at + 4, 4);
    if (kind == "IEND") break;
    if (kind == "acTL" && number(at) >= 4 && number(at + 8) > 1)
      throw InvalidData(text("this is an animated PNG of ", number(at + 8),
                             " frames; make a folder of them, as by ffmpeg -i FILE frames/%04d.png"));
    const bool safe_to_copy = kind[0] >= 'a' && kind[3] >= 'a';
    const bool of_colours = is_among(kind, "gAMA cHRM sRGB iCCP cICP mDCV cLLI");
    if (!safe_to_copy && !of_colours && !is_among(kind, palette ? "pCAL sCAL" : "pCAL sCAL sBIT bKGD tRNS"))
      continue;
    chunks += bytes.substr(at, number(at) + chunk_frame_bytes);
    if (of_colours) description.add_particular("the colour space");
    if (is_among(kind, "tEXt zTXt iTXt")) description.add_particular("the text");
    if (is_among(kind, "pHYs sCAL")) description.add_particular("the pixel size");
    if (kind == "pCAL") description.add_particular("the calibration");
    if (kind == "eXIf") description.add_particular("the Exif data");
  }
  return chunks;
}

}  // namespace

Array read_png(const std::filesystem::path& path, Description& description) {
  Png file(true);
  file.bytes = InputFile(path).rest(largest_png);
  file.guard([&] { png_read_info(file.png, file.info); });
  const bool palette = png_get_color_type(file.png, file.info) == PNG_COLOR_TYPE_PALETTE;
  const int bits = palette ? 8 : png_get_bit_depth(file.png, file.info);
  file.guard([&] {
    if (palette) png_set_palette_to_rgb(file.png);
    png_set_packing(file.png);
    if (swapped_words) png_set_swap(file.png);
    png_set_interlace_handling(file.png);
    png_read_update_info(file.png, file.info);
  });
  std::vector<Index> shape{png_get_image_height(file.png, file.info),
                           png_get_image_width(file.png, file.info)};
  if (const Index channels = png_get_channels(file.png, file.info); channels > 1) shape.push_back(channels);
  const Type type = png_get_bit_depth(file.png, file.info) == 16 ? Type::uint16 : Type::uint8;
  // One bit of a palette's index may become four bytes.
  promised_bytes(type, shape, file.bytes.size(), 32 * deflate_expansion);
  Array image(type, shape);
  std::vector<png_bytep> rows = rows_of(image);
  file.guard([&] {
    png_read_image(file.png, rows.data());
    png_read_end(file.png, nullptr);
  });
  image.metadata = {.format = Format::png, .colour = shape.size() == 3};
  if (shape.size() == 3 && shape[2] % 2 == 0) {
    image.metadata.channels.resize(shape[2]);
    image.metadata.channels.back() = Metadata::alpha;
  }
  // GDAL writes nodata as the one grey that is transparent.
  if (png_color_16p clear = nullptr;
      shape.size() == 2 && png_get_tRNS(file.png, file.info, nullptr, nullptr, &clear) != 0)
    image.metadata.missing_value = clear->gray;
  if (bits < 8) description.most = (1 << bits) - 1;
  description.own = PngOwn{lasting_chunks(file.bytes, palette, description), bits};
  return image;
}

bool fits_png(const Array& image) {
  const std::vector<Index>& shape = image.shape();
  return (image.type() == Type::boolean || image.type() == Type::uint8 || image.type() == Type::uint16) &&
         (shape.size() == 2 || (shape.size() == 3 && shape[2] <= 4)) && image.size() > 0 &&
         shape[0] <= PNG_USER_HEIGHT_MAX && shape[1] <= PNG_USER_WIDTH_MAX;
}

void write_png(const std::filesystem::path& path, const Array& image) {
  const std::vector<Index>& shape = image.shape();
  constexpr std::array kinds{PNG_COLOR_TYPE_GRAY, PNG_COLOR_TYPE_GRAY_ALPHA, PNG_COLOR_TYPE_RGB,
                             PNG_COLOR_TYPE_RGB_ALPHA};
  const int kind = kinds.at(shape.size() == 3 ? shape[2] - 1 : 0);
  std::vector<png_bytep> rows = rows_of(image);
  const auto* own = own_part<PngOwn>(image, Format::png);
  const bool packed = own != nullptr && own->bits < 8 && fits_bits(image, own->bits);
  const int bits = packed ? own->bits : 8 * static_cast<int>(size_of(image.type()));
  Png file(false);
  file.guard([&] {
    png_set_IHDR(file.png, file.info, shape[1], shape[0], bits, kind, PNG_INTERLACE_NONE,
                 PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    png_set_rows(file.png, file.info, rows.data());
    png_write_png(file.png, file.info,
                  PNG_TRANSFORM_PACKING | (swapped_words ? PNG_TRANSFORM_SWAP_ENDIAN : 0), nullptr);
  });
  if (own != nullptr) file.bytes.insert(png_start_bytes, own->chunks);
  OutputFile output(path);
  output.write(file.bytes);
  output.commit();
}

}  // namespace ktsvd::io
