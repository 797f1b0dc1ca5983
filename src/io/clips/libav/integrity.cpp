#include "io/clips/libav/integrity.hpp"

#include <algorithm>
#include <bit>
#include <optional>

#include "io/shape.hpp"
#include "io/streams.hpp"
#include "io/text.hpp"

extern "C" {
#include <libavutil/crc.h>
}

namespace ktsvd::io::libav {
namespace {

std::uint32_t crc(AVCRCId kind, std::uint32_t start, const std::string& bytes) {
  return av_crc(av_crc_get_table(kind), start, reinterpret_cast<const std::uint8_t*>(bytes.data()),
                bytes.size());
}

/// The file as a tree of elements, each of which must end within its parent.
class Walk {
 public:
  explicit Walk(const std::filesystem::path& path) : file_(path), size_(file_.size().value_or(0)) {}

  [[nodiscard]] std::string fault() const {
    const std::string start = bytes(0, 12);
    if (start.starts_with("\x1A\x45\xDF\xA3")) return matroska();
    if (start.starts_with("OggS")) return ogg();
    if (start.starts_with("FLV\1")) return flv();
    if (start.find("ftyp") == 4) return mp4();
    return start.starts_with("RIFF") && start.ends_with("AVI ") ? avi() : "";
  }

 private:
  static constexpr std::uint64_t segment_id = 0x18538067;
  static constexpr std::uint64_t cluster_id = 0x1F43B675;
  static constexpr std::uint64_t checksum_id = 0xBF;

  struct Element {
    std::uint64_t id;
    std::uint64_t start;               ///< of its contents
    std::optional<std::uint64_t> end;  ///< none if it was written to a pipe, and has no length
  };

  [[nodiscard]] std::string bytes(std::uint64_t at, std::uint64_t most) const {
    std::string part(std::min(most, size_ - std::min(at, size_)), '\0');
    file_.read_at(at, part.data(), part.size());
    return part;
  }

  [[nodiscard]] std::string broken_at(std::uint64_t at, std::uint64_t end) const {
    return end > size_ ? text("the file is cut short: it ends after ", size_, " of at least ", end, " bytes")
                       : text("the file is damaged at byte ", at, ", and frames are missing");
  }

  /// An identifier and a length. The leading zeros of each say how many further bytes it has.
  [[nodiscard]] std::optional<Element> element_at(std::uint64_t at) const {
    const std::string head = bytes(at, 12);
    const auto width = [&](std::size_t place) -> std::size_t {
      return place < head.size() ? std::countl_zero(static_cast<std::uint8_t>(head[place])) + 1
                                 : head.size() + 1;
    };
    const std::size_t id = width(0);
    const std::size_t digits = width(id);
    if (id > 4 || digits > 8 || id + digits > head.size()) return std::nullopt;
    const std::uint64_t unknown = (std::uint64_t{1} << 7 * digits) - 1;
    const std::uint64_t length = decoded(head.substr(id, digits), true) & unknown;
    const std::uint64_t start = at + id + digits;
    return Element{decoded(head.substr(0, id), true), start,
                   length != unknown ? std::optional(start + length) : std::nullopt};
  }

  /// The first child of an element may be the CRC-32 of all the others.
  [[nodiscard]] bool checksum_holds(std::uint64_t start, std::uint64_t end) const {
    constexpr std::uint64_t block = 1U << 20U;
    const std::optional<Element> first = start < end ? element_at(start) : std::nullopt;
    if (!first || first->id != checksum_id || first->end != first->start + 4) return true;
    std::uint32_t sum = UINT32_MAX;
    for (std::uint64_t at = first->start + 4; at < end; at += block)
      sum = crc(AV_CRC_32_IEEE_LE, sum, bytes(at, std::min(block, end - at)));
    return ~sum == decoded(bytes(first->start, 4), false);
  }

  /// It enters the segment and its clusters, whose children are the frames.
  [[nodiscard]] std::string matroska() const {
    std::uint64_t segment_end = size_;
    std::uint64_t cluster_end = 0;
    for (std::uint64_t at = 0; at < segment_end;) {
      const std::optional<Element> found = element_at(at);
      if (!found) return broken_at(at, 0);
      const std::uint64_t end = found->end.value_or(found->start);
      if (end > (at < cluster_end ? cluster_end : segment_end))
        return broken_at(at, at < cluster_end ? 0 : end);
      // The segment's own children have identifiers of four bytes.
      const bool top_level = found->id >> 24U != 0 && found->id != segment_id;
      if (top_level && !checksum_holds(found->start, end))
        return text("the checksum at byte ", found->start, " is wrong");
      if (found->id == segment_id) segment_end = found->end.value_or(size_);
      if (found->id == cluster_id) cluster_end = end;
      at = found->id == segment_id || found->id == cluster_id ? found->start : end;
    }
    return "";
  }

  /// A chunk is four letters, a length, and its contents with one byte to make them even. It enters all
  /// lists.
  [[nodiscard]] std::string avi() const {
    std::uint64_t riff_end = 0;
    for (std::uint64_t at = 0; at < riff_end || bytes(at, 4) == "RIFF";) {
      const std::string head = bytes(at, 8);
      const std::string name = head.substr(0, 4);
      if (head.size() < 8 || !std::ranges::all_of(name, [](char c) { return c >= ' ' && c <= '~'; }))
        return broken_at(at, 0);
      const std::uint64_t length = decoded(head.substr(4), false);
      const bool list = name == "RIFF" || name == "LIST";
      // A list that was written to a pipe has no length.
      const bool open = list && (length == 0 || length == UINT32_MAX);
      const std::uint64_t end = open ? size_ : at + 8 + length;
      if (end > size_) return broken_at(at, end);
      if (name == "RIFF") riff_end = end;
      at = list ? at + 12 : end + length % 2;
    }
    return "";
  }

  /// A page is a header with its CRC, the lengths of its pieces, and those.
  [[nodiscard]] std::string ogg() const {
    constexpr std::size_t header = 27;
    constexpr std::size_t crc_place = 22;
    for (std::uint64_t at = 0; at < size_;) {
      const std::string head = bytes(at, header);
      if (head.size() < header || !head.starts_with("OggS")) return broken_at(at, at + header);
      std::uint64_t length = header + static_cast<std::uint8_t>(head.back());
      for (const char piece : bytes(at + header, length - header)) length += static_cast<std::uint8_t>(piece);
      std::string page = bytes(at, length);
      page.replace(crc_place, 4, 4, '\0');
      if (crc(AV_CRC_32_IEEE, 0, page) != decoded(head.substr(crc_place, 4), true))
        return broken_at(at, at + length);
      at += length;
    }
    return "";
  }

  /// A tag is a kind, a length, seven further bytes, its contents, and its length once more.
  [[nodiscard]] std::string flv() const {
    for (std::uint64_t at = decoded(bytes(5, 4), true) + 4; at < size_;) {
      const std::string head = bytes(at, 4);
      const std::uint64_t end = at + 11 + decoded(head.substr(1), true);
      const unsigned kind = static_cast<std::uint8_t>(head.front()) & 0x1FU;
      // These are sound, video and script.
      if (end > size_ || (kind != 8 && kind != 9 && kind != 18)) return broken_at(at, end);
      at = end + 4;
    }
    return "";
  }

  /// A file in fragments has no list of all its frames. Cameras append data of their own, which is no box.
  [[nodiscard]] std::string mp4() const {
    for (std::uint64_t at = 0; at + 8 <= size_;) {
      const std::string head = bytes(at, 16);
      std::uint64_t length = decoded(head.substr(0, 4), true);
      if (length == 1) length = decoded(head.substr(8), true);
      if (length > size_ - at && is_among(head.substr(4, 4), "moof mdat"))
        return broken_at(at, size_ + std::min(length - (size_ - at), ~size_));
      if (length < 8 || length > size_ - at) break;
      at += length;
    }
    return "";
  }

  InputFile file_;
  std::uint64_t size_;
};

}  // namespace

std::string container_fault(const std::filesystem::path& path) { return Walk(path).fault(); }

}  // namespace ktsvd::io::libav
