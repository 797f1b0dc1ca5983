#include <cstring>
#include <exception>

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

void write_npy(const std::filesystem::path& path, const Array& array, const Parts& parts) {
  OutputFile file(path);
  const std::string header = npy_header(array.type(), array.shape());
  file.write(header);
  parts.for_each([&](Index first, const Array& part) {
    parts.axis == 0 ? file.write(part.data(), part.bytes())
                    : write_raw(file, header.size(), array.shape()[parts.axis], parts.axis, first, part);
  });
  file.commit();
}

bool writes_parts(Format format, const std::filesystem::path& path, std::size_t axis) {
  if (format == Format::npy) return !OutputFile::is_stream(path);
  return format == Format::hdf5 || (axis == 0 && (format == Format::envi || format == Format::tiff));
}

Array assembled(const Array& like, const Parts& parts) {
  std::optional<Array> whole;
  parts.for_each([&](Index first, const Array& part) {
    if (part.shape() == like.shape()) return static_cast<void>(whole.emplace(part));
    if (!whole) whole.emplace(like.type(), like.shape()).metadata = like.metadata;
    const Runs runs(like.shape(), parts.axis, first, part.shape()[parts.axis], size_of(like.type()));
    for (Index n = 0; n < runs.number; ++n)
      std::memcpy(static_cast<char*>(whole->data()) + runs.offset(n),
                  static_cast<const char*>(part.data()) + n * runs.bytes, runs.bytes);
  });
  return whole ? *whole : Array(like.type(), like.shape());
}

/// Carries what the maker of the parts has thrown past `writing`, which would blame the output for it.
struct MakersFault : std::exception, std::nested_exception {};

/// The array is an outline only for a format that `writes_parts`.
void write_as(Format format, const std::filesystem::path& path, const Array& array, const Parts& parts,
              const EncodeOptions& encoding) {
  switch (format) {
    case Format::npz:
      return write_npz(path, array, update_of(path, format, array, encoding.lost));
    case Format::envi:
      return write_envi(path, array, parts);
    case Format::tiff:
      return write_tiff(path, array, parts);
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
      LockedContainer(format)->write(file.temporary(), netcdf ? for_netcdf(array) : array, parts, update);
      return file.commit();
    }
    case Format::list: {
      OutputFile file(path);
      file.write(pixel_list(array));
      return file.commit();
    }
    default:
      return write_npy(path, array, parts);
  }
}

void write_checked(Format format, const std::filesystem::path& path, const Array& array, const Parts& parts,
                   EncodeOptions options) {
  if (!options.lost) options.lost = [](const std::string& /*what*/) {};
  check_fits(format, array);
  check_place(path, format);
  report_losses(array, format, options.lost);
  const Sidecars sidecars(path, format, array, options.lost);
  write_as(format, path, array, parts, options);
  sidecars.write();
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
  writing(path, [&] {
    require_samples(array);
    write_checked(chosen, path, array, Parts::whole(array), encoding);
  });
}

void write_in_parts(const std::filesystem::path& path, const Array& like, std::size_t axis,
                    const std::function<void(const PartWriter&)>& produce, std::optional<Format> format,
                    const EncodeOptions& encoding) {
  const Format chosen = format ? *format : format_for(path);
  if (axis >= like.shape().size())
    throw InvalidOption(text("an array of ", describe(like.shape()), " has no axis ", axis));
  const auto hand_out = [&](const Parts::Take& take) {
    Index next = 0;
    const auto add = [&](Array part) {
      require_samples(part);
      const Index count = part.shape().size() > axis ? part.shape()[axis] : 0;
      if (part.type() != like.type() || count > like.shape()[axis] - next ||
          part.shape() != Runs(like.shape(), axis, next, count, 1).shape)
        throw InvalidData(text("a part of ", describe(part.shape()), " of ", name(part.type()),
                               " does not continue the array"));
      part.metadata = like.metadata;
      if (count > 0) take(std::exchange(next, next + count), part);
    };
    try {
      produce([&](const Array& part) { writing(path, [&] { add(part); }); });
    } catch (...) {
      throw MakersFault();
    }
    if (next < like.shape()[axis])
      throw InvalidData(text("only ", next, " of ", like.shape()[axis], " entries were given"));
  };
  try {
    writing(path, [&] {
      if (writes_parts(chosen, path, axis))
        return write_checked(chosen, path, like, {axis, hand_out}, encoding);
      const Array whole = assembled(like, {axis, hand_out});
      write_checked(chosen, path, whole, Parts::whole(whole), encoding);
    });
  } catch (const MakersFault& fault) {
    fault.rethrow_nested();
  }
}

}  // namespace ktsvd::io
