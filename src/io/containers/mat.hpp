// MATLAB's files. matio reads versions 4 and 5, but cannot copy a variable that it does not understand, so
// version 5 is written element by element. Version 7.3 is HDF5 with the axes reversed.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "io/containers/container.hpp"
#include "io/streams.hpp"

namespace ktsvd::io::mat {

/// A field of a struct is called "struct.field".
std::vector<Choice> list(const std::filesystem::path& path, bool as_stored);
Array read(const std::filesystem::path& path, const std::string& name, bool as_stored,
           Description& description);
void write(const std::filesystem::path& path, const Array& array, const Update& update);

enum class Version : std::uint8_t { four, five, hdf5 };
Version version_of(const std::filesystem::path& path);

struct Kind {
  Type type;
  const char* name;
  std::uint32_t matlab_class;
  std::uint32_t stored;  ///< the type of its element
};

inline constexpr std::array<Kind, 11> kinds{{{Type::float64, "double", 6, 9},
                                             {Type::float32, "single", 7, 7},
                                             {Type::int8, "int8", 8, 1},
                                             {Type::uint8, "uint8", 9, 2},
                                             {Type::int16, "int16", 10, 3},
                                             {Type::uint16, "uint16", 11, 4},
                                             {Type::int32, "int32", 12, 5},
                                             {Type::uint32, "uint32", 13, 6},
                                             {Type::int64, "int64", 14, 12},
                                             {Type::uint64, "uint64", 15, 13},
                                             {Type::boolean, "logical", 9, 2}}};

/// How a cube lay in a matrix, with its pixels in MATLAB's order.
enum class Flat : std::uint8_t { bands_by_pixels, pixels_by_bands };

/// A file of version 5.
class Elements {
 public:
  static constexpr std::size_t header_bytes = 128;

  struct Variable {
    std::uint64_t offset;
    std::uint64_t bytes;
    std::string name;  ///< empty for the data that MATLAB's objects share
    bool plain;        ///< whether it is of a class that cannot hold an object
  };

  /// Throws if the file is cut short, which matio takes for fewer variables, or for zeros in the last.
  explicit Elements(const std::filesystem::path& path);

  [[nodiscard]] bool big_endian() const { return header[header_bytes - 2] == 'M'; }
  [[nodiscard]] const Variable* find(const std::string& name) const;
  /// Throws if the variable is compressed and fails its checksum, which matio does not read.
  void check(const std::string& name) const;
  /// The variable as it is stored, or uncompressed.
  [[nodiscard]] std::string stored(const Variable& variable) const;
  [[nodiscard]] std::string unpacked(const Variable& variable, std::size_t most = std::string::npos) const;

  std::string header;
  std::vector<Variable> variables;

 private:
  InputFile file_;
};

/// The element of an array whose axes have been reversed.
std::string matrix_element(const Array& reversed, const Kind& kind, const std::string& name, bool big_endian);
/// A struct's element with another element for one field, such as "inner.cube".
std::string with_field(std::string_view element, std::string_view field, const std::string& value,
                       bool big_endian);

}  // namespace ktsvd::io::mat
