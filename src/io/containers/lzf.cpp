// The filter for the compression that h5py calls "lzf".

#include <lzf.h>

#include <algorithm>
#include <limits>

#include "io/containers/hdf5.hpp"

namespace ktsvd::io::hdf5 {
namespace {

/// LZF turns three bytes into 264 at most.
constexpr std::size_t lzf_expansion = 88;

/// Returns 0 for failure, after which HDF5 stores a chunk as it is. h5py's third setting is a chunk's size.
std::size_t filter_chunk(unsigned flags, std::size_t settings, const unsigned* values, std::size_t bytes,
                         std::size_t* room, void** chunk) {
  const bool unpacks = (flags & H5Z_FLAG_REVERSE) != 0;
  std::size_t size =
      unpacks ? std::min<std::size_t>(bytes * lzf_expansion, std::numeric_limits<unsigned>::max()) : bytes;
  if (unpacks && settings > 2 && values[2] > 0)
    size = std::min<std::size_t>(size, 2 * std::size_t{values[2]});
  void* out = H5allocate_memory(size, false);
  if (out == nullptr) return 0;
  const std::size_t done =
      unpacks ? lzf_decompress(*chunk, bytes, out, size) : lzf_compress(*chunk, bytes, out, size);
  if (done > 0) {
    std::swap(*chunk, out);
    *room = size;
  }
  H5free_memory(out);
  return done;
}

}  // namespace

void register_lzf() {
  static const H5Z_class2_t filter{H5Z_CLASS_T_VERS, lzf_filter, 1, 1, "lzf", nullptr, nullptr, filter_chunk};
  const Quiet quiet;
  if (H5Zfilter_avail(lzf_filter) <= 0) checked(H5Zregister(&filter));
}

}  // namespace ktsvd::io::hdf5
