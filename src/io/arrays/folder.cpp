#include <algorithm>
#include <cstring>

#include "io/arrays/pictures.hpp"
#include "io/arrays/series.hpp"
#include "io/shape.hpp"
#include "io/streams.hpp"
#include "io/text.hpp"

namespace ktsvd::io {
namespace {

/// What each picture said about itself.
using FolderOwn = std::vector<Metadata>;

std::vector<Series> series_in(const std::filesystem::path& folder) {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    if (!name.starts_with('.') && is_among(extension_of(name), ".png .tif .tiff") && !entry.is_directory())
      names.push_back(name);
  }
  std::vector<Series> series = series_among(names);
  if (series.empty()) throw InvalidData("the folder holds no numbered PNG or TIFF pictures");
  return series;
}

/// The folder's path without a slash at the end, and with links followed.
std::filesystem::path folder_itself(const std::filesystem::path& path) {
  const std::filesystem::path whole = std::filesystem::weakly_canonical(std::filesystem::absolute(path));
  return whole.has_filename() ? whole : whole.parent_path();
}

std::string kind_of(const Array& picture) {
  const std::optional<double> mark = picture.metadata.missing_value;
  return describe(picture.shape()) + " of " + name(picture.type()) +
         (mark ? " with nodata " + exactly(*mark) : "");
}

/// The stack says what all of its pictures say. The rest stays only in a folder.
void describe_stack(const Description& picture, bool first, Description& stack) {
  if (first) stack.place = picture.place;
  stack.least = std::max(stack.least, picture.least);
  stack.most = std::min(stack.most, picture.most);
  stack.spectral = picture.spectral;
  if (stack.place.transform != picture.place.transform) {
    stack.place = {};
    stack.add_particular("the georeferencing of each picture");
  }
  const Bands& bands = picture.bands;
  if (!bands.scales.empty() || !bands.offsets.empty() || !bands.wavelengths.empty() || !bands.names.empty())
    stack.add_particular("the scale, wavelength and name of each picture");
  if (!picture.sidecars.empty()) stack.add_particular("the files beside the pictures");
  for (std::size_t n = 0; n + picture.sidecars.size() < picture.particulars.size(); ++n)
    stack.add_particular(picture.particulars[n]);
  for (const std::string& words : picture.unkept) stack.add_unkept(words);
}

}  // namespace

std::vector<Choice> folder_choices(const std::filesystem::path& path) {
  std::vector<Choice> choices;
  for (const Series& series : series_in(path))
    choices.push_back({series.pattern, {std::ssize(series.names)}, series.standing});
  return choices;
}

Array read_folder(const std::filesystem::path& path, const std::string& name, Description& description) {
  const std::vector<Series> all = series_in(path);
  const auto chosen = std::ranges::find(all, name, &Series::pattern);
  const std::vector<std::string>& names = (chosen != all.end() ? *chosen : all.front()).names;
  const Array first = read(path / names.front());
  std::vector<Index> shape = first.shape();
  if (shape.size() != (first.metadata.colour ? 3 : 2))
    throw InvalidData(names.front() + " is not one picture, but " + kind_of(first));
  shape.insert(shape.begin(), std::ssize(names));
  Array pictures(first.type(), shape);
  pictures.metadata = {.format = Format::folder,
                       .missing_value = first.metadata.missing_value,
                       .channels = first.metadata.channels};
  FolderOwn own;
  for (std::size_t n = 0; n < names.size(); ++n) {
    const Array picture = n == 0 ? first : read(path / names[n]);
    if (kind_of(picture) != kind_of(first))
      throw InvalidData(names[n] + " is " + kind_of(picture) + ", but " + names.front() + " is " +
                        kind_of(first));
    if (!picture.metadata.description) throw InvalidData(names[n] + " is not a PNG or TIFF picture");
    const Description& its = *picture.metadata.description;
    if (n == 0) description.masked = its.masked;
    if (its.masked != description.masked)
      throw InvalidData(names[n] + " masks other pixels than " + names.front() + " does");
    std::memcpy(static_cast<char*>(pictures.data()) + n * first.bytes(), picture.data(), first.bytes());
    pictures.metadata.fields["names"] += names[n] + '/';
    describe_stack(its, n == 0, description);
    own.push_back(picture.metadata);
  }
  description.own = std::move(own);
  return depth_last(pictures);
}

void check_folder_writable(const std::filesystem::path& path) {
  const std::filesystem::path folder = folder_itself(path);
  if (std::filesystem::exists(folder) &&
      !(std::filesystem::is_directory(folder) && std::filesystem::is_empty(folder)))
    throw InvalidData("pictures are written only to a directory that is new or empty");
  const Scratch trial(folder.parent_path());
}

void write_folder(const std::filesystem::path& path, const Array& array) {
  const std::filesystem::path folder = folder_itself(path);
  const Array pictures = pictures_of(array);
  const Index count = pictures.shape()[0];
  const std::string listing = field(array, Format::folder, "names");
  const std::vector<std::string_view> names = split(listing, "/");
  const auto* own = own_part<FolderOwn>(array, Format::folder);
  const Scratch scratch(folder.parent_path());
  for (Index n = 0; n < count; ++n) {
    Array picture = pictures.range(0, n, 1).reshaped({pictures.shape().begin() + 1, pictures.shape().end()});
    picture.metadata = {.colour = true,
                        .channels = array.metadata.colour ? array.metadata.channels : std::vector<Index>()};
    if (own != nullptr) {
      auto its = std::make_shared<Description>(*(*own)[n].description);
      // Pixels that have been filled are masked no longer.
      its->masked = array.metadata.description->masked;
      picture = picture.reshaped(its->shape);
      picture.metadata = (*own)[n];
      picture.metadata.description = std::move(its);
    }
    std::string name = std::to_string(n + 1);
    name.insert(0, std::to_string(count).size() - name.size(), '0')
        .append(fits_png(picture) ? ".png" : ".tif");
    write(scratch.path() / (std::ssize(names) == count ? std::string(names[n]) : name), picture);
  }
  const auto lock = uninterrupted();
  std::filesystem::rename(scratch.path(), folder);
}

}  // namespace ktsvd::io
