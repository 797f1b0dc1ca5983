// The elements of version 5: a type and a length, and then the contents, padded to eight bytes.

#include <zlib.h>

#include "io/containers/mat.hpp"
#include "io/deflate.hpp"
#include "io/shape.hpp"

namespace ktsvd::io::mat {
namespace {

enum ElementType : std::uint8_t {
  bytes_type = 1,
  int32_type = 5,
  uint32_type = 6,
  matrix_type = 14,
  compressed_type = 15
};
enum Class : std::uint8_t { struct_class = 2, char_class = 4, last_numeric_class = 15, opaque_class = 17 };
constexpr std::uint32_t logical_flag = 1U << 9U;
constexpr std::size_t tag_bytes = 8;

std::uint32_t word_at(std::string_view bytes, std::size_t at, bool big_endian) {
  if (bytes.size() < 4 || at > bytes.size() - 4) throw InvalidData("the MATLAB file is damaged");
  return static_cast<std::uint32_t>(decoded(bytes.substr(at, 4), big_endian));
}

std::string word(std::uint64_t value, bool big_endian) {
  if (value > std::numeric_limits<std::uint32_t>::max())
    throw InvalidData("the array is too large for version 5 of MATLAB's files");
  return encoded(value, 4, big_endian);
}

std::string element(std::uint32_t type, std::string_view contents, bool big_endian) {
  std::string bytes = word(type, big_endian) + word(contents.size(), big_endian);
  bytes.reserve(2 * tag_bytes + contents.size());
  bytes.append(contents).append((tag_bytes - contents.size() % tag_bytes) % tag_bytes, '\0');
  return bytes;
}

/// Walks over the elements within a matrix.
struct Children {
  /// The contents of the next. Up to four bytes may share their tag.
  std::string_view next() {
    const std::uint32_t type = word_at(bytes, at, big_endian);
    const bool small = type >> 16U != 0;
    const std::size_t length = small ? type >> 16U : word_at(bytes, at + 4, big_endian);
    const std::size_t start = at + (small ? 4 : tag_bytes);
    if (length > bytes.size() - start) throw InvalidData("the MATLAB file is damaged");
    at = std::min((start + length + tag_bytes - 1) / tag_bytes * tag_bytes, bytes.size());
    return bytes.substr(start, length);
  }

  std::string_view bytes;
  bool big_endian;
  std::size_t at = tag_bytes;
};

/// Stops after `most` bytes.
std::string inflated(std::string_view packed, std::size_t most) {
  z_stream stream{};
  if (inflateInit(&stream) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> ending(&stream, inflateEnd);
  std::string input(packed);
  stream.next_in = reinterpret_cast<Bytef*>(input.data());
  stream.avail_in = input.size();
  std::string out;
  std::array<char, 1 << 16> block{};
  for (int status = Z_OK; status != Z_STREAM_END && out.size() < most;) {
    stream.next_out = reinterpret_cast<Bytef*>(block.data());
    stream.avail_out = block.size();
    status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END)
      throw InvalidData("the MATLAB file is damaged: a variable cannot be unpacked");
    out.append(block.data(), block.size() - stream.avail_out);
  }
  return out;
}

}  // namespace

Elements::Elements(const std::filesystem::path& path) : header(header_bytes, '\0'), file_(path) {
  // The class, the extents and the name come first.
  constexpr std::size_t start_bytes = 1024;
  file_.read_at(0, header.data(), header.size());
  const std::uint64_t size = file_.size().value_or(0);
  for (std::uint64_t at = header_bytes; at < size; at += variables.back().bytes) {
    std::string tag(tag_bytes, '\0');
    if (size - at >= tag_bytes) file_.read_at(at, tag.data(), tag.size());
    Variable variable{at, tag_bytes + word_at(tag, 4, big_endian()), "", true};
    if (variable.bytes > size - at) throw InvalidData("the MATLAB file is cut short");
    if (variable.bytes > tag_bytes) {
      const std::string start = unpacked(variable, start_bytes);
      Children children{start, big_endian()};
      const std::uint32_t kind = word_at(children.next(), 0, big_endian()) & 0xFFU;
      if (kind != opaque_class) children.next();
      variable.name = children.next();
      variable.plain = kind >= char_class && kind <= last_numeric_class;
    }
    variables.push_back(std::move(variable));
  }
}

const Elements::Variable* Elements::find(const std::string& name) const {
  const auto found = std::ranges::find(variables, name, &Variable::name);
  return found != variables.end() ? &*found : nullptr;
}

void Elements::check(const std::string& name) const {
  const Variable* variable = find(name);
  if (variable == nullptr) return;
  std::string tag(tag_bytes, '\0');
  file_.read_at(variable->offset, tag.data(), tag.size());
  if (word_at(tag, 0, big_endian()) != compressed_type) return;
  std::vector<std::uint8_t> packed(variable->bytes - tag_bytes);
  file_.read_at(variable->offset + tag_bytes, packed.data(), packed.size());
  if (!inflates_whole(packed))
    throw InvalidData("the MATLAB file is damaged: '" + name + "' fails its checksum");
}

std::string Elements::stored(const Variable& variable) const {
  std::string bytes(variable.bytes, '\0');
  file_.read_at(variable.offset, bytes.data(), bytes.size());
  return bytes;
}

std::string Elements::unpacked(const Variable& variable, std::size_t most) const {
  // Deflate needs far less than this to give a start.
  constexpr std::uint64_t enough = std::uint64_t{1} << 17U;
  Variable part = variable;
  if (most != std::string::npos) part.bytes = std::min(part.bytes, enough);
  std::string bytes = stored(part);
  if (word_at(bytes, 0, big_endian()) != compressed_type) return bytes;
  return inflated(std::string_view(bytes).substr(tag_bytes), most);
}

std::string matrix_element(const Array& reversed, const Kind& kind, const std::string& name,
                           bool big_endian) {
  std::vector<Index> shape(reversed.shape().rbegin(), reversed.shape().rend());
  if (shape.size() < 2) shape.resize(2, 1);
  std::string extents;
  for (const Index extent : shape) extents += word(extent, big_endian);
  const std::uint32_t flags = kind.matlab_class | (kind.type == Type::boolean ? logical_flag : 0);
  const Array ordered = in_byte_order(reversed.reshaped({reversed.size()}), big_endian);
  std::string bytes = std::string(tag_bytes, '\0') +
                      element(uint32_type, word(flags, big_endian) + word(0, big_endian), big_endian) +
                      element(int32_type, extents, big_endian) + element(bytes_type, name, big_endian);
  bytes += element(kind.stored, {static_cast<const char*>(ordered.data()), ordered.bytes()}, big_endian);
  bytes.replace(0, tag_bytes, word(matrix_type, big_endian) + word(bytes.size() - tag_bytes, big_endian));
  return bytes;
}

std::string with_field(std::string_view element, std::string_view field, const std::string& value,
                       bool big_endian) {
  const std::string_view first = field.substr(0, field.find('.'));
  Children children{element, big_endian};
  const bool is_struct =
      element.size() > tag_bytes && (word_at(children.next(), 0, big_endian) & 0xFFU) == struct_class;
  if (is_struct && children.next() == word(1, big_endian) + word(1, big_endian)) {
    children.next();
    const std::size_t width = std::max<std::size_t>(word_at(children.next(), 0, big_endian), 1);
    const std::string_view names = children.next();
    for (std::size_t at = 0; at < names.size(); at += width) {
      const std::size_t start = children.at;
      children.next();
      const std::string_view name = names.substr(at, width);
      if (name.substr(0, name.find('\0')) != first) continue;
      std::string bytes(element.substr(0, start));
      bytes += first == field ? value
                              : with_field(element.substr(start, children.at - start),
                                           field.substr(first.size() + 1), value, big_endian);
      bytes += element.substr(children.at);
      bytes.replace(4, 4, word(bytes.size() - tag_bytes, big_endian));
      return bytes;
    }
  }
  throw InvalidData("its variable of that name is not a struct with the field '" + std::string(field) +
                    "', and would be lost");
}

}  // namespace ktsvd::io::mat
