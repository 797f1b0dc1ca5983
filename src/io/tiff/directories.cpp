#include "io/tiff/directories.hpp"

#include <tiff.h>

#include <algorithm>
#include <array>
#include <bit>
#include <set>

#include "io/shape.hpp"

namespace ktsvd::io::tiff {
namespace {

/// The bytes of one value of each of TIFF's types, or 0.
std::uint64_t type_bytes(std::uint16_t type) {
  constexpr std::array<std::uint8_t, 19> sizes{0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8};
  return type < sizes.size() ? sizes.at(type) : 0;
}

class DirectoryReader {
 public:
  explicit DirectoryReader(const InputFile& file)
      : file_(file), size_(file.size().value_or(0)), budget_(sharing * size_) {
    const std::string start = bytes_at(0, 4);
    big_endian_ = start[0] == 'M';
    word_ = decoded(start.substr(2), big_endian_) == TIFF_VERSION_BIG ? 8 : 4;
  }

  std::vector<Directory> pages() {
    std::vector<Directory> all;
    for (std::uint64_t next = number_at(word_, word_); next != 0;) {
      if (!seen_.insert(next).second) throw InvalidData("the chain of pages runs in a circle");
      all.push_back(directory(next, next, 0));
      for (const double offset : all.back().numbers(TIFFTAG_SUBIFD)) {
        if (!(offset > 0 && offset < static_cast<double>(size_))) throw InvalidData("the file is cut short");
        // The next of a chain of sub-images may be a page, or listed here as well.
        std::uint64_t unused = 0;
        all.push_back(directory(static_cast<std::uint64_t>(offset), unused, 0));
      }
    }
    if (all.empty()) throw InvalidData("the TIFF has no page");
    return all;
  }

 private:
  /// Pages may share a value, but a file is not read more than so many times over.
  static constexpr std::uint64_t sharing = 64;
  static constexpr int deepest = 2;

  std::string bytes_at(std::uint64_t offset, std::uint64_t count) {
    if (offset > size_ || count > size_ - offset) throw InvalidData("the file is cut short");
    if (count > budget_) throw InvalidData("the TIFF's tags are far larger than the file");
    budget_ -= count;
    std::string bytes(count, '\0');
    file_.read_at(offset, bytes.data(), count);
    return bytes;
  }

  std::uint64_t number_at(std::uint64_t offset, std::size_t size) {
    return decoded(bytes_at(offset, size), big_endian_);
  }

  Directory directory(std::uint64_t offset, std::uint64_t& next, int depth) {
    const std::size_t counter = word_ == 8 ? 8 : 2;
    const std::size_t entry_bytes = 4 + 2 * word_;
    const std::uint64_t count = std::min(number_at(offset, counter), size_);
    const std::string table = bytes_at(offset + counter, count * entry_bytes + word_);
    const auto part = [&](std::size_t at, std::size_t size) {
      return decoded(std::string_view(table).substr(at, size), big_endian_);
    };
    Directory result{big_endian_, offset};
    for (std::size_t at = 0; at + word_ < table.size(); at += entry_bytes) {
      const auto tag = static_cast<std::uint16_t>(part(at, 2));
      Entry entry{static_cast<std::uint16_t>(part(at + 2, 2)), part(at + 4, word_)};
      const std::uint64_t length = std::min(entry.count, size_ + 1) * type_bytes(entry.type);
      const std::uint64_t place = part(at + 4 + word_, word_);
      // Readers pass over a tag that they cannot make sense of. libtiff will miss one that the samples need.
      if (length == 0 || (length > word_ && (place > size_ || length > size_ - place))) continue;
      if (tag == TIFFTAG_EXIFIFD || tag == TIFFTAG_GPSIFD || tag == TIFFTAG_INTEROPERABILITYIFD) {
        add_nested(result, tag, decoded(table.substr(at + 4 + word_, std::min(length, word_)), big_endian_),
                   depth);
        continue;
      }
      entry.bytes = length > word_ ? bytes_at(place, length) : table.substr(at + 4 + word_, length);
      result.entries.try_emplace(tag, std::move(entry));
    }
    next = part(table.size() - word_, word_);
    return result;
  }

  void add_nested(Directory& parent, std::uint16_t tag, std::uint64_t offset, int depth) {
    if (depth == deepest || offset == 0) return;
    try {
      std::uint64_t unused = 0;
      parent.nested.push_back(directory(offset, unused, depth + 1));
      parent.nested_tags.push_back(tag);
    } catch (const InvalidData&) {
      // Programs that copy the pointer alone are common, and the samples do not depend on it.
      return;
    }
  }

  const InputFile& file_;
  std::uint64_t size_;
  std::uint64_t budget_;
  bool big_endian_ = false;
  std::uint64_t word_ = 4;
  std::set<std::uint64_t> seen_;
};

/// Appends a directory and then its values. Returns where its link to the next is.
std::size_t append_directory(std::string& out, const Directory& directory, std::size_t word) {
  const auto number = [&](std::uint64_t value, std::size_t size) {
    return encoded(value, size, directory.big_endian);
  };
  std::map<std::uint16_t, Entry> entries = directory.entries;
  for (const std::uint16_t tag : directory.nested_tags)
    entries[tag] = {static_cast<std::uint16_t>(word == 8 ? TIFF_IFD8 : TIFF_LONG), 1, number(0, word)};
  out += number(entries.size(), word == 8 ? 8 : 2);
  std::size_t at = out.size();
  out.append(entries.size() * (4 + 2 * word) + word, '\0');
  for (const auto& [tag, entry] : entries) {
    std::string value = entry.bytes;
    const auto nested = std::ranges::find(directory.nested_tags, tag);
    if (nested != directory.nested_tags.end() || value.size() > word) {
      value = number(out.size(), word);
      if (nested != directory.nested_tags.end()) {
        append_directory(out, directory.nested[nested - directory.nested_tags.begin()], word);
      } else {
        out.append(entry.bytes).append(entry.bytes.size() % 2, '\0');
      }
    }
    value.resize(word);
    out.replace(at, 4 + 2 * word, number(tag, 2) + number(entry.type, 2) + number(entry.count, word) + value);
    at += 4 + 2 * word;
  }
  return at;
}

}  // namespace

std::vector<double> Directory::numbers(std::uint16_t tag) const {
  const auto found = entries.find(tag);
  if (found == entries.end() || found->second.type == TIFF_ASCII) return {};
  const Entry& entry = found->second;
  const std::size_t size = type_bytes(entry.type);
  std::vector<double> values;
  for (std::size_t at = 0; at < entry.bytes.size(); at += size) {
    const std::string_view bytes = std::string_view(entry.bytes).substr(at, size);
    const std::uint64_t bits = decoded(bytes, big_endian);
    auto value = static_cast<double>(bits);
    if (entry.type == TIFF_DOUBLE) value = std::bit_cast<double>(bits);
    if (entry.type == TIFF_FLOAT) value = std::bit_cast<float>(static_cast<std::uint32_t>(bits));
    if (entry.type == TIFF_RATIONAL) {
      value = static_cast<double>(decoded(bytes.substr(0, 4), big_endian)) /
              static_cast<double>(std::max<std::uint64_t>(decoded(bytes.substr(4), big_endian), 1));
    }
    values.push_back(value);
  }
  return values;
}

Index Directory::number(std::uint16_t tag, Index absent) const {
  const std::vector<double> values = numbers(tag);
  return values.empty() || !(values.front() >= 0 && values.front() < 0x1p62)
             ? absent
             : static_cast<Index>(values.front());
}

std::string Directory::text(std::uint16_t tag) const {
  const auto found = entries.find(tag);
  return found == entries.end() ? "" : found->second.bytes.substr(0, found->second.bytes.find('\0'));
}

void Directory::set(std::uint16_t tag, std::uint16_t type, const std::vector<double>& values) {
  Entry& entry = entries[tag] = {type, values.size()};
  for (const double value : values) {
    const auto bits =
        type == TIFF_DOUBLE ? std::bit_cast<std::uint64_t>(value) : static_cast<std::uint64_t>(value);
    entry.bytes += encoded(bits, type_bytes(type), big_endian);
  }
}

void Directory::set(std::uint16_t tag, const std::string& value) {
  entries[tag] = {TIFF_ASCII, value.size() + 1, value + '\0'};
}

std::vector<Directory> read_directories(const InputFile& file) { return DirectoryReader(file).pages(); }

std::string header_and_directories(const std::vector<Directory>& pages, bool big) {
  const bool big_endian = pages.front().big_endian;
  const std::size_t word = big ? 8 : 4;
  std::string out =
      (big_endian ? "MM" : "II") + encoded(big ? TIFF_VERSION_BIG : TIFF_VERSION_CLASSIC, 2, big_endian);
  if (big) out += encoded(word, 2, big_endian) + encoded(0, 2, big_endian);
  std::size_t link = out.size();
  out.append(word, '\0');
  for (const Directory& page : pages) {
    out.replace(link, word, encoded(out.size(), word, big_endian));
    link = append_directory(out, page, word);
  }
  // Readers that map the samples want them aligned.
  constexpr std::size_t alignment = 16;
  return out.append((alignment - out.size() % alignment) % alignment, '\0');
}

}  // namespace ktsvd::io::tiff
