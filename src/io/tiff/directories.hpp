// A TIFF file's directories with their tags as stored. libtiff decodes the samples, but it has no way to copy
// the tags that it does not know.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "io/streams.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io::tiff {

/// The tags that libtiff has no name for in every version.
enum Tag : std::uint16_t {
  metamorph_planes = 33629,
  pixel_scale = 33550,
  tie_points = 33922,
  model_transformation = 34264,
  geo_keys = 34735,
  geo_text = 34737,
  gdal_metadata = 42112,
  gdal_nodata = 42113,
  rational_polynomials = 50844,
};

struct Entry {
  std::uint16_t type = 0;
  std::uint64_t count = 0;
  std::string bytes{};  ///< in the file's byte order
};

struct Directory {
  bool big_endian = false;
  std::uint64_t offset = 0;
  std::map<std::uint16_t, Entry> entries{};
  /// Exif's, GPS's and their like, each after the tag that points to it.
  std::vector<std::uint16_t> nested_tags{};
  std::vector<Directory> nested{};

  [[nodiscard]] bool has(std::uint16_t tag) const { return entries.contains(tag); }
  /// Empty if the tag is absent or is text.
  [[nodiscard]] std::vector<double> numbers(std::uint16_t tag) const;
  [[nodiscard]] Index number(std::uint16_t tag, Index absent = 0) const;
  [[nodiscard]] std::string text(std::uint16_t tag) const;

  /// The type is TIFF_SHORT, TIFF_LONG, TIFF_LONG8 or TIFF_DOUBLE.
  void set(std::uint16_t tag, std::uint16_t type, const std::vector<double>& values);
  void set(std::uint16_t tag, const std::string& value);
};

/// The chain of pages, each followed by its sub-images. A chain that breaks off is an InvalidData.
std::vector<Directory> read_directories(const InputFile& file);

/// The start of a file: its header and these pages. Its length does not depend on the values of their tags.
std::string header_and_directories(const std::vector<Directory>& pages, bool big);

}  // namespace ktsvd::io::tiff
