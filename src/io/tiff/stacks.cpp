// The descriptions that make a stack of pages. A copy keeps their order, so it can keep the description too.

#include <tiff.h>

#include <sstream>

#include <pugixml.hpp>

#include "io/shape.hpp"
#include "io/text.hpp"
#include "io/tiff/page.hpp"

namespace ktsvd::io::tiff {
namespace {

/// ImageJ shows up to so many channels in colour. It calls the bands of a spectral cube channels too.
constexpr Index most_stains = 7;

bool is_imagej(const std::string& words) {
  return words.starts_with("ImageJ=") || words.starts_with("SCIFIO=");
}
bool is_ome(const std::string& words) { return trimmed(words).ends_with("OME>"); }

/// The channel of each of so many pages, where it changes every `step` pages.
std::vector<Index> cycling(Index pages, Index channels, Index step) {
  if (channels < 2 || step < 1 || (channels == pages && channels > most_stains)) return {};
  std::vector<Index> result(pages);
  for (Index n = 0; n < pages; ++n) result[n] = n / step % channels;
  return result;
}

Index imagej_number(const std::string& words, const std::string& key) {
  const std::size_t at = words.find('\n' + key + '=');
  if (at == std::string::npos) return 1;
  const std::string_view rest = std::string_view(words).substr(at + key.size() + 2);
  return to_number<Index>(trimmed(rest.substr(0, rest.find('\n')))).value_or(1);
}

/// What follows a key in tifffile's JSON, up to the closing character.
std::string_view json_value(std::string_view words, std::string_view key, char closing) {
  const std::size_t at = words.find(key);
  if (at == std::string_view::npos) return {};
  words = trimmed(words.substr(at + key.size()), " :[\"");
  return words.substr(0, words.find(closing));
}

pugi::xpath_node_set elements(const pugi::xml_node& within, const std::string& name) {
  return within.select_nodes((".//*[local-name() = '" + name + "']").c_str());
}

/// Gives each channel of each image a number. False if planes lie in other files.
bool read_ome(pugi::xml_document& document, const std::string& file_name, std::vector<Index>& channels) {
  const std::string own_id = document.document_element().attribute("UUID").value();
  const auto pages = std::ssize(channels);
  bool alone = elements(document, "BinaryOnly").empty();
  Index earlier = 0;
  for (const pugi::xpath_node& each : elements(document, "Pixels")) {
    const pugi::xml_node pixels = each.node();
    const std::string order = pixels.attribute("DimensionOrder").value();
    const pugi::xpath_node_set described = elements(pixels, "Channel");
    const Index together =
        described.empty() ? 1 : std::max(described.first().node().attribute("SamplesPerPixel").as_int(), 1);
    std::map<char, Index> steps;
    Index planes = 1;
    Index count = 1;
    for (const char axis : order.substr(std::min<std::size_t>(2, order.size()), 3)) {
      const Index given = pixels.attribute((std::string("Size") + axis).c_str()).as_int(1);
      const Index extent = std::clamp<Index>(axis == 'C' ? given / together : given, 1, Index{1} << 19);
      if (axis == 'C') count = extent;
      steps[axis] = std::exchange(planes, planes * extent);
    }
    const bool separate = steps.contains('C') && (count < planes || count <= most_stains);
    for (const pugi::xpath_node& entry : elements(pixels, "TiffData")) {
      pugi::xml_node data = entry.node();
      const pugi::xml_node id = elements(data, "UUID").first().node();
      const bool here = !id || (own_id.empty() ? file_name == id.attribute("FileName").value()
                                               : own_id == id.child_value());
      alone = alone && here;
      // Bio-Formats would open the file of that name, and not the copy.
      data.remove_child(id);
      Index plane = 0;
      for (const auto& [axis, step] : steps)
        plane +=
            step * std::clamp(data.attribute((std::string("First") + axis).c_str()).as_int(), 0, 1 << 19);
      const Index first = std::max(data.attribute("IFD").as_int(), 0);
      const Index number = data.attribute("PlaneCount").as_llong(data.attribute("IFD").empty() ? pages : 1);
      for (Index n = 0; here && n < number && first + n < pages; ++n)
        channels[first + n] = earlier + (separate ? (plane + n) / steps['C'] % count : 0);
    }
    earlier += count;
  }
  return alone;
}

}  // namespace

bool is_scientific(const Directory& first) {
  const std::string words = first.text(TIFFTAG_IMAGEDESCRIPTION);
  return is_imagej(words) || is_ome(words) || first.has(metamorph_planes) || first.has(geo_keys) ||
         first.has(gdal_nodata) || first.has(gdal_metadata);
}

Stack describe_stack(const std::filesystem::path& path, const Page& first, bool all, Own& own,
                     Description& description) {
  Directory& tags = own.pages.front();
  const std::string words = tags.text(TIFFTAG_IMAGEDESCRIPTION);
  const Index listed = std::ssize(own.pages);
  const bool plain = first.directory.number(TIFFTAG_COMPRESSION, COMPRESSION_NONE) == COMPRESSION_NONE;
  Stack stack;
  // The pages that are promised, if they are there. The file's size bounds those that have no directory.
  const auto expect = [&](Index promised) {
    if (listed == 1 && promised > 1 && plain && all) {
      promised_bytes(first.type, {promised, first.height, first.width, first.samples},
                     std::filesystem::file_size(path));
      stack.unlisted = promised;
    }
    return all && (promised == listed || stack.unlisted > 0);
  };
  std::string what = "the description";
  bool holds = true;

  if (is_imagej(words)) {
    what = "ImageJ's axes and calibration";
    const Index images = imagej_number(words, "images");
    holds = expect(images);
    if (!holds && all && images > listed)
      throw InvalidData(
          text("ImageJ's description promises ", images, " pictures, but the file holds ", listed));
    if (holds) stack.channels = cycling(images, imagej_number(words, "channels"), 1);
    own.one_directory = stack.unlisted > 0;
  } else if (is_ome(words)) {
    what = "the OME metadata";
    pugi::xml_document document;
    stack.channels.resize(listed);
    holds = all && document.load_string(words.c_str(), pugi::parse_full) &&
            read_ome(document, path.filename().string(), stack.channels);
    std::ostringstream copy;
    document.save(copy, "", pugi::format_raw);
    tags.set(TIFFTAG_IMAGEDESCRIPTION, copy.str());
  } else if (words.starts_with('{') && words.find("\"shape\"") != std::string::npos) {
    std::vector<Index> shape;
    for (const std::string_view extent : split(json_value(words, "\"shape\"", ']'), ", "))
      shape.push_back(to_number<Index>(extent).value_or(0));
    const Index area = first.height * first.width * first.samples;
    const Index pages = element_count(shape).value_or(0) / area;
    // Each series that tifffile has appended starts with a description of its own.
    holds = pages < listed ||
            (json_value(words, "\"truncated\"", ',').starts_with("true") ? expect(pages) : pages == listed);
    const std::string_view axes = json_value(words, "\"axes\"", '"');
    if (const std::size_t axis = axes.find('C');
        holds && axes.size() == shape.size() && axis < axes.find('Y') && pages >= listed) {
      const Index step =
          element_count({shape.begin() + static_cast<Index>(axis) + 1, shape.end()}).value_or(0) / area;
      stack.channels = cycling(pages, shape[axis], step);
    }
    // tifffile makes pages of the last two axes, whatever they are called.
    if (holds && axes.size() == 3 && first.samples == 1 && pages > 1 && (axes[0] == 'Y' || axes[0] == 'X') &&
        axes.find_first_of("XY", 1) != std::string_view::npos)
      description.axes = {{axes[1]}, {axes[2]}, axes[0] == 'Y' ? rows_as_pages : "X"};
    own.one_directory = stack.unlisted > 0;
    what = std::ranges::count(words, ':') > 1 || shape.size() > 3 ? "the axes in the description" : "";
  } else if (first.directory.has(metamorph_planes)) {
    expect(static_cast<Index>(first.directory.entries.at(metamorph_planes).count));
  }

  if (!holds) tags.entries.erase(TIFFTAG_IMAGEDESCRIPTION);
  if (!words.empty() && !what.empty())
    holds ? description.add_particular(what) : description.add_unkept(what);
  if (first.shape.size() == 3 || std::ranges::count(stack.channels, 0) == std::ssize(stack.channels))
    stack.channels.clear();
  return stack;
}

}  // namespace ktsvd::io::tiff
