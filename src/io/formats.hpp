// Tells a file's format.
#pragma once

#include <mutex>

#include "io/containers/container.hpp"
#include "io/streams.hpp"

namespace ktsvd::io {

/// It goes by the first bytes, and failing those by the name.
Format recognise(const std::filesystem::path& path, InputFile& file);

/// None unless it is a regular file of a known format.
std::optional<Format> format_of_file(const std::filesystem::path& path);
std::optional<Format> format_of_extension(const std::string& extension);
/// For a format that is known but not read, words that say so and what to do. Otherwise nothing.
std::string foreign_format(InputFile& file);

/// The functions for MATLAB or HDF5 files, for one thread at a time.
class LockedContainer {
 public:
  explicit LockedContainer(Format format);

  const Container* operator->() const { return container_; }

 private:
  std::unique_lock<std::recursive_mutex> lock_;
  const Container* container_;
};

}  // namespace ktsvd::io
