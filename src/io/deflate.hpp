#pragma once

#include <zlib.h>

#include <array>
#include <climits>
#include <cstdint>
#include <memory>
#include <span>

namespace ktsvd::io {

/// Whether a zlib stream unpacks to its end, where its checksum is. What it gives is dropped.
inline bool inflates_whole(std::span<std::uint8_t> packed) {
  z_stream stream{};
  if (inflateInit(&stream) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> ending(&stream, inflateEnd);
  std::array<Bytef, 1 << 16> block{};
  int status = Z_OK;
  while (status == Z_OK) {
    stream.next_in = packed.data() + stream.total_in;
    stream.avail_in = std::min<std::size_t>(packed.size() - stream.total_in, UINT_MAX);
    stream.next_out = block.data();
    stream.avail_out = block.size();
    status = inflate(&stream, Z_NO_FLUSH);
  }
  return status == Z_STREAM_END;
}

}  // namespace ktsvd::io
