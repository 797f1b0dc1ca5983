#include "io/description.hpp"

#include <cmath>

#include "io/arrays/envi_fields.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

bool is_raster(Format format, const Array& array) {
  return (format == Format::envi || format == Format::tiff) && array.shape().size() <= 3;
}

std::string enumerated(std::vector<std::string> items) {
  const std::string last = items.back();
  items.pop_back();
  return items.empty() ? last : joined(items, ", ") + " and " + last;
}

/// What a file other than the array's own kind leaves out.
std::vector<std::string> left_out(const Array& array, const Description& given, Format format) {
  std::vector<std::string> names;
  const auto add = [&](bool lost, const char* words) {
    if (lost) names.emplace_back(words);
  };
  const Place place = place_in(format, array);
  const Bands bands = bands_in(format, array);
  const bool system =
      (given.place.epsg != 0 || !given.place.wkt.empty()) && place.epsg == 0 && place.wkt.empty();
  add(place.transform != given.place.transform, "the georeferencing");
  add(system && place.transform == given.place.transform, "the coordinate system");
  add(!given.more_missing.empty(), "further values for missing samples");
  add(!given.masked.empty(), "the mask of missing pixels");
  add(bands.scales.empty() != given.bands.scales.empty() ||
          bands.offsets.empty() != given.bands.offsets.empty(),
      "the scale and offset");
  add(bands.wavelengths.empty() != given.bands.wavelengths.empty(), "the wavelengths");
  add(bands.names.empty() != given.bands.names.empty(), "the names of the bands");
  names.insert(names.end(), given.particulars.begin(), given.particulars.end());
  return names;
}

}  // namespace

Place place_in(Format format, const Array& array) {
  const Description* given = array.metadata.description.get();
  if (given == nullptr || !is_raster(format, array) || given->shape.size() < 2 ||
      !std::equal(given->shape.begin(), given->shape.begin() + 2, array.shape().begin()))
    return {};
  return format == Format::envi ? place_in_envi(given->place) : given->place;
}

Array placed_like(Array array, const Array& other) {
  const Description* given = other.metadata.description.get();
  if (given == nullptr) return array;
  Description own{.shape = array.shape(), .place = given->place};
  // What places the other in a way that only its own file holds is reported as lost.
  std::ranges::copy_if(given->particulars, std::back_inserter(own.particulars), [](const std::string& words) {
    return words == control_points || words == sensor_model || words == system_parameters;
  });
  for (const auto& [suffix, contents] : given->sidecars)
    own.add_particular("what the input's " + suffix + " file says");
  if (!own.place.transform && own.particulars.empty()) return array;
  // The description is of no format's own, so a writer takes from it what it can.
  array.metadata = {.format = Format::list, .description = std::make_shared<Description>(std::move(own))};
  return array;
}

Bands bands_in(Format format, const Array& array) {
  const Description* given = array.metadata.description.get();
  if (given == nullptr || (!is_raster(format, array) && format != Format::hdf5)) return {};
  Bands bands = given->bands;
  const std::size_t count = array.shape().size() > 2 ? array.shape().back() : 1;
  for (std::vector<double>* each : {&bands.scales, &bands.offsets}) {
    const bool uniform = !each->empty() && std::ranges::count(*each, each->front()) == std::ssize(*each);
    if (uniform) each->assign(format == Format::hdf5 ? 1 : count, double{each->front()});
    if (!uniform && (format == Format::hdf5 || each->size() != count)) each->clear();
  }
  // HDF5 has them as an attribute, which belongs to no axis.
  if (bands.wavelengths.size() != count && format != Format::hdf5) bands.wavelengths.clear();
  if (bands.names.size() != count || format == Format::hdf5) bands.names.clear();
  return bands;
}

void report_losses(const Array& array, Format format, const LossReport& lost) {
  const Description* given = array.metadata.description.get();
  std::vector<std::string> names;
  // An ENVI header's fields stay with an array of any shape.
  const bool own = own_description(array, format) != nullptr ||
                   (format == Format::envi && array.metadata.format == Format::envi);
  if (!own) {
    const bool holds_mark = format == Format::envi || format == Format::tiff || format == Format::hdf5;
    const std::optional<double> mark = array.metadata.missing_value;
    if (mark && !std::isnan(*mark) && !holds_mark)
      names.push_back("that " + exactly(*mark) + " marks missing samples");
    if (given != nullptr) std::ranges::copy(left_out(array, *given, format), std::back_inserter(names));
  }
  if (given != nullptr) names.insert(names.end(), given->unkept.begin(), given->unkept.end());
  if (!names.empty()) lost("the output does not keep " + enumerated(names));
}

std::string listed(const std::string& kind, const std::vector<std::string>& names) {
  constexpr std::size_t most_named = 8;
  std::vector<std::string> items;
  for (std::size_t n = 0; n < std::min(names.size(), most_named); ++n) items.push_back(in_quotes(names[n]));
  if (names.size() > most_named) items.push_back(std::to_string(names.size() - most_named) + " more");
  return kind + (names.size() > 1 ? "s " : " ") + enumerated(items);
}

}  // namespace ktsvd::io
