#include "io/arrays/envi.hpp"
#include "io/arrays/npy.hpp"
#include "io/arrays/npz.hpp"
#include "io/arrays/pictures.hpp"
#include "io/arrays/pixel_list.hpp"
#include "io/arrays/sidecars.hpp"
#include "io/clips/clip_arrays.hpp"
#include "io/clips/codecs.hpp"
#include "io/file_errors.hpp"
#include "io/formats.hpp"
#include "io/shape.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

void check_fits(Format format, const Array& array) {
  const std::size_t axes = array.shape().size();
  const auto require = [&](bool fits, const std::string& holds) {
    if (!fits)
      throw InvalidData(holds + ", and the array is " + describe(array.shape()) + " of " +
                        name(array.type()));
  };
  if (!has_image_axes(format)) return;
  require(axes >= 2 && axes <= 4 && array.size() > 0, "pictures have two to four axes, none empty");
  if (format == Format::png)
    require(fits_png(array), "a PNG holds height x width x up to 4 channels of uint8 or uint16");
  if (format == Format::envi) require(axes <= 3, "an ENVI file has up to three axes");
  if (format == Format::list)
    require(array.size() == array.shape()[0] * array.shape()[1], "a list holds the pixels of one mask");
  if (format == Format::y4m || format == Format::video) header_for(array, format);
}

void check_place(const std::filesystem::path& path, Format format) {
  if (format == Format::folder) return check_folder_writable(path);
  if (format == Format::video) codecs();
  if (format == Format::mat || format == Format::hdf5) const LockedContainer present(format);
  if (!OutputFile::is_stream(path)) {
    const OutputFile trial(path);
    if (!is_container(format) || !std::filesystem::exists(path)) return;
    InputFile earlier(path);
    if (const std::string foreign = foreign_format(earlier); !foreign.empty())
      throw InvalidData("its other contents would be lost, since it is " + foreign);
  } else if (format == Format::mat || format == Format::hdf5 || format == Format::tiff ||
             format == Format::envi) {
    throw InvalidData(std::string(name(format)) + " cannot be written to a pipe or a device");
  }
}

void write_clip(Format format, const std::filesystem::path& path, const Array& array,
                const EncodeOptions& encoding) {
  const VideoHeader header = header_for(array, format);
  const Array pictures = pictures_of(array);
  VideoWriter writer(path, header, encoding);
  for (Index n = 0; n < pictures.shape()[0]; ++n)
    writer.write(picture_as_frame(header, pictures, array.metadata, n));
  writer.commit();
}

/// A file of the same format keeps its other contents, and any other container is not replaced.
Update update_of(const std::filesystem::path& path, Format format, const Array& array,
                 const LossReport& lost) {
  Update update{.name = field(array, format, "variable", "data"), .lost = lost};
  if (format_of_file(path) == format && std::filesystem::file_size(path) > 0) update.earlier = path;
  const Description* own = own_description(array, format);
  if (own == nullptr) return update;
  if (format_of_file(own->source) == format) {
    update.source = own->source;
    update.in_place = same_file(path, own->source);
  } else {
    lost("what " + own->source.string() + " held beside the samples is not kept, since that file is gone");
  }
  return update;
}

/// netCDF has neither booleans nor floats of 16 bits.
Array for_netcdf(const Array& array) {
  if (array.type() == Type::boolean) return array.converted(Type::uint8);
  return array.type() == Type::float16 ? array.converted(Type::float32) : array;
}

void write_as(Format format, const std::filesystem::path& path, const Array& array,
              const EncodeOptions& encoding) {
  switch (format) {
    case Format::npz:
      return write_npz(path, array, update_of(path, format, array, encoding.lost));
    case Format::envi:
      return write_envi(path, array);
    case Format::tiff:
      return write_tiff(path, array);
    case Format::png:
      return write_png(path, array);
    case Format::folder:
      return write_folder(path, array);
    case Format::y4m:
    case Format::video:
      return write_clip(format, path, array, encoding);
    case Format::mat:
    case Format::hdf5: {
      const Update update = update_of(path, format, array, encoding.lost);
      const bool netcdf = !update.in_place && is_among(extension_of(path), ".nc .nc4");
      OutputFile file(path, OutputFile::Temporary::named);
      LockedContainer(format)->write(file.temporary(), netcdf ? for_netcdf(array) : array, update);
      return file.commit();
    }
    default: {
      OutputFile file(path);
      file.write(format == Format::list ? pixel_list(array) : npy_header(array.type(), array.shape()));
      if (format == Format::npy) file.write(array.data(), array.bytes());
      return file.commit();
    }
  }
}

}  // namespace

void check_writable(const std::filesystem::path& path, std::optional<Format> format) {
  writing(path, [&] { check_place(path, format ? *format : format_for(path)); });
}

void check_writable(const std::filesystem::path& path, const Array& like, std::optional<Format> format) {
  check_writable(path, format);
  writing(path, [&] { check_fits(format ? *format : format_for(path), like); });
}

void write(const std::filesystem::path& path, const Array& array, std::optional<Format> format,
           const EncodeOptions& encoding) {
  const Format chosen = format ? *format : format_for(path);
  EncodeOptions options = encoding;
  if (!options.lost) options.lost = [](const std::string& /*what*/) {};
  writing(path, [&] {
    check_fits(chosen, array);
    check_place(path, chosen);
    report_losses(array, chosen, options.lost);
    const Sidecars sidecars(path, chosen, array, options.lost);
    write_as(chosen, path, array, options);
    sidecars.write();
  });
}

}  // namespace ktsvd::io
