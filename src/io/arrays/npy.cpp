#include "io/arrays/npy.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <numeric>
#include <set>
#include <string_view>

#include "io/shape.hpp"

namespace ktsvd::io {
namespace {

constexpr std::string_view magic = "\x93NUMPY";
constexpr std::size_t longest_header = 1 << 16;
constexpr std::size_t most_axes = 64;
constexpr std::size_t header_alignment = 128;
constexpr char native_order = std::endian::native == std::endian::little ? '<' : '>';

/// These are in the order of Type.
constexpr std::array<std::string_view, 12> codes{"b1", "i1", "u1", "i2", "u2", "i4",
                                                 "u4", "i8", "u8", "f2", "f4", "f8"};

/// Reads the Python dictionary of a header.
class HeaderParser {
 public:
  HeaderParser(std::string_view text, const Source& source) : text_(text), source_(source) {}

  NpyHeader parse() {
    NpyHeader header;
    std::set<std::string> keys;
    expect("{");
    while (!accept("}")) {
      const std::string key = quoted();
      expect(":");
      if (key == "descr") {
        if (accept("[")) return {};
        header.descr = quoted();
      } else if (key == "fortran_order") {
        header.fortran_order = accept("True");
        if (!header.fortran_order) expect("False");
      } else if (key == "shape") {
        header.shape = extents();
      } else {
        malformed("'descr', 'fortran_order' or 'shape'");
      }
      keys.insert(key);
      accept(",");
    }
    if (keys.size() != 3) malformed("each of 'descr', 'fortran_order' and 'shape'");
    return header;
  }

 private:
  [[noreturn]] void malformed(std::string_view wanted) const {
    source_.fail("the .npy header is malformed: expected " + std::string(wanted));
  }

  void skip_space() { text_.remove_prefix(std::min(text_.find_first_not_of(" \t\r\n"), text_.size())); }

  bool accept(std::string_view word) {
    skip_space();
    if (!text_.starts_with(word)) return false;
    text_.remove_prefix(word.size());
    return true;
  }

  void expect(std::string_view word) {
    if (!accept(word)) malformed(word);
  }

  std::string quoted() {
    const bool single = accept("'");
    if (!single && !accept("\"")) malformed("a string");
    const std::size_t end = text_.find(single ? '\'' : '"');
    if (end == std::string_view::npos) malformed("the end of a string");
    std::string value(text_.substr(0, end));
    text_.remove_prefix(end + 1);
    std::ranges::replace_if(
        value, [](char c) { return c < ' ' || c > '~'; }, '?');
    return value;
  }

  std::vector<Index> extents() {
    std::vector<Index> shape;
    expect("(");
    while (!accept(")")) {
      Index extent = -1;
      const char* end = std::from_chars(text_.data(), text_.data() + text_.size(), extent).ptr;
      if (extent < 0 || shape.size() == most_axes) malformed("a shape");
      text_.remove_prefix(end - text_.data());
      shape.push_back(extent);
      accept("L");  // Python 2 marked long integers
      if (!accept(",")) {
        expect(")");
        break;
      }
    }
    return shape;
  }

  std::string_view text_;
  const Source& source_;
};

Type sample_type(const NpyHeader& header, const Source& source) {
  std::string_view code = header.descr;
  if (code.find_first_of("<>|=") == 0) code.remove_prefix(1);
  const auto* found = std::ranges::find(codes, code);
  if (found == codes.end()) {
    source.fail("the samples are " + (header.descr.empty() ? "records" : "of type '" + header.descr + "'") +
                ", not real numbers of up to 64 bits");
  }
  return static_cast<Type>(found - codes.begin());
}

[[noreturn]] void fail_size(const Source& source, const NpyHeader& header, Type type, std::uint64_t promised,
                            const std::string& present) {
  source.fail(text("the header promises ", describe(header.shape), " of ", name(type), ", which is ",
                   promised, " bytes, but the file holds ", present));
}

Array in_c_order(const NpyHeader& header, const Array& stored) {
  if (header.descr.find_first_of("<>") == 0 && header.descr[0] != native_order) swap_bytes(stored);
  return header.fortran_order ? reversed_axes(stored) : stored;
}

std::vector<Index> stored_shape(const NpyHeader& header) {
  return header.fortran_order ? std::vector(header.shape.rbegin(), header.shape.rend()) : header.shape;
}

}  // namespace

NpyHeader read_npy_header(Source& source) {
  std::string start(magic.size() + 2, '\0');
  const std::size_t got = source.read(start.data(), start.size());
  if (got == 0) source.fail("the file is empty");
  if (got < start.size() || !start.starts_with(magic)) source.fail("this is not a NumPy .npy or .npz file");
  const int version = static_cast<unsigned char>(start[magic.size()]);
  if (version < 1 || version > 3) source.fail(text("version ", version, " of the .npy format is unknown"));

  const auto read_exactly = [&](std::size_t bytes) {
    std::string part(bytes, '\0');
    if (source.read(part.data(), bytes) < bytes) source.fail("the file is cut short within its header");
    return part;
  };
  const std::string field = read_exactly(version == 1 ? 2 : 4);
  const std::size_t length = std::accumulate(
      field.rbegin(), field.rend(), std::size_t{0},
      [](std::size_t sum, char byte) { return sum << 8U | static_cast<unsigned char>(byte); });
  if (length > longest_header) source.fail(text("the .npy header claims to be ", length, " bytes long"));
  NpyHeader header = HeaderParser(read_exactly(length), source).parse();
  header.length = start.size() + field.size() + length;
  return header;
}

Type checked_type(const NpyHeader& header, const Source& source) {
  const Type type = sample_type(header, source);
  const std::optional<Index> count = element_count(header.shape);
  if (!count) source.fail("the header promises the impossible shape " + describe(header.shape));
  const std::uint64_t promised = static_cast<std::uint64_t>(*count) * size_of(type);
  if (const auto size = source.size(); size && *size != promised + header.length) {
    fail_size(source, header, type, promised,
              std::to_string(*size - std::min<std::uint64_t>(*size, header.length)));
  }
  return type;
}

Array read_npy(Source& source) {
  const NpyHeader header = read_npy_header(source);
  const Array array(checked_type(header, source), stored_shape(header));
  const std::size_t got = source.read(array.data(), array.bytes());
  if (got < array.bytes()) fail_size(source, header, array.type(), array.bytes(), std::to_string(got));
  // Reading past the end also makes an archive verify its checksum.
  if (char extra = 0; source.read(&extra, 1) != 0)
    fail_size(source, header, array.type(), array.bytes(), "more");
  return in_c_order(header, array);
}

Array read_npy_part(const InputFile& file, const NpyHeader& header, const Part& part) {
  const std::size_t axis = header.fortran_order ? header.shape.size() - 1 - part.axis : part.axis;
  return in_c_order(header, read_raw(file, header.length, checked_type(header, file), stored_shape(header),
                                     part.along(axis)));
}

std::string npy_header(Type type, const std::vector<Index>& shape) {
  std::string text = "{'descr': '";
  text += size_of(type) == 1 ? '|' : native_order;
  text += codes.at(static_cast<std::size_t>(type));
  text += "', 'fortran_order': False, 'shape': (";
  for (const Index extent : shape) text += std::to_string(extent) + ",";
  text += "), }";
  const std::size_t used = magic.size() + 4 + text.size() + 1;
  text += std::string((header_alignment - used % header_alignment) % header_alignment, ' ') + '\n';
  return std::string(magic) +
         std::string{1, 0, static_cast<char>(text.size() & 0xFFU), static_cast<char>(text.size() >> 8U)} +
         text;
}

}  // namespace ktsvd::io
