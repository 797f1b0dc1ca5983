#include "io/formats.hpp"

#include <array>

#include "core/module.hpp"
#include "io/arrays/envi.hpp"
#include "io/clips/codecs.hpp"
#include "io/clips/y4m.hpp"
#include "io/scratch.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

using namespace std::string_view_literals;

/// In the order of Format: the name, and the extensions.
constexpr std::array<std::pair<const char*, std::string_view>, 11> format_table{
    {{"npy", ".npy"},
     {"npz", ".npz"},
     {"mat", ".mat"},
     {"hdf5", ".h5 .hdf5 .he5 .hdf .nc .nc4 .nxs"},
     {"envi", ".hdr .img .dat .raw .bsq .bil .bip"},
     {"tiff", ".tif .tiff"},
     {"png", ".png"},
     {"folder", ""},
     {"y4m", ".y4m"},
     {"video", ""},
     {"list", ".txt .csv"}}};

constexpr std::array<std::pair<std::string_view, Format>, 10> signatures{{{"\x93NUMPY", Format::npy},
                                                                          {"PK", Format::npz},
                                                                          {"MATLAB ", Format::mat},
                                                                          {"\x89HDF", Format::hdf5},
                                                                          {"II*\0"sv, Format::tiff},
                                                                          {"II+\0"sv, Format::tiff},
                                                                          {"MM\0*"sv, Format::tiff},
                                                                          {"MM\0+"sv, Format::tiff},
                                                                          {"\x89PNG", Format::png},
                                                                          {y4m_magic, Format::y4m}}};

struct Foreign {
  std::string_view signature;
  const char* name;
  const char* advice;
};

/// Formats that are not read, and that would otherwise be taken for text or for a damaged file.
constexpr std::array<Foreign, 9> foreign_formats{
    {{"SIMPLE  =", "FITS", "convert it with Astropy or gdal_translate"},
     {"CDF\1", "classic netCDF", "convert it with nccopy -k nc4"},
     {"CDF\2", "classic netCDF", "convert it with nccopy -k nc4"},
     {"CDF\5", "classic netCDF", "convert it with nccopy -k nc4"},
     {"\x0E\3\x13\1", "HDF4", "convert it with h4toh5 or gdal_translate"},
     {"NRRD000", "NRRD", "save its array with NumPy"},
     {"PDS_VERSION_ID", "PDS", "convert it with gdal_translate"},
     {"LBLSIZE=", "VICAR", "convert it with gdal_translate"},
     {"EHFA_HEADER_TAG", "ERDAS IMAGINE", "convert it with gdal_translate"}}};

bool looks_like_text(const std::string& start) {
  return std::ranges::none_of(plain_text(start),
                              [](unsigned char c) { return c < ' ' && c != '\n' && c != '\t'; });
}

}  // namespace

const char* name(Format format) { return format_table.at(static_cast<std::size_t>(format)).first; }

std::optional<Format> format_of_extension(const std::string& extension) {
  for (std::size_t n = 0; n < format_table.size(); ++n) {
    if (is_among(extension, format_table[n].second)) return static_cast<Format>(n);
  }
  return container_for(extension).empty() ? std::nullopt : std::optional(Format::video);
}

std::string foreign_format(InputFile& file) {
  for (const Foreign& each : foreign_formats) {
    if (file.peek(each.signature.size()) == each.signature)
      return text("a file of the format ", each.name, ", which is not supported; ", each.advice);
  }
  return {};
}

std::optional<Format> format_of_file(const std::filesystem::path& path) {
  if (std::error_code ignored; path == "-" || !std::filesystem::is_regular_file(path, ignored))
    return std::nullopt;
  try {
    InputFile file(path);
    return recognise(path, file);
  } catch (const FileError&) {
    return std::nullopt;
  }
}

bool has_image_axes(Format format) { return format >= Format::envi; }

Format format_for(const std::filesystem::path& path) {
  if (std::error_code ignored;
      path != "-" && (!path.has_filename() || std::filesystem::is_directory(path, ignored)))
    return Format::folder;
  if (!path.has_extension()) return Format::npy;
  if (const std::optional<Format> format = format_of_extension(extension_of(path))) return *format;
  throw InvalidOption(path.string() +
                      ": the format is unknown. Name a .npy, .npz, .mat, .h5, .hdr, .tif, .png, .y4m or "
                      "video file, or a folder/");
}

Format format_for(const std::filesystem::path& path, const std::filesystem::path& source) {
  if (std::error_code ignored;
      path == "-" || !path.has_filename() || std::filesystem::is_directory(path, ignored))
    return format_for(path);
  const std::optional<Format> own = format_of_file(path);
  const std::optional<Format> named = format_of_extension(extension_of(path));
  const bool in_place = same_file(path, source) && own != Format::video && own != Format::list;
  if (own && (in_place || (own == Format::envi && !named))) return *own;
  const bool like_source = !named && !OutputFile::is_stream(path) && format_of_file(source) == Format::envi &&
                           extension_of(path) == extension_of(files_read(source).main);
  return like_source ? Format::envi : format_for(path);
}

Format recognise(const std::filesystem::path& path, InputFile& file) {
  const std::string extension = extension_of(path);
  const std::optional<Format> named = format_of_extension(extension);
  // A pipe's writer may be waiting for an answer to its first frame, so no more is asked of it than that has.
  const std::string start = file.peek(file.size() ? 4096 : y4m_magic.size());
  // Raw samples may begin with any bytes.
  const bool raw = file.size() && extension != ".hdr" && named.value_or(Format::envi) == Format::envi;
  const auto* signature =
      std::ranges::find_if(signatures, [&](const auto& each) { return start.starts_with(each.first); });
  if (signature != signatures.end() && !(raw && signature->first.size() < 4)) return signature->second;
  if (file.size() && starts_envi_header(start)) return Format::envi;
  if (raw && !envi_header_of(path).empty()) return Format::envi;
  if (signature != signatures.end()) return signature->second;
  if (const std::string foreign = file.size() ? foreign_format(file) : ""; !foreign.empty())
    file.fail("this is " + foreign);
  if (start.empty() && named != Format::list) file.fail("the file is empty");
  if (named && !raw) return *named;
  if (looks_like_text(start)) return Format::list;
  if (named) file.fail("there is no ENVI header beside it, such as " + path.stem().string() + ".hdr");
  if (!file.size()) file.fail("this is not a .npy or Y4M stream");
  return Format::video;
}

LockedContainer::LockedContainer(Format format)
    : lock_(sole_use_of_containers()),
      container_(reinterpret_cast<decltype(&ktsvd_container)>(module_entry<InvalidData>(
          module_file("containers"), "ktsvd_container", "matio and HDF5"))(format)) {}

}  // namespace ktsvd::io
