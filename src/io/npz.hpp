#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "io/streams.hpp"

struct zip;

namespace ktsvd::io {

bool is_archive(const InputFile& file);
/// Whether the name ends in .npz, in any case.
bool names_archive(const std::filesystem::path& path);

/// An .npz file that is open for reading.
class Archive {
 public:
  explicit Archive(const std::filesystem::path& path);

  /// Without ".npy".
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  [[nodiscard]] bool has(const std::string& name) const;
  /// The .npy stream of one array, which must not outlive the archive.
  [[nodiscard]] std::unique_ptr<Source> open(const std::string& name) const;
  /// The only array, or the only one with three axes.
  [[nodiscard]] std::string main_array() const;

 private:
  [[nodiscard]] std::string listing() const;

  std::filesystem::path path_;
  std::unique_ptr<zip, void (*)(zip*)> zip_;
  std::vector<std::string> names_;
};

}  // namespace ktsvd::io
