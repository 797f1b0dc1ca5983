#pragma once

#include <string>

#include "io/streams.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io {

struct NpyHeader {
  std::string descr;  ///< empty for records
  bool fortran_order = false;
  std::vector<Index> shape;
  std::size_t length = 0;  ///< the bytes before the samples
};

NpyHeader read_npy_header(Source& source);

/// Reads the whole source.
Array read_npy(Source& source);

/// The bytes that go before an array's own.
std::string npy_header(Type type, const std::vector<Index>& shape);

}  // namespace ktsvd::io
