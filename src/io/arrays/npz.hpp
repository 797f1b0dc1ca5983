#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "io/arrays/variables.hpp"
#include "io/description.hpp"
#include "io/streams.hpp"

struct zip;

namespace ktsvd::io {

bool is_archive(InputFile& file);

/// Writes an .npz of open .npy files, none of which need fit in memory.
void archive_files(const std::filesystem::path& path,
                   const std::vector<std::pair<std::string, int>>& descriptors);

Array read_npz(const std::filesystem::path& path, const std::string& name, Description& description);
void write_npz(const std::filesystem::path& path, const Array& array, const Update& update);

/// An .npz file that is open for reading.
class Archive {
 public:
  explicit Archive(const std::filesystem::path& path);

  /// The arrays' names, without ".npy".
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  [[nodiscard]] bool has(const std::string& name) const;
  /// The .npy stream of one array, which must not outlive the archive.
  [[nodiscard]] std::unique_ptr<Source> open(const std::string& name) const;
  [[nodiscard]] std::vector<Choice> choices() const;
  [[nodiscard]] zip* handle() const { return zip_.get(); }

  /// An array of whole numbers, or of any numbers, as a list.
  template <class Number>
  [[nodiscard]] std::vector<Number> numbers(const std::string& name) const;
  /// An array of one whole number.
  [[nodiscard]] Index number(const std::string& name) const;

 private:
  std::filesystem::path path_;
  std::unique_ptr<zip, void (*)(zip*)> zip_;
  std::vector<std::string> names_;
};

/// These two make the arrays that `numbers` and `number` read.
template <class Number>
Array list_array(const std::vector<Number>& numbers);
inline Array number_array(Index value) { return list_array<Index>({value}).reshaped({}); }

}  // namespace ktsvd::io
