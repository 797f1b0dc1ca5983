// MATLAB and HDF5 files. They are a module, because their libraries take longer to load than all the others.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/arrays/variables.hpp"
#include "io/description.hpp"
#include "io/parts.hpp"

namespace ktsvd::io {

/// Faults are thrown as InvalidData. Neither library is safe for threads, so the caller holds a lock.
struct Container {
  /// The arrays of real numbers.
  std::vector<Choice> (*list)(const std::filesystem::path& path, bool as_stored);
  /// MATLAB's files are read and written whole, whatever the parts.
  Array (*read)(const std::filesystem::path& path, const std::string& name, bool as_stored, const Part& part,
                Description& description);
  /// Writes over an empty file.
  void (*write)(const std::filesystem::path& path, const Array& array, const Parts& parts,
                const Update& update);
};

}  // namespace ktsvd::io

extern "C" KTSVD_API const ktsvd::io::Container* ktsvd_container(ktsvd::io::Format format);
