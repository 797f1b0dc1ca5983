#include "io/text.hpp"

namespace ktsvd::io {
namespace {

/// Characters beyond the basic plane become '?'.
std::string from_utf16(std::string_view bytes, bool little) {
  std::string text;
  const auto add = [&](unsigned byte) { text += static_cast<char>(byte); };
  for (std::size_t at = 2; at + 1 < bytes.size(); at += 2) {
    const unsigned code = static_cast<unsigned char>(bytes[little ? at + 1 : at]) * 256U +
                          static_cast<unsigned char>(bytes[little ? at : at + 1]);
    if (code < 0x80U || (code >= 0xD800U && code < 0xE000U)) {
      add(code < 0x80U ? code : '?');
      continue;
    }
    if (code >= 0x800U) add(0xE0U | code >> 12U);
    add(code >= 0x800U ? 0x80U | (code >> 6U & 0x3FU) : 0xC0U | code >> 6U);
    add(0x80U | (code & 0x3FU));
  }
  return text;
}

}  // namespace

std::string plain_text(std::string_view bytes) {
  if (bytes.starts_with("\xEF\xBB\xBF")) bytes.remove_prefix(3);
  const bool little = bytes.starts_with("\xFF\xFE");
  const std::string raw =
      little || bytes.starts_with("\xFE\xFF") ? from_utf16(bytes, little) : std::string(bytes);
  std::string text;
  for (std::size_t at = 0; at < raw.size(); ++at) {
    if (raw.compare(at, 2, "\r\n") == 0) continue;
    const bool hard_space = raw.compare(at, 2, "\xC2\xA0") == 0;
    text += hard_space ? ' ' : (raw[at] == '\r' ? '\n' : raw[at]);
    at += hard_space ? 1 : 0;
  }
  return text;
}

}  // namespace ktsvd::io
