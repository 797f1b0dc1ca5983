#include "io/arrays/sidecars.hpp"

#include <sstream>

#include <pugixml.hpp>

#include "io/streams.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

constexpr std::size_t longest_sidecar = std::size_t{64} << 20U;
constexpr std::string_view gdal_suffix = ".aux.xml";

std::vector<std::string> suffixes_for(Format format) {
  if (format == Format::tiff) return {".aux.xml", ".tfw", ".tifw", ".wld", ".prj"};
  if (format == Format::png) return {".aux.xml", ".pgw", ".pngw", ".wld", ".prj"};
  return format == Format::envi ? std::vector<std::string>{".aux.xml"} : std::vector<std::string>();
}

/// GDAL's suffix follows the whole name, and the others replace its extension.
std::filesystem::path sidecar_path(std::filesystem::path path, const std::string& suffix) {
  return suffix == gdal_suffix ? path += suffix : path.replace_extension(suffix);
}

/// The statistics and histograms are of the samples as they were.
std::string without_statistics(const std::string& contents, Array& array) {
  pugi::xml_document document;
  if (!document.load_buffer(contents.data(), contents.size())) return contents;
  for (pugi::xml_node band : document.document_element().children("PAMRasterBand")) {
    if (const std::optional<double> mark = to_number<double>(trimmed(band.child_value("NoDataValue"))))
      array.metadata.missing_value = mark;
    band.remove_child("Histograms");
    for (const pugi::xpath_node& stale : band.select_nodes("Metadata/MDI[starts-with(@key, 'STATISTICS_')]"))
      stale.parent().remove_child(stale.node());
  }
  std::ostringstream text;
  document.save(text, "  ", pugi::format_indent | pugi::format_no_declaration);
  return text.str();
}

}  // namespace

std::vector<std::filesystem::path> sidecars_of(const std::filesystem::path& path, Format format) {
  std::vector<std::filesystem::path> found;
  for (const std::string& suffix : suffixes_for(format)) {
    if (std::error_code ignored; std::filesystem::is_regular_file(sidecar_path(path, suffix), ignored))
      found.push_back(sidecar_path(path, suffix));
  }
  return found;
}

void read_sidecars(const std::filesystem::path& path, Array& array, Description& description) {
  const Format format = array.metadata.format;
  for (const std::filesystem::path& file :
       sidecars_of(format == Format::envi ? files_read(path).main : path, format)) {
    const bool gdal = file.string().ends_with(gdal_suffix);
    const std::string contents = InputFile(file).rest(longest_sidecar);
    description.sidecars.emplace_back(gdal ? std::string(gdal_suffix) : file.extension().string(),
                                      gdal ? without_statistics(contents, array) : contents);
    description.add_particular("what " + file.filename().string() + " says");
  }
}

Sidecars::Sidecars(const std::filesystem::path& path, Format format, const Array& array,
                   const LossReport& lost) {
  if (suffixes_for(format).empty() || OutputFile::is_stream(path)) return;
  const std::filesystem::path main = files_written(path, format).main;
  if (const Description* own = own_description(array, format)) {
    if (same_file(main, files_read(own->source).main)) return;
    for (const auto& [suffix, contents] : own->sidecars)
      files_.emplace_back(sidecar_path(main, suffix), contents);
  }
  for (const std::filesystem::path& earlier : sidecars_of(main, format)) {
    const auto wanted = std::ranges::find(files_, earlier, &decltype(files_)::value_type::first);
    if (wanted == files_.end() || wanted->second != InputFile(earlier).rest(longest_sidecar))
      lost(earlier.string() + " is left as it is, but other programs will take it to describe the output");
    if (wanted != files_.end()) files_.erase(wanted);
  }
}

void Sidecars::write() const {
  for (const auto& [path, contents] : files_) {
    OutputFile file(path);
    file.write(contents);
    file.commit();
  }
}

}  // namespace ktsvd::io
