// Which files a path stands for.

#include "io/arrays/envi.hpp"
#include "io/arrays/sidecars.hpp"
#include "io/file_errors.hpp"
#include "io/formats.hpp"

namespace ktsvd::io {

bool same_file(const std::filesystem::path& one, const std::filesystem::path& other) {
  std::error_code error;
  if (one.empty() || other.empty() || one == "-" || other == "-") return false;
  if (std::filesystem::exists(one, error) || std::filesystem::exists(other, error))
    return std::filesystem::equivalent(one, other, error);
  const auto resolved = [&](const std::filesystem::path& path) {
    return std::filesystem::weakly_canonical(std::filesystem::absolute(follow_links(path), error), error) /
           "";
  };
  return resolved(one) == resolved(other) && !error;
}

FileSet files_read(const std::filesystem::path& path) {
  FileSet files{path};
  if (std::error_code ignored; path != "-" && std::filesystem::is_directory(path, ignored)) {
    for (const auto& entry : std::filesystem::directory_iterator(path, ignored)) files.parts.push_back(entry);
    return files;
  }
  const std::optional<Format> format = format_of_file(path);
  if (format == Format::envi) {
    const EnviFiles envi = reading(path, [&] { return envi_files_read(path); });
    files = {envi.data, {envi.header}};
  }
  if (format) std::ranges::copy(sidecars_of(files.main, *format), std::back_inserter(files.parts));
  return files;
}

FileSet files_written(const std::filesystem::path& path, Format format) {
  if (format != Format::envi || OutputFile::is_stream(path)) return {path};
  const EnviFiles envi = writing(path, [&] { return envi_files_written(path); });
  return {envi.data, {envi.header}};
}

std::filesystem::path shared_file(const FileSet& one, const FileSet& other) {
  std::vector<std::filesystem::path> firsts = one.parts;
  std::vector<std::filesystem::path> seconds = other.parts;
  firsts.insert(firsts.begin(), one.main);
  seconds.push_back(other.main);
  for (const std::filesystem::path& first : firsts) {
    for (const std::filesystem::path& second : seconds) {
      // A terminal or /dev/null may serve twice.
      if (std::error_code ignored; same_file(first, second) && !std::filesystem::is_other(first, ignored))
        return first;
    }
  }
  return {};
}

bool writes_in_place(const FileSet& written, const FileSet& source) {
  if (same_file(written.main, source.main)) return true;
  if (const std::filesystem::path both = shared_file(written, source); !both.empty())
    throw InvalidOption("this would replace " + both.string() + ", which belongs to the original");
  return false;
}

LossReport guard_against_loss(bool in_place, LossReport warn) {
  if (!in_place) return warn;
  return [](const std::string& what) {
    throw InvalidData(what + "; so the input is not replaced. Name another output");
  };
}

}  // namespace ktsvd::io
