// Writes all directories, and then all samples without compression or gaps, which is what ImageJ needs.

#include <tiff.h>

#include "io/arrays/pictures.hpp"
#include "io/marks.hpp"
#include "io/shape.hpp"
#include "io/text.hpp"
#include "io/tiff/page.hpp"

namespace ktsvd::io {
namespace tiff {
namespace {

/// Beyond this, offsets need BigTIFF.
constexpr std::size_t largest_classic = std::size_t{15} << 28U;
/// Readers that take a window then need not read much beside it.
constexpr Index strip_bytes = Index{1} << 18;

/// The pages of one picture, or the mask.
struct Block {
  std::vector<Directory> pages;
  Array samples;  ///< pages x planes x rows x the samples of a row; it may be an outline
  Index bits;
  bool planar;
  Index offset = 0;  ///< in the file

  [[nodiscard]] Index pitch() const { return (samples.shape()[3] * bits + 7) / 8; }
  [[nodiscard]] Index bytes() const { return samples.size() / samples.shape()[3] * pitch(); }
};

Array as_stored(const Array& pictures, bool planar) {
  const std::vector<Index>& shape = pictures.shape();
  return planar ? pictures.permuted({0, 3, 1, 2})
                : pictures.reshaped({shape[0], 1, shape[1], shape[2] * shape[3]});
}

/// Sets the tags that say how the samples are stored, but for where they are.
Block block_of(std::vector<Directory> pages, const Array& pictures, Index bits, bool planar) {
  const std::vector<Index>& shape = pictures.shape();
  const auto each = [&](Index value) { return std::vector(shape[3], static_cast<double>(value)); };
  for (Directory& page : pages) {
    page.set(TIFFTAG_IMAGELENGTH, TIFF_LONG, {static_cast<double>(shape[1])});
    page.set(TIFFTAG_IMAGEWIDTH, TIFF_LONG, {static_cast<double>(shape[2])});
    page.set(TIFFTAG_SAMPLESPERPIXEL, TIFF_SHORT, {static_cast<double>(shape[3])});
    page.set(TIFFTAG_BITSPERSAMPLE, TIFF_SHORT, each(bits));
    page.set(TIFFTAG_SAMPLEFORMAT, TIFF_SHORT, each(sample_format(pictures.type())));
    page.set(TIFFTAG_COMPRESSION, TIFF_SHORT, {COMPRESSION_NONE});
    page.set(TIFFTAG_PLANARCONFIG, TIFF_SHORT,
             {static_cast<double>(planar ? PLANARCONFIG_SEPARATE : PLANARCONFIG_CONTIG)});
  }
  return {std::move(pages), as_stored(pictures, planar), bits, planar};
}

/// Returns the end of the block, which starts at `offset`.
Index place(Block& block, Index offset, bool big) {
  const Index height = block.samples.shape()[2];
  const Index rows = std::clamp<Index>(strip_bytes / block.pitch(), 1, height);
  Index at = block.offset = offset;
  for (Directory& page : block.pages) {
    std::vector<double> offsets;
    std::vector<double> lengths;
    for (Index plane = 0; plane < block.samples.shape()[1]; ++plane) {
      for (Index top = 0; top < height; top += rows) {
        const Index length = std::min(rows, height - top) * block.pitch();
        offsets.push_back(static_cast<double>(std::exchange(at, at + length)));
        lengths.push_back(static_cast<double>(length));
      }
    }
    page.set(TIFFTAG_ROWSPERSTRIP, TIFF_LONG, {static_cast<double>(rows)});
    page.set(TIFFTAG_STRIPOFFSETS, big ? TIFF_LONG8 : TIFF_LONG, offsets);
    page.set(TIFFTAG_STRIPBYTECOUNTS, big ? TIFF_LONG8 : TIFF_LONG, lengths);
  }
  return offset + block.bytes();
}

/// `samples` are the block's rows from `first` on.
void write_samples(OutputFile& file, const Block& block, Index first, const Array& samples) {
  const auto put = [&](const Array& stored) {
    write_raw(file, block.offset, block.samples.shape()[2], 2, first, stored);
  };
  if (block.bits == 8 * static_cast<Index>(size_of(samples.type())))
    return put(in_byte_order(samples, block.pages.front().big_endian));
  if (!fits_bits(samples, static_cast<int>(block.bits)))
    throw InvalidData(text("a sample is too large for the file's ", block.bits, " bits"));
  const std::vector<Index>& shape = samples.shape();
  const Index length = shape[3];
  const Array rows = samples.reshaped({samples.size() / length, length});
  const Array bytes(Type::uint8, {shape[0], shape[1], shape[2], block.pitch()});
  for (Index row = 0; row < rows.shape()[0]; ++row) {
    const Array values = rows.range(0, row, 1).converted(Type::int64);
    auto* to = static_cast<std::uint8_t*>(bytes.data()) + row * block.pitch();
    for (Index bit = 0; bit < length * block.bits; ++bit) {
      const std::uint64_t value = static_cast<const std::uint64_t*>(values.data())[bit / block.bits];
      to[bit / 8] |= (value >> (block.bits - 1 - bit % block.bits) & 1U) << (7 - bit % 8);
    }
  }
  put(bytes);
}

Block kept_block(const Array& array, const Own& own) {
  const Array pictures = pictures_of(outline_of(array));
  std::vector<Directory> pages = own.pages;
  if (!own.one_directory) pages.resize(pictures.shape()[0], own.pages.front());
  // Readers disagree on the order of 24 bits.
  const bool packed = own.bits > 0 && own.bits != 24 &&
                      own.bits < 8 * static_cast<Index>(size_of(array.type())) &&
                      fits_bits(array, static_cast<int>(own.bits));
  const bool planar =
      pictures.shape()[3] > 1 && pages.front().number(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE;
  return block_of(std::move(pages), pictures,
                  packed ? own.bits : 8 * static_cast<Index>(size_of(array.type())), planar);
}

/// GDAL takes pages for separate rasters, so the bands of a raster are the samples of one page.
Block new_block(Array array) {
  const Place place = place_in(Format::tiff, array);
  const Bands bands = bands_in(Format::tiff, array);
  const Description* given = array.metadata.description.get();
  const bool raster = array.shape().size() == 3 && std::in_range<std::uint16_t>(array.shape()[2]) &&
                      (array.metadata.format == Format::envi || place.transform || !bands.scales.empty() ||
                       !bands.offsets.empty() || !bands.wavelengths.empty() || !bands.names.empty());
  const bool spectral = (raster && !array.metadata.colour) || (given != nullptr && given->spectral);
  array.metadata.colour = array.metadata.colour || raster;
  const Array pictures = pictures_of(array);
  const Index samples = pictures.shape()[3];
  if (!std::in_range<std::uint16_t>(samples)) throw InvalidData("a TIFF holds up to 65535 channels");
  const Index colours = (samples == 3 || samples == 4) && !spectral ? 3 : 1;
  Directory page{big_endian_host};
  page.set(TIFFTAG_PHOTOMETRIC, TIFF_SHORT,
           {static_cast<double>(colours == 3 ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK)});
  std::vector<double> extras(samples - colours, EXTRASAMPLE_UNSPECIFIED);
  for (Index n = colours; n < samples && std::ssize(array.metadata.channels) == samples; ++n) {
    if (array.metadata.channels[n] == Metadata::alpha) extras[n - colours] = EXTRASAMPLE_UNASSALPHA;
  }
  if (!extras.empty()) page.set(TIFFTAG_EXTRASAMPLES, TIFF_SHORT, extras);
  std::vector<Directory> pages(pictures.shape()[0], page);
  add_raster_tags(place, bands, pages.front());
  return block_of(std::move(pages), pictures, 8 * static_cast<Index>(size_of(array.type())),
                  spectral && samples > 1);
}

Block mask_block(const Description& description, bool big_endian) {
  const Array valid(Type::uint8, {1, description.shape[0], description.shape[1], 1});
  std::ranges::transform(description.masked, static_cast<std::uint8_t*>(valid.data()),
                         [](std::uint8_t mark) { return mark == 0; });
  Directory page{big_endian};
  page.set(TIFFTAG_SUBFILETYPE, TIFF_LONG, {FILETYPE_MASK});
  page.set(TIFFTAG_PHOTOMETRIC, TIFF_SHORT, {PHOTOMETRIC_MASK});
  return block_of({page}, valid, 1, false);
}

}  // namespace
}  // namespace tiff

void write_tiff(const std::filesystem::path& path, const Array& array, const Parts& parts) {
  using namespace tiff;
  const auto* own = own_part<Own>(array, Format::tiff);
  std::vector<Block> blocks{own != nullptr ? kept_block(array, *own) : new_block(outline_of(array))};
  Directory& first = blocks.front().pages.front();
  const std::optional<double> mark = array.metadata.missing_value;
  if (mark && to_number<double>(trimmed(first.text(gdal_nodata))) != mark)
    first.set(gdal_nodata, exactly(*mark));
  if (own != nullptr && !array.metadata.description->masked.empty())
    blocks.push_back(mask_block(*array.metadata.description, first.big_endian));

  // ImageJ reads no BigTIFF, which is why its large stacks have one directory.
  const bool big = array.bytes() > largest_classic && (own == nullptr || !own->one_directory);
  // The first pass finds where the samples will start.
  std::string start;
  for (int pass = 0; pass < 2; ++pass) {
    std::vector<Directory> pages;
    Index offset = std::ssize(start);
    for (Block& block : blocks) {
      offset = place(block, offset, big);
      pages.insert(pages.end(), block.pages.begin(), block.pages.end());
    }
    start = header_and_directories(pages, big);
  }
  OutputFile file(path);
  file.write(start);
  const Block& main = blocks.front();
  parts.for_each([&](Index top, const Array& rows) {
    const Index pages = main.samples.shape()[0];
    const Array cube = rows.reshaped(
        {rows.shape()[0], rows.shape()[1], pages, rows.size() / rows.shape()[0] / rows.shape()[1] / pages});
    write_samples(file, main, top, as_stored(pictures_of(cube), main.planar));
  });
  if (blocks.size() > 1) write_samples(file, blocks.back(), 0, blocks.back().samples);
  file.commit();
}

}  // namespace ktsvd::io
