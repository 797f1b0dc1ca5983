// The tags of GeoTIFF and of GDAL.

#include <tiff.h>

#include <sstream>

#include <pugixml.hpp>

#include "io/text.hpp"
#include "io/tiff/page.hpp"

namespace ktsvd::io::tiff {
namespace {

enum GeoKey : std::uint16_t {
  model_type = 1024,
  raster_type = 1025,
  geographic_system = 2048,
  projected_system = 3072,
  projected_citation = 3073,
  vertical_system = 4096,
};
constexpr int projected_model = 1;
constexpr int geographic_model = 2;
constexpr int pixel_is_area = 1;
constexpr int pixel_is_point = 2;
constexpr int user_defined = 32767;
/// Before a coordinate system in well-known text, which ArcGIS and GDAL then read.
constexpr std::string_view esri_prefix = "ESRI PE String = ";

/// The keys come in fours: the key, the tag that holds its value or 0, a count, and the value.
int geo_key(const std::vector<double>& keys, GeoKey key) {
  for (std::size_t at = 4; at + 3 < keys.size(); at += 4) {
    if (keys[at] == static_cast<double>(key) && keys[at + 1] == 0 && keys[at + 3] >= 0 &&
        keys[at + 3] <= user_defined)
      return static_cast<int>(keys[at + 3]);
  }
  return 0;
}

void describe_place(const Directory& page, Description& description) {
  const std::vector<double> keys = page.numbers(geo_keys);
  const std::vector<double> scale = page.numbers(pixel_scale);
  const std::vector<double> tie = page.numbers(tie_points);
  const std::vector<double> matrix = page.numbers(model_transformation);
  Place& place = description.place;
  if (matrix.size() == 16) {
    place.transform = {matrix[3], matrix[0], matrix[1], matrix[7], matrix[4], matrix[5]};
  } else if (scale.size() >= 2 && tie.size() >= 6) {
    place.transform = {tie[3] - tie[0] * scale[0], scale[0], 0, tie[4] + tie[1] * scale[1], 0, -scale[1]};
  } else if (!tie.empty()) {
    description.add_particular(control_points);
  }
  if (place.transform && geo_key(keys, raster_type) == pixel_is_point) {
    std::array<double, 6>& t = *place.transform;
    t[0] -= (t[1] + t[2]) / 2;
    t[3] -= (t[4] + t[5]) / 2;
  }
  if (page.has(rational_polynomials)) description.add_particular(sensor_model);
  const int model = geo_key(keys, model_type);
  const int code = geo_key(keys, model == geographic_model ? geographic_system : projected_system);
  place.epsg = code != user_defined ? code : 0;
  place.geographic = model == geographic_model;
  const std::string citations = page.text(geo_text);
  if (const std::size_t at = citations.find(esri_prefix); place.epsg == 0 && at != std::string::npos)
    place.wkt = citations.substr(at + esri_prefix.size(), citations.find('|', at) - at - esri_prefix.size());
  if ((model != 0 && place.epsg == 0 && place.wkt.empty()) || geo_key(keys, vertical_system) != 0)
    description.add_particular(system_parameters);
}

/// GDAL escapes an Item's value once more than XML does.
std::string escaped(const std::string& value) {
  pugi::xml_document document;
  document.append_child(pugi::node_pcdata).set_value(value.c_str());
  std::ostringstream text;
  document.first_child().print(text, "", pugi::format_raw);
  return text.str();
}

std::string unescaped(const std::string& value) {
  pugi::xml_document document;
  // Other writers do not, and then a sign that would begin a tag is just that.
  const bool parsed = value.find('<') == std::string::npos &&
                      document.load_string(value.c_str(), pugi::parse_default | pugi::parse_fragment);
  return parsed ? document.child_value() : value;
}

/// GDAL's XML has an Item for each fact. Returns it without the statistics.
std::string describe_bands(const std::string& xml, Index samples, Description& description) {
  pugi::xml_document document;
  if (!document.load_string(xml.c_str())) {
    description.add_particular("GDAL's metadata");
    return xml;
  }
  Bands& bands = description.bands;
  for (const pugi::xpath_node& each : document.select_nodes("/*/Item")) {
    const pugi::xml_node item = each.node();
    const std::string name = item.attribute("name").value();
    const std::string role = item.attribute("role").value();
    const Index band = item.attribute("sample").as_int(-1);
    const bool of_band = band >= 0 && band < samples;
    const std::optional<double> number = to_number<double>(trimmed(item.child_value()));
    const auto set = [&](auto& list, const auto& value, const auto& absent) {
      list.resize(samples, absent);
      list[band] = value;
    };
    if (name.starts_with("STATISTICS_")) {
      each.parent().remove_child(item);
    } else if (of_band && number && role == "scale") {
      set(bands.scales, *number, 1.0);
    } else if (of_band && number && role == "offset") {
      set(bands.offsets, *number, 0.0);
    } else if (of_band && number && name == "wavelength") {
      set(bands.wavelengths, *number, 0.0);
    } else if (of_band && role == "description") {
      set(bands.names, unescaped(item.child_value()), "");
    } else if (name == "wavelength_units") {
      bands.wavelength_units = unescaped(item.child_value());
    } else {
      description.add_particular("GDAL's metadata");
    }
  }
  std::ostringstream text;
  document.save(text, "  ", pugi::format_indent | pugi::format_no_declaration);
  return text.str();
}

std::string gdal_xml(const Bands& bands) {
  pugi::xml_document document;
  pugi::xml_node root = document.append_child("GDALMetadata");
  const auto add = [&](const char* name, std::size_t band, const char* role, const std::string& value) {
    pugi::xml_node item = root.append_child("Item");
    item.append_attribute("name") = name;
    item.append_attribute("sample") = band;
    if (*role != '\0') item.append_attribute("role") = role;
    item.text() = escaped(value).c_str();
  };
  for (std::size_t n = 0; n < bands.scales.size(); ++n) add("SCALE", n, "scale", exactly(bands.scales[n]));
  for (std::size_t n = 0; n < bands.offsets.size(); ++n)
    add("OFFSET", n, "offset", exactly(bands.offsets[n]));
  for (std::size_t n = 0; n < bands.names.size(); ++n) add("DESCRIPTION", n, "description", bands.names[n]);
  for (std::size_t n = 0; n < bands.wavelengths.size(); ++n) {
    add("wavelength", n, "", exactly(bands.wavelengths[n]));
    if (!bands.wavelength_units.empty()) add("wavelength_units", n, "", bands.wavelength_units);
  }
  std::ostringstream text;
  if (!root.first_child().empty())
    document.save(text, "  ", pugi::format_indent | pugi::format_no_declaration);
  return text.str();
}

}  // namespace

void describe_raster(Directory& page, Metadata& metadata, Description& description) {
  describe_place(page, description);
  if (page.has(gdal_metadata))
    page.set(gdal_metadata,
             describe_bands(page.text(gdal_metadata), page.number(TIFFTAG_SAMPLESPERPIXEL, 1), description));
  const std::string mark(trimmed(page.text(gdal_nodata)));
  if (mark.empty()) return;
  metadata.missing_value = to_number<double>(mark);
  if (!metadata.missing_value) throw InvalidData("the nodata value must be a number, not " + in_quotes(mark));
}

void add_raster_tags(const Place& place, const Bands& bands, Directory& page) {
  if (const std::string xml = gdal_xml(bands); !xml.empty()) page.set(gdal_metadata, xml);
  if (place.transform) {
    const std::array<double, 6>& t = *place.transform;
    if (t[2] == 0 && t[4] == 0 && t[5] < 0) {
      page.set(pixel_scale, TIFF_DOUBLE, {t[1], -t[5], 0});
      page.set(tie_points, TIFF_DOUBLE, {0, 0, 0, t[0], t[3], 0});
    } else {
      page.set(model_transformation, TIFF_DOUBLE,
               {t[1], t[2], 0, t[0], t[4], t[5], 0, t[3], 0, 0, 0, 0, 0, 0, 0, 1});
    }
  }
  if (place.epsg == 0 && place.wkt.empty()) return;
  std::vector<double> keys{1, 1, 0, 3};
  const auto add = [&](GeoKey key, int tag, std::size_t count, int value) {
    keys.insert(keys.end(), {static_cast<double>(key), static_cast<double>(tag), static_cast<double>(count),
                             static_cast<double>(value)});
  };
  const int model = place.geographic ? geographic_model : projected_model;
  add(model_type, 0, 1, place.epsg == 0 ? user_defined : model);
  add(raster_type, 0, 1, pixel_is_area);
  if (place.epsg != 0) {
    add(place.geographic ? geographic_system : projected_system, 0, 1, place.epsg);
  } else {
    const std::string citation = std::string(esri_prefix) + place.wkt + '|';
    add(projected_citation, geo_text, citation.size(), 0);
    page.set(geo_text, citation);
  }
  page.set(geo_keys, TIFF_SHORT, keys);
}

}  // namespace ktsvd::io::tiff
