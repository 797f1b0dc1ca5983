// Which header goes with which data file.

#include "io/arrays/envi.hpp"
#include "io/formats.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view data_extensions = ".img .dat .raw .bsq .bil .bip .bin .cube";
/// What GIS programs and cameras leave beside a data file.
constexpr std::string_view other_extensions =
    ".hdr .xml .aux .sta .stx .ovr .enp .prj .wld .json .log .ini .times .lcf .jpg .jpeg .pdf .zip .gz .md5 "
    ".bak";

/// The files beside `path` whose names are `stem` alone or with an extension, in any case, and that `wanted`
/// takes.
template <class Wanted>
std::vector<fs::path> siblings(const fs::path& path, const std::string& stem, const Wanted& wanted) {
  std::vector<fs::path> found;
  std::error_code ignored;
  for (const auto& entry :
       fs::directory_iterator(path.has_parent_path() ? path.parent_path() : ".", ignored)) {
    const fs::path name = entry.path().filename();
    const bool bare = name == stem;
    if ((bare || lower(name.stem().string()) == lower(stem)) && wanted(bare ? "" : extension_of(name)) &&
        entry.is_regular_file(ignored))
      found.push_back(path.parent_path() / name);
  }
  std::ranges::sort(found);
  // A name that differs by more than its extension's case counts only if there is no other.
  const auto differs = [&](const fs::path& each) { return each.stem() != stem && each.filename() != stem; };
  if (!std::ranges::all_of(found, differs)) std::erase_if(found, differs);
  return found;
}

/// The files that may hold its samples, and have no closer header. Cameras use extensions of their own.
std::vector<fs::path> data_files_of(const fs::path& header) {
  std::vector<fs::path> found = siblings(header, header.stem().string(), [](const std::string& extension) {
    return format_of_extension(extension).value_or(Format::envi) == Format::envi &&
           !is_among(extension, other_extensions);
  });
  std::erase_if(found,
                [&](const fs::path& data) { return envi_header_of(data).filename() != header.filename(); });
  return found;
}

fs::path only_data_file(const fs::path& header) {
  std::vector<fs::path> found = data_files_of(header);
  const auto unusual = [&](const fs::path& data) {
    return data.filename() != header.stem() && !is_among(extension_of(data), data_extensions);
  };
  if (!std::ranges::all_of(found, unusual)) std::erase_if(found, unusual);
  if (found.size() == 1) return found.front();
  std::string names;
  for (const fs::path& each : found) names += (names.empty() ? "" : ", ") + each.filename().string();
  throw InvalidData(found.empty() ? "there is no data file beside this ENVI header, such as " +
                                        header.stem().string() + ".img"
                                  : "name the data file instead of this header, one of " + names);
}

}  // namespace

fs::path envi_header_of(const fs::path& data) {
  for (const fs::path& stem : {data.filename(), data.stem()}) {
    const std::vector<fs::path> found =
        siblings(data, stem.string(), [](const std::string& extension) { return extension == ".hdr"; });
    if (!found.empty()) return found.front();
  }
  return {};
}

EnviFiles envi_files_read(const fs::path& path) {
  if (extension_of(path) == ".hdr" || starts_envi_header(InputFile(path).peek(4096)))
    return {path, only_data_file(path)};
  return {envi_header_of(path), path};
}

EnviFiles envi_files_written(const fs::path& path) {
  if (extension_of(path) == ".hdr") {
    if (!data_files_of(path).empty()) return {path, only_data_file(path)};
    const fs::path data =
        fs::path(path).replace_extension(is_among(extension_of(path.stem()), data_extensions) ? "" : ".img");
    if (fs::exists(data))
      throw InvalidData("its data would replace " + data.string() +
                        ", which this header does not describe; name that file");
    return {path, data};
  }
  const fs::path header = envi_header_of(path);
  if (header.empty()) return {fs::path(path).replace_extension(".hdr"), path};
  // A header that is not ENVI's, such as ESRI's or Analyze's, belongs to another file too.
  const bool others =
      !starts_envi_header(InputFile(header).peek(4096)) ||
      std::ranges::any_of(data_files_of(header), [&](const fs::path& data) {
        return data.filename() != path.filename() && (!fs::exists(path) || data.filename() == header.stem() ||
                                                      is_among(extension_of(data), data_extensions));
      });
  if (!others) return {header, path};
  const fs::path own = path.string() + ".hdr";
  if (same_file(own, header))
    throw InvalidData(header.string() + " describes another file, and would be replaced");
  return {own, path};
}

}  // namespace ktsvd::io
