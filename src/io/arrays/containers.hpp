// MATLAB and HDF5 files. They are a module, because their libraries take longer to load than all the others.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/arrays/variables.hpp"

namespace ktsvd::io {

/// Faults are thrown as InvalidData. Neither library is safe for threads, so the caller holds a lock.
struct Container {
  /// The arrays of real numbers.
  std::vector<Choice> (*list)(const std::filesystem::path& path);
  Array (*read)(const std::filesystem::path& path, const std::string& name);
  /// Writes over a file that exists.
  void (*write)(const std::filesystem::path& path, const Array& array);
};

extern const Container mat_container;
extern const Container hdf5_container;

}  // namespace ktsvd::io

extern "C" KTSVD_API const ktsvd::io::Container* ktsvd_container(ktsvd::io::Format format);
