// Unfinished files that have a name, which an interrupted process removes.
#pragma once

#include <filesystem>
#include <mutex>

namespace ktsvd::io {

/// A new hidden folder, which is removed with all in it at the end of its life, or by `abandon_writing`.
class Scratch {
 public:
  explicit Scratch(const std::filesystem::path& parent);
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

/// While it is held, `abandon_writing` waits.
[[nodiscard]] std::unique_lock<std::recursive_mutex> uninterrupted();

/// HDF5 and matio serve one thread at a time. That thread may read one file while it writes another.
[[nodiscard]] std::unique_lock<std::recursive_mutex> sole_use_of_containers();

/// A name in the folder that nothing else has.
std::filesystem::path temporary_name(const std::filesystem::path& folder);

}  // namespace ktsvd::io
