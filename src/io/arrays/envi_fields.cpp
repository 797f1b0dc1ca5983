#include "io/arrays/envi_fields.hpp"

#include <cmath>
#include <numbers>

#include "io/arrays/projections.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

// EPSG's codes for WGS 84: in degrees, and before the first UTM zone of each hemisphere.
constexpr int wgs84 = 4326;
constexpr int utm_north = 32600;
constexpr int utm_south = 32700;
constexpr int utm_zones = 60;

bool is_utm(int epsg) {
  return (epsg > utm_north && epsg <= utm_north + utm_zones) ||
         (epsg > utm_south && epsg <= utm_south + utm_zones);
}

std::string_view within_braces(const std::string& value) {
  const std::string_view opened = std::string_view(value).substr(0, value.rfind('}'));
  return trimmed(opened, " \t\n{");
}

std::vector<std::string> items_of(const std::string& value) {
  std::vector<std::string> items;
  for (const std::string_view item : split(within_braces(value), ",")) items.emplace_back(trimmed(item));
  return items;
}

/// Empty unless every item is a number.
std::vector<double> numbers_of(const std::vector<std::string>& items) {
  std::vector<double> numbers;
  for (const std::string& item : items) {
    const std::optional<double> number = to_number<double>(item);
    if (!number) return {};
    numbers.push_back(*number);
  }
  return numbers;
}

/// "map info" is the projection's name, a pixel from 1, its coordinates, the pixel size, and what the
/// projection needs.
Place place_of(const std::vector<std::string>& items) {
  constexpr std::size_t fixed = 7;
  const std::vector<double> at =
      items.size() < fixed ? std::vector<double>() : numbers_of({&items[1], items.data() + fixed});
  if (at.empty()) return {};
  double angle = 0;
  bool metres = true;
  std::vector<std::string> words;
  for (std::size_t n = fixed; n < items.size(); ++n) {
    const std::string item = lower(items[n]);
    const std::string_view value = trimmed(std::string_view(item).substr(item.find('=') + 1));
    if (item.starts_with("rotation")) angle = -to_number<double>(value).value_or(0) * std::numbers::pi / 180;
    if (item.starts_with("units")) metres = value == "meters";
    if (item.find('=') == std::string::npos) words.push_back(item);
  }
  Place place;
  place.transform = {at[2] - (at[0] - 1) * at[4], std::cos(angle) * at[4],  -std::sin(angle) * at[4],
                     at[3] + (at[1] - 1) * at[5], -std::sin(angle) * at[5], -std::cos(angle) * at[5]};
  if (words.empty() || words.back() != "wgs-84") return place;
  place.geographic = lower(items[0]) == "geographic lat/lon";
  if (place.geographic) place.epsg = wgs84;
  if (lower(items[0]) == "utm" && words.size() == 3 && metres) {
    const int code =
        (words[1] == "south" ? utm_south : utm_north) + to_number<std::uint8_t>(words[0]).value_or(0);
    place.epsg = is_utm(code) ? code : 0;
  }
  return place;
}

std::string braced(const std::vector<std::string>& items) { return '{' + joined(items, ", ") + '}'; }

/// Well-known text begins with its name in quotes.
std::string projection_name(const Place& place) {
  if (place.epsg == wgs84 || place.wkt.starts_with("GEOGCS")) return "Geographic Lat/Lon";
  const std::vector<std::string_view> pieces = split(place.wkt, "\",");
  return place.wkt.starts_with("PROJCS") && pieces.size() > 1 ? std::string(pieces[1]) : "Arbitrary";
}

std::vector<std::string> words_of(const std::vector<double>& numbers) {
  std::vector<std::string> words(numbers.size());
  std::ranges::transform(numbers, words.begin(), exactly);
  return words;
}

}  // namespace

std::optional<std::string> bare_value(const Fields& fields, const std::string& key) {
  const auto found = fields.find(key);
  if (found == fields.end()) return std::nullopt;
  const std::string_view value = found->second;
  const std::string_view bare = trimmed(value.substr(0, value.find_first_of(";#")), " \t\n{}\"'");
  return bare.empty() ? std::nullopt : std::optional(lower(bare));
}

void describe_from_envi(const Fields& fields, Description& description) {
  Fields rest = fields;
  for (const char* key : {"samples", "lines", "bands", "header offset", "file type", "data type",
                          "interleave", "byte order", "data ignore value", "file compression"})
    rest.erase(key);
  // A field that is understood leaves the rest.
  const auto take = [&](const char* key, const auto& understand) {
    if (rest.contains(key) && understand(rest[key])) rest.erase(key);
  };
  const auto take_numbers = [&](const char* key, std::vector<double>& numbers) {
    take(key, [&](const std::string& value) { return !(numbers = numbers_of(items_of(value))).empty(); });
  };
  Bands& bands = description.bands;
  Place& place = description.place;
  take_numbers("data gain values", bands.scales);
  take_numbers("data offset values", bands.offsets);
  take_numbers("wavelength", bands.wavelengths);
  take("wavelength units",
       [&](const std::string& value) { return !(bands.wavelength_units = within_braces(value)).empty(); });
  take("band names", [&](const std::string& value) { return !(bands.names = items_of(value)).empty(); });
  take("map info", [&](const std::string& value) {
    place = place_of(items_of(value));
    return place.transform && (place.epsg != 0 || rest.contains("coordinate system string"));
  });
  take("coordinate system string", [&](const std::string& value) {
    if (place.epsg == 0) place.wkt = within_braces(value);
    return true;
  });
  std::vector<std::string> keys;
  keys.reserve(rest.size());
  for (const auto& [key, value] : rest) keys.push_back(key);
  if (!keys.empty()) description.particulars.push_back(listed("the header's field", keys));
}

Place place_in_envi(const Place& place) {
  if (!place.transform || (*place.transform)[2] != 0 || (*place.transform)[4] != 0) return {};
  if (place.epsg == 0 || place.epsg == wgs84 || is_utm(place.epsg)) return place;
  return {place.transform, 0, well_known_text(place.epsg)};
}

Fields envi_fields_for(const Array& array) {
  Fields fields;
  Bands bands = bands_in(Format::envi, array);
  for (std::string& name : bands.names)
    std::ranges::replace_if(
        name, [](char c) { return c == ',' || c == '{' || c == '}' || c == '\n'; }, ' ');
  for (const auto& [key, items] : {std::pair{"data gain values", words_of(bands.scales)},
                                   {"data offset values", words_of(bands.offsets)},
                                   {"wavelength", words_of(bands.wavelengths)},
                                   {"band names", bands.names}}) {
    if (!items.empty()) fields[key] = braced(items);
  }
  if (!bands.wavelengths.empty() && !bands.wavelength_units.empty())
    fields["wavelength units"] = bands.wavelength_units;

  const Place place = place_in(Format::envi, array);
  if (!place.transform) return fields;
  const std::array<double, 6>& t = *place.transform;
  std::vector<std::string> items = words_of({1, 1, t[0], t[3], t[1], -t[5]});
  if (is_utm(place.epsg)) {
    items.insert(items.begin(), "UTM");
    items.insert(items.end(), {std::to_string(place.epsg % 100), place.epsg > utm_south ? "South" : "North"});
  } else {
    items.insert(items.begin(), projection_name(place));
  }
  if (place.epsg != 0) items.emplace_back("WGS-84");
  fields["map info"] = braced(items);
  if (!place.wkt.empty()) fields["coordinate system string"] = braced({place.wkt});
  return fields;
}

}  // namespace ktsvd::io
