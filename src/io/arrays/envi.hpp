// ENVI: a text header beside a file of raw samples.
#pragma once

#include <filesystem>
#include <string_view>

#include "io/description.hpp"
#include "io/parts.hpp"

namespace ktsvd::io {

struct EnviHeader {
  Type type = Type::uint8;
  std::vector<Index> stored;      ///< the shape in the file
  std::vector<std::size_t> axes;  ///< what makes lines x samples x bands of that
  Index offset = 0;
  bool big_endian = false;
  Metadata metadata;
};

bool starts_envi_header(std::string_view bytes);
EnviHeader parse_envi_header(std::string_view bytes);

/// The header that describes a data file, or an empty path.
std::filesystem::path envi_header_of(const std::filesystem::path& data);

struct EnviFiles {
  std::filesystem::path header;
  std::filesystem::path data;
};

/// Either of the two files may be named.
EnviFiles envi_files_read(const std::filesystem::path& path);
/// Another data file's header is never taken.
EnviFiles envi_files_written(const std::filesystem::path& path);

Array read_envi(const std::filesystem::path& path, const Part& part, Description& description);
/// The array may be an outline.
void write_envi(const std::filesystem::path& path, const Array& array, const Parts& parts);

}  // namespace ktsvd::io
