// What a file says about its samples. Readers fill it in, writers take what they can hold, and
// `report_losses` names the rest.
#pragma once

#include <algorithm>
#include <any>
#include <array>
#include <filesystem>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::io {

/// Where a raster lies on Earth.
struct Place {
  /// As in GDAL: the corner of the pixel in column c and row r is at t0 + c t1 + r t2, t3 + c t4 + r t5.
  std::optional<std::array<double, 6>> transform;
  int epsg = 0;
  std::string wkt{};        ///< the coordinate system, if it has no EPSG code
  bool geographic = false;  ///< whether that code is of degrees, and not of a projection
};

/// The name of a TIFF's last axis if its pages are the picture's rows, which then come before its columns.
inline constexpr const char* rows_as_pages = "rows as pages";

// The particulars that say where a raster lies.
inline constexpr const char* control_points = "the ground control points";
inline constexpr const char* sensor_model = "the sensor model";
inline constexpr const char* system_parameters = "the coordinate system's parameters";

/// Each list is empty, or has an entry for every band. A scale or an offset may also be one for all.
struct Bands {
  std::vector<double> scales;
  std::vector<double> offsets;
  std::vector<double> wavelengths;
  std::string wavelength_units;
  std::vector<std::string> names;
};

struct Description {
  // What was read, from where.
  std::filesystem::path source{};
  std::vector<Index> shape{};
  /// The names of its axes, or none.
  std::vector<std::string> axes{};
  /// For some rows of it, the first of those.
  std::optional<Index> first_row{};

  /// Values that mark missing samples, beside `Metadata::missing_value`.
  std::vector<double> more_missing{};
  /// Samples outside this range are missing, and none may be written.
  double least = -std::numeric_limits<double>::infinity();
  double most = std::numeric_limits<double>::infinity();
  /// Empty, or row by row 1 for each pixel that a mask declares missing.
  std::vector<std::uint8_t> masked{};
  /// Whether the channels of a picture are bands of their own, and not the parts of one colour.
  bool spectral = false;

  Place place{};
  Bands bands{};
  /// Files beside the source that describe it, each by what replaces the source's extension.
  std::vector<std::pair<std::string, std::string>> sidecars{};

  /// What only the source's own format holds, as in "the pixel size".
  std::vector<std::string> particulars{};
  /// What no output holds, in the same words.
  std::vector<std::string> unkept{};
  /// Whole sentences about what the file holds and was not read.
  std::vector<std::string> unread{};
  /// What the format's writer needs to keep the particulars.
  std::any own{};

  void add_particular(const std::string& words) {
    if (std::ranges::find(particulars, words) == particulars.end()) particulars.push_back(words);
  }
  void add_unkept(const std::string& words) {
    if (std::ranges::find(unkept, words) == unkept.end()) unkept.push_back(words);
  }
};

/// Null unless the array was read from this format, and still has its shape.
inline const Description* own_description(const Array& array, Format format) {
  const Description* description = array.metadata.description.get();
  const bool applies = description != nullptr && array.metadata.format == format && !array.metadata.turned &&
                       description->shape == array.shape();
  return applies ? description : nullptr;
}

template <class Own>
const Own* own_part(const Array& array, Format format) {
  const Description* description = own_description(array, format);
  return description != nullptr ? std::any_cast<Own>(&description->own) : nullptr;
}

/// What a file of this format holds of the array's place and bands, when it is not the array's own.
KTSVD_API Place place_in(Format format, const Array& array);
KTSVD_API Bands bands_in(Format format, const Array& array);

/// Says in one sentence what a file of this format does not keep, if anything.
void report_losses(const Array& array, Format format, const LossReport& lost);

/// As in "the attributes 'units' and 'history'". Of many names, it gives the first few.
KTSVD_API std::string listed(const std::string& kind, const std::vector<std::string>& names);

}  // namespace ktsvd::io
