// libFuzzer's entry. KTSVD_FUZZ_PARSER names the parser, and the working folder takes its files. See ./run
// here.

#include <zlib.h>

#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "parsers.hpp"

namespace {

/// Mends the checksums of a stored archive, so that changes reach the arrays within it.
void mend_checksums(std::string& bytes) {
  const auto number = [&](std::size_t at, std::size_t size) {
    std::uint32_t value = 0;
    if (at + size <= bytes.size()) std::memcpy(&value, &bytes[at], size);
    return std::size_t{value};
  };
  for (std::size_t entry = 0; (entry = bytes.find("PK\1\2", entry + 1)) != std::string::npos;) {
    const std::size_t header = number(entry + 42, 4);
    const std::size_t start = header + 30 + number(header + 26, 2) + number(header + 28, 2);
    const std::size_t size = number(entry + 24, 4);
    if (entry + 46 > bytes.size() || start + size > bytes.size()) continue;
    const auto sum =
        static_cast<std::uint32_t>(crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data() + start), size));
    for (const std::size_t at : {entry + 16, header + 14}) std::memcpy(&bytes[at], &sum, sizeof sum);
  }
}

ktsvd::fuzz::Parser chosen_parser() {
  const char* name = std::getenv("KTSVD_FUZZ_PARSER");
  for (const ktsvd::fuzz::Parser& parser : ktsvd::fuzz::parsers(".")) {
    if (name == nullptr || parser.name != name) continue;
    std::filesystem::create_directory("corpus");
    std::ofstream("corpus/seed", std::ios::binary) << parser.seed;
    return parser;
  }
  throw std::invalid_argument("KTSVD_FUZZ_PARSER names no parser");
}

const ktsvd::fuzz::Parser& parser() {
  static const ktsvd::fuzz::Parser chosen = chosen_parser();
  return chosen;
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming)
extern "C" int LLVMFuzzerInitialize(int* /*count*/, char*** /*words*/) {
  parser();
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  std::string bytes(data, data + size);
  if (parser().name == "dictionary") mend_checksums(bytes);
  static_cast<void>(parser().accepts(bytes));
  return 0;
}
// NOLINTEND(readability-identifier-naming)
