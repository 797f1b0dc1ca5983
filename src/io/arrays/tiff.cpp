#include <tiffio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdarg>
#include <cstdio>
#include <cstring>

#include "io/arrays/pictures.hpp"
#include "io/shape.hpp"
#include "io/streams.hpp"

namespace ktsvd::io {
namespace {

/// Beyond this, offsets need BigTIFF.
constexpr std::size_t largest_classic = std::size_t{15} << 28U;

struct SampleKind {
  Type type;
  std::uint16_t format;
};

constexpr std::array<SampleKind, 12> sample_kinds{{{Type::uint8, SAMPLEFORMAT_UINT},
                                                   {Type::uint16, SAMPLEFORMAT_UINT},
                                                   {Type::uint32, SAMPLEFORMAT_UINT},
                                                   {Type::uint64, SAMPLEFORMAT_UINT},
                                                   {Type::int8, SAMPLEFORMAT_INT},
                                                   {Type::int16, SAMPLEFORMAT_INT},
                                                   {Type::int32, SAMPLEFORMAT_INT},
                                                   {Type::int64, SAMPLEFORMAT_INT},
                                                   {Type::float16, SAMPLEFORMAT_IEEEFP},
                                                   {Type::float32, SAMPLEFORMAT_IEEEFP},
                                                   {Type::float64, SAMPLEFORMAT_IEEEFP},
                                                   {Type::boolean, SAMPLEFORMAT_UINT}}};

/// An open file, whose messages go nowhere but into exceptions.
class Tiff {
 public:
  /// With a descriptor, it writes there.
  Tiff(const std::filesystem::path& path, const char* mode, int descriptor = -1) : tiff_(nullptr, TIFFClose) {
    const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(TIFFOpenOptionsAlloc(),
                                                                               TIFFOpenOptionsFree);
    TIFFOpenOptionsSetErrorHandlerExtR(options.get(), note, &cause_);
    TIFFOpenOptionsSetWarningHandlerExtR(options.get(), note, nullptr);
    tiff_.reset(descriptor < 0 ? TIFFOpenExt(path.c_str(), mode, options.get())
                               : TIFFFdOpenExt(dup(descriptor), path.c_str(), mode, options.get()));
    require(tiff_ != nullptr);
  }

  [[nodiscard]] TIFF* get() const { return tiff_.get(); }

  void require(bool succeeded) const {
    if (!succeeded) throw InvalidData("libtiff failed: " + (cause_.empty() ? "the file is damaged" : cause_));
  }

  template <class Value>
  [[nodiscard]] Value tag(std::uint32_t which) const {
    Value value{};
    TIFFGetFieldDefaulted(get(), which, &value);
    return value;
  }

  /// Goes to the next page. A chain of pages that breaks off is an error.
  bool advance() {
    if (TIFFLastDirectory(get()) != 0) {
      check_last_link();
      return false;
    }
    require(TIFFReadDirectory(get()) != 0);
    return true;
  }

 private:
  /// libtiff takes a page whose link to the next is cut off for the last.
  void check_last_link() const {
    const bool big = TIFFIsBigTIFF(get()) != 0;
    const InputFile file(TIFFFileName(get()));
    std::array<unsigned char, 8> bytes{};
    const std::size_t size = big ? 8 : 2;
    file.read_at(TIFFCurrentDirOffset(get()), bytes.data(), size);
    std::uint64_t tags = 0;
    for (std::size_t n = 0; n < size; ++n)
      tags = tags * 256 + bytes.at(TIFFIsBigEndian(get()) != 0 ? n : size - 1 - n);
    file.read_at(TIFFCurrentDirOffset(get()) + size + tags * (big ? 20 : 12), bytes.data(), big ? 8 : 4);
  }

  static int note(TIFF* /*tiff*/, void* cause, const char* /*where*/, const char* format, va_list values) {
    std::array<char, 256> message{};
    if (cause != nullptr && std::vsnprintf(message.data(), message.size(), format, values) > 0)
      *static_cast<std::string*>(cause) = message.data();
    return 1;
  }

  std::string cause_;
  std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_;
};

/// The page that a file is at.
class Page {
 public:
  explicit Page(const Tiff& file)
      : file_(file),
        height_(file.tag<std::uint32_t>(TIFFTAG_IMAGELENGTH)),
        width_(file.tag<std::uint32_t>(TIFFTAG_IMAGEWIDTH)),
        samples_(file.tag<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL)),
        bits_(file.tag<std::uint16_t>(TIFFTAG_BITSPERSAMPLE)) {
    const auto given = file.tag<std::uint16_t>(TIFFTAG_SAMPLEFORMAT);
    const std::uint16_t format = given == SAMPLEFORMAT_VOID ? SAMPLEFORMAT_UINT : given;
    const Index wide = format == SAMPLEFORMAT_UINT && bits_ > 0 && bits_ < 16 ? (bits_ + 7) / 8 * 8 : bits_;
    const auto* kind = std::ranges::find_if(sample_kinds, [&](const SampleKind& each) {
      return each.format == format && 8 * static_cast<Index>(size_of(each.type)) == wide;
    });
    if (kind == sample_kinds.end())
      throw InvalidData(text("samples of ", bits_, " bits in TIFF format ", format, " are not supported"));
    type = kind->type;
    const auto meaning = file.tag<std::uint16_t>(TIFFTAG_PHOTOMETRIC);
    if (meaning == PHOTOMETRIC_PALETTE && type == Type::uint8 && samples_ == 1) take_palette();
    if (meaning == PHOTOMETRIC_YCBCR) expect_whole_colours();
    shape = {height_, width_};
    if (samples_ > 1 || !palette_.empty()) shape.push_back(palette_.empty() ? samples_ : 3);
  }

  [[nodiscard]] std::string name() const {
    return std::to_string(height_) + "x" + std::to_string(width_) +
           (shape.size() == 3 ? "x" + std::to_string(shape[2]) : "") + "-" + io::name(type);
  }
  /// A thumbnail, an overview or a transparency mask.
  [[nodiscard]] bool secondary() const {
    return (file_.tag<std::uint32_t>(TIFFTAG_SUBFILETYPE) & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)) != 0;
  }
  [[nodiscard]] std::uint64_t expansion() const {
    const bool plain = file_.tag<std::uint16_t>(TIFFTAG_COMPRESSION) == COMPRESSION_NONE;
    return (plain ? 1 : any_expansion) * (bits_ % 8 != 0 ? 8 : 1) * (palette_.empty() ? 1 : 3);
  }

  /// Strips are read as tiles of the page's width.
  void read(char* out, std::uint64_t file_size) const {
    TIFF* const tiff = file_.get();
    const bool tiled = TIFFIsTiled(tiff) != 0;
    const bool planar = file_.tag<std::uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE;
    const Index across = tiled ? file_.tag<std::uint32_t>(TIFFTAG_TILEWIDTH) : width_;
    const Index down =
        std::min<Index>(file_.tag<std::uint32_t>(tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP), height_);
    const Index together = planar ? 1 : samples_;
    const Index pitch = (across * together * bits_ + 7) / 8;
    file_.require(across > 0 && down > 0);
    const Array block(
        Type::uint8,
        {static_cast<Index>(promised_bytes(Type::uint8, {down, pitch}, file_size, expansion()))});
    auto* const bytes = static_cast<std::uint8_t*>(block.data());
    for (Index sample = 0; sample < samples_; sample += together) {
      for (Index top = 0; top < height_; top += down) {
        const Index rows = std::min(down, height_ - top);
        for (Index left = 0; left < width_; left += across) {
          const tmsize_t got =
              tiled ? TIFFReadEncodedTile(tiff, TIFFComputeTile(tiff, left, top, 0, sample), bytes,
                                          rows * pitch)
                    : TIFFReadEncodedStrip(tiff, TIFFComputeStrip(tiff, top, sample), bytes, rows * pitch);
          file_.require(got == rows * pitch);
          for (Index i = 0; i < rows; ++i)
            spread(bytes + i * pitch, std::min(across, width_ - left), together,
                   ((top + i) * width_ + left) * samples_ + sample, out);
        }
      }
    }
  }

  Type type;
  std::vector<Index> shape;

 private:
  /// A palette of greys is a way to show the indices, which are then the samples.
  void take_palette() {
    std::array<std::uint16_t*, 3> maps{};
    file_.require(TIFFGetField(file_.get(), TIFFTAG_COLORMAP, maps.data(), &maps[1], &maps[2]) != 0);
    const Index count = Index{1} << bits_;
    if (std::equal(maps[0], maps[0] + count, maps[1]) && std::equal(maps[0], maps[0] + count, maps[2]))
      return;
    for (Index n = 0; n < 3 * count; ++n) palette_.push_back(static_cast<char>(maps[n % 3][n / 3] >> 8U));
  }

  void expect_whole_colours() const {
    if (file_.tag<std::uint16_t>(TIFFTAG_COMPRESSION) == COMPRESSION_JPEG) {
      TIFFSetField(file_.get(), TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
      return;
    }
    std::uint16_t across = 1;
    std::uint16_t down = 1;
    TIFFGetFieldDefaulted(file_.get(), TIFFTAG_YCBCRSUBSAMPLING, &across, &down);
    if (across != 1 || down != 1)
      throw InvalidData("subsampled YCbCr is supported only with JPEG compression");
  }

  /// Moves one row of a block to the page, from the sample `first` on.
  void spread(const std::uint8_t* row, Index pixels, Index together, Index first, char* out) const {
    const auto size = static_cast<Index>(size_of(type));
    if (bits_ % 8 == 0 && together == samples_ && palette_.empty()) {
      std::memcpy(out + first * size, row, pixels * together * size);
      return;
    }
    for (Index n = 0; n < pixels * together; ++n) {
      const Index place = first + n / together * samples_ + n % together;
      if (bits_ % 8 == 0 && palette_.empty()) {
        std::memcpy(out + place * size, row + n * size, size);
        continue;
      }
      std::uint16_t value = 0;
      for (Index bit = n * bits_; bit < (n + 1) * bits_; ++bit)
        value = value * 2 + (row[bit / 8] >> (7 - bit % 8) & 1);
      if (!palette_.empty()) {
        std::memcpy(out + 3 * place, &palette_[3 * value], 3);
      } else if (size == 1) {
        out[place] = static_cast<char>(value);
      } else {
        std::memcpy(out + place * size, &value, size);
      }
    }
  }

  const Tiff& file_;
  Index height_;
  Index width_;
  Index samples_;
  Index bits_;
  std::vector<char> palette_;
};

/// Calls visit for the first page, and for each later one that is a picture in its own right.
template <class Visit>
void for_pages(const std::filesystem::path& path, const Visit& visit) {
  // Without "m", libtiff maps the file, and a file that shrinks then kills the process.
  Tiff file(path, "rm");
  visit(Page(file));
  while (file.advance()) {
    if (const Page page(file); !page.secondary()) visit(page);
  }
}

}  // namespace

std::vector<Choice> tiff_choices(const std::filesystem::path& path) {
  std::vector<Choice> choices;
  for_pages(path, [&](const Page& page) {
    auto found = std::ranges::find(choices, page.name(), &Choice::name);
    if (found == choices.end()) found = choices.insert(found, {page.name(), {0}});
    ++found->shape[0];
  });
  return choices;
}

Array read_tiff(const std::filesystem::path& path, const std::string& wanted) {
  const std::vector<Choice> choices = tiff_choices(path);
  const std::string name = choose(choices, choices.size() > 1 ? wanted : "", "pages");
  const Index count = std::ranges::find(choices, name, &Choice::name)->shape[0];
  const std::uint64_t size = std::filesystem::file_size(path);
  Array pages(Type::uint8, {0});
  Index done = 0;
  for_pages(path, [&](const Page& page) {
    if (page.name() != name || done == count) return;
    if (done == 0) {
      std::vector<Index> shape = page.shape;
      shape.insert(shape.begin(), count);
      promised_bytes(page.type, shape, size, page.expansion());
      pages = Array(page.type, shape);
    }
    page.read(static_cast<char*>(pages.data()) + done++ * (pages.bytes() / count), size);
  });
  Array array = depth_last(pages);
  array.metadata.format = Format::tiff;
  return count == 1 ? array.reshaped({pages.shape().begin() + 1, pages.shape().end()}) : array;
}

void write_tiff(const std::filesystem::path& path, const Array& array) {
  const Array pages = pictures_of(array);
  const std::vector<Index>& shape = pages.shape();
  const auto samples = static_cast<int>(shape[3]);
  const int colours = samples == 3 || samples == 4 ? 3 : 1;
  const std::vector<std::uint16_t> extras(samples - colours, EXTRASAMPLE_UNSPECIFIED);
  const std::size_t row_bytes = shape[2] * samples * size_of(array.type());
  OutputFile output(path);
  {
    const Tiff file(path, pages.bytes() > largest_classic ? "w8" : "w", output.descriptor());
    const auto set = [&](std::uint32_t tag, auto... values) {
      file.require(TIFFSetField(file.get(), tag, values...) != 0);
    };
    char* row = static_cast<char*>(pages.data());
    for (Index page = 0; page < shape[0]; ++page) {
      set(TIFFTAG_IMAGELENGTH, static_cast<std::uint32_t>(shape[1]));
      set(TIFFTAG_IMAGEWIDTH, static_cast<std::uint32_t>(shape[2]));
      set(TIFFTAG_SAMPLESPERPIXEL, samples);
      set(TIFFTAG_BITSPERSAMPLE, 8 * static_cast<int>(size_of(array.type())));
      set(TIFFTAG_SAMPLEFORMAT, std::ranges::find(sample_kinds, array.type(), &SampleKind::type)->format);
      set(TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
      set(TIFFTAG_PHOTOMETRIC, colours == 3 ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
      if (!extras.empty()) set(TIFFTAG_EXTRASAMPLES, samples - colours, extras.data());
      set(TIFFTAG_ROWSPERSTRIP, TIFFDefaultStripSize(file.get(), 0));
      for (Index i = 0; i < shape[1]; ++i, row += row_bytes)
        file.require(TIFFWriteScanline(file.get(), row, i, 0) == 1);
      file.require(TIFFWriteDirectory(file.get()) != 0);
    }
  }
  output.commit();
}

}  // namespace ktsvd::io
