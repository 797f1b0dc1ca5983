// What the parts of the TIFF reader and writer share.
#pragma once

#include <filesystem>
#include <memory>

#include "io/description.hpp"
#include "io/tiff/directories.hpp"

struct tiff;

namespace ktsvd::io::tiff {

/// How a page stores its samples.
struct Page {
  /// With `indices`, a colour table is only a way to show the samples.
  Page(const Directory& page, bool indices);

  /// Its size and type, as in "20x37-uint16".
  [[nodiscard]] std::string name() const;
  /// The most by which its samples may exceed the file's size.
  [[nodiscard]] std::uint64_t expansion() const;

  const Directory& directory;
  Index height;
  Index width;
  Index samples;
  Index bits;
  Type type = Type::uint8;
  std::vector<Index> shape;
  std::vector<char> palette;  ///< empty, or the red, green and blue that each index is read as
};

/// The value of the tag SampleFormat.
std::uint16_t sample_format(Type type);

/// Decodes pages by libtiff, whose messages go nowhere but into exceptions.
class Decoder {
 public:
  explicit Decoder(const std::filesystem::path& path);

  /// Reads `count` rows from `first` on. A strip or tile that was never written is `blank`, as in GDAL.
  void read(const Page& page, Index first, Index count, double blank, char* out);

 private:
  void require(bool succeeded) const;

  void decode(const Page& page, std::uint32_t number, std::uint8_t* bytes, Index size);
  void check_deflated(std::uint32_t number) const;

  InputFile raw_;
  std::string cause_;
  std::string warning_;  ///< the last, while a strip is decoded
  std::unique_ptr<::tiff, void (*)(::tiff*)> file_;
  std::uint64_t size_;
};

/// What a TIFF of the same shape gets back.
struct Own {
  /// Each page's tags, without those that say where its samples are. One directory may stand for all pages.
  std::vector<Directory> pages;
  bool one_directory = false;
  Index bits = 0;  ///< if they are fewer than the type's
};

/// How the pages of ImageJ, OME, MetaMorph and tifffile make a stack.
struct Stack {
  /// The pictures that follow each other from the only page's samples on, or 0.
  Index unlisted = 0;
  std::vector<Index> channels;  ///< of each page, or empty
};

/// `pages` are the chosen ones, and `all` whether the file has no others. It rewrites the first one's
/// description for a copy under another name, or removes it.
Stack describe_stack(const std::filesystem::path& path, const Page& first, bool all, Own& own,
                     Description& description);
/// Whether the first page is of a program that reads indices and not their colours.
bool is_scientific(const Directory& first);

/// From the tags of GeoTIFF and GDAL. It removes GDAL's statistics, which will not hold for a result.
void describe_raster(Directory& page, Metadata& metadata, Description& description);
/// Adds the tags for an array that was read from another format.
void add_raster_tags(const Place& place, const Bands& bands, Directory& page);

}  // namespace ktsvd::io::tiff
