#pragma once

#include <string>

#include "io/parts.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io {

struct NpyHeader {
  std::string descr;  ///< empty for records
  bool fortran_order = false;
  std::vector<Index> shape;
  std::size_t length = 0;  ///< the bytes before the samples
};

NpyHeader read_npy_header(Source& source);

/// Fails unless the source's size, where it is known, is what the header promises.
Type checked_type(const NpyHeader& header, const Source& source);

/// Reads the whole source.
Array read_npy(Source& source);
/// Reads what Array::range would give.
Array read_npy_part(const InputFile& file, const NpyHeader& header, const Part& part);

/// The bytes that go before an array's own. For up to two axes there are 128, whatever their extents.
std::string npy_header(Type type, const std::vector<Index>& shape);

}  // namespace ktsvd::io
