#include <algorithm>
#include <cstring>
#include <map>

#include "io/arrays/pictures.hpp"
#include "io/shape.hpp"
#include "io/streams.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

constexpr const char* digits = "0123456789";

/// The name with each number replaced by replace(number).
template <class Replace>
std::string with_numbers(const std::string& name, const Replace& replace) {
  std::string result;
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t end = std::min(name.find_first_not_of(digits, at), name.size());
    result += end > at ? replace(name.substr(at, end - at)) : name.substr(at, 1);
    at = std::max(end, at + 1);
  }
  return result;
}

std::string padded(const std::string& number, std::size_t width) {
  return std::string(width - std::min(width, number.size()), '0') + number;
}

/// Each series' files in natural order, under its name with '#' for the numbers. Pictures with no number
/// count only where none has one.
std::map<std::string, std::vector<std::string>> series_in(const std::filesystem::path& folder) {
  std::map<std::string, std::vector<std::string>> series;
  std::vector<std::string> unnumbered;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    if (name.starts_with('.') || !is_among(extension_of(name), ".png .tif .tiff") || entry.is_directory())
      continue;
    const std::string pattern =
        with_numbers(lower(name), [](const std::string&) { return std::string("#"); });
    (name.find_first_of(digits) == std::string::npos ? unnumbered : series[pattern]).push_back(name);
  }
  if (series.empty() && unnumbered.size() == 1) series[unnumbered.front()] = unnumbered;
  if (series.empty()) throw InvalidData("the folder holds no numbered PNG or TIFF pictures");
  for (auto& [pattern, names] : series) {
    std::ranges::sort(names, {}, [](const std::string& name) {
      constexpr std::size_t widest = 32;
      return with_numbers(lower(name), [](const std::string& number) { return padded(number, widest); }) +
             name;
    });
  }
  return series;
}

/// The folder's path without a slash at the end, and with links followed.
std::filesystem::path folder_itself(const std::filesystem::path& path) {
  const std::filesystem::path whole = std::filesystem::weakly_canonical(std::filesystem::absolute(path));
  return whole.has_filename() ? whole : whole.parent_path();
}

}  // namespace

std::vector<Choice> folder_choices(const std::filesystem::path& path) {
  std::vector<Choice> choices;
  for (const auto& [pattern, names] : series_in(path)) choices.push_back({pattern, {std::ssize(names)}});
  return choices;
}

Array read_folder(const std::filesystem::path& path, const std::string& wanted) {
  const std::vector<Choice> choices = folder_choices(path);
  const std::vector<std::string> names =
      series_in(path).at(choose(choices, choices.size() > 1 ? wanted : "", "pictures"));
  const Array first = read(path / names.front());
  const auto kind = [](const Array& picture) {
    return describe(picture.shape()) + " of " + name(picture.type());
  };
  std::vector<Index> shape = first.shape();
  if (shape.size() != (first.metadata.colour ? 3 : 2))
    throw InvalidData(names.front() + " is not one picture, but " + kind(first));
  shape.insert(shape.begin(), std::ssize(names));
  Array pictures(first.type(), shape);
  pictures.metadata.format = Format::folder;
  for (std::size_t n = 0; n < names.size(); ++n) {
    const Array picture = n == 0 ? first : read(path / names[n]);
    if (kind(picture) != kind(first))
      throw InvalidData(names[n] + " is " + kind(picture) + ", but " + names.front() + " is " + kind(first));
    std::memcpy(static_cast<char*>(pictures.data()) + n * first.bytes(), picture.data(), first.bytes());
    pictures.metadata.fields["names"] += names[n] + '/';
  }
  return depth_last(pictures);
}

void check_folder_writable(const std::filesystem::path& path) {
  const std::filesystem::path folder = folder_itself(path);
  if (std::filesystem::exists(folder) &&
      !(std::filesystem::is_directory(folder) && std::filesystem::is_empty(folder)))
    throw InvalidData("pictures are written only to a directory that is new or empty");
  const std::filesystem::path trial = temporary_name(folder.parent_path());
  std::filesystem::create_directory(trial);
  std::filesystem::remove(trial);
}

void write_folder(const std::filesystem::path& path, const Array& array) {
  const std::filesystem::path folder = folder_itself(path);
  const Array pictures = pictures_of(array);
  const Index count = pictures.shape()[0];
  const std::string listed = field(array, Format::folder, "names");
  const std::vector<std::string_view> names = split(listed, "/");
  const std::filesystem::path temporary = temporary_name(folder.parent_path());
  std::filesystem::create_directory(temporary);
  try {
    for (Index n = 0; n < count; ++n) {
      Array picture =
          pictures.range(0, n, 1).reshaped({pictures.shape().begin() + 1, pictures.shape().end()});
      picture.metadata = {.colour = true};
      const std::string own =
          padded(std::to_string(n + 1), std::to_string(count).size()) + (fits_png(picture) ? ".png" : ".tif");
      write(temporary / (std::ssize(names) == count ? std::string(names[n]) : own), picture);
    }
    std::filesystem::rename(temporary, folder);
  } catch (...) {
    std::error_code ignored;
    std::filesystem::remove_all(temporary, ignored);
    throw;
  }
}

}  // namespace ktsvd::io
