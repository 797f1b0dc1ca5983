#include <fstream>

#include "io/containers/hdf5.hpp"
#include "io/containers/mat.hpp"
#include "io/shape.hpp"

namespace ktsvd::io::mat {
namespace {

/// Version 5 counts a variable's bytes in 31 bits.
constexpr std::size_t largest_version_5 = (std::size_t{1} << 31U) - 4096;
/// Where the header says at which offset the data of MATLAB's objects is.
constexpr std::size_t subsystem_field = 116;

/// It holds no time, so that equal arrays give equal files.
std::string new_header(Version version) {
  std::string header = version == Version::hdf5 ? "MATLAB 7.3 MAT-file" : "MATLAB 5.0 MAT-file";
  header.resize(subsystem_field, ' ');
  header.resize(Elements::header_bytes - 4, '\0');
  const char number = version == Version::hdf5 ? 2 : 1;
  return header + (big_endian_host ? std::string{number, 0, 'M', 'I'} : std::string{0, number, 'I', 'M'});
}

/// The array with its axes reversed, and as the matrix that it was.
Array as_stored(const Array& array, std::optional<Flat> flat) {
  const Array typed = array.type() == Type::float16 ? array.converted(Type::float32) : array;
  std::vector<Index> shape = array.shape();
  if (flat == Flat::bands_by_pixels)
    return typed.permuted({1, 0, 2}).reshaped({shape[0] * shape[1], shape[2]});
  if (flat == Flat::pixels_by_bands) return reversed_axes(typed).reshaped({shape[2], shape[0] * shape[1]});
  if (shape.size() < 2) shape.resize(2, 1);
  return reversed_axes(typed.reshaped(shape));
}

void finish(std::ofstream& file) {
  file.close();
  if (!file) throw InvalidData("only a part was written; the disk may be full");
}

/// Whether a variable of the source holds a rival of the array.
bool holds_rival(const std::vector<Choice>& choices, const std::string& variable, const Array& array) {
  return std::ranges::any_of(choices, [&](const Choice& choice) {
    return choice.name.substr(0, choice.name.find('.')) == variable && is_rival(choice.shape, array.shape());
  });
}

void write_version_5(const std::filesystem::path& path, const Array& array, const Array& stored,
                     const Kind& kind, const Update& update) {
  const auto opened = [](const std::filesystem::path& file) {
    return file.empty() ? nullptr : std::make_unique<const Elements>(file);
  };
  const std::unique_ptr<const Elements> earlier = opened(update.earlier);
  const std::unique_ptr<const Elements> source = opened(update.source);
  const Elements* base = earlier ? earlier.get() : source.get();
  std::string header = base != nullptr ? base->header : new_header(Version::five);
  const bool big_endian = header[Elements::header_bytes - 2] == 'M';
  if (source && source->big_endian() != big_endian)
    throw InvalidData("it has another byte order than the input; name a new file");

  const std::string outer = update.name.substr(0, update.name.find('.'));
  std::string value = matrix_element(stored, kind, outer == update.name ? outer : "", big_endian);
  if (outer != update.name) {
    const Elements* holder = earlier && earlier->find(outer) != nullptr ? earlier.get() : source.get();
    const Elements::Variable* whole = holder != nullptr ? holder->find(outer) : nullptr;
    if (whole == nullptr) throw InvalidData("the struct '" + outer + "' is no longer in the input");
    value = with_field(holder->unpacked(*whole), update.name.substr(outer.size() + 1), value, big_endian);
  } else if (earlier && earlier->find(outer) != nullptr && !earlier->find(outer)->plain) {
    throw InvalidData("'" + outer + "' is not an array there, and would be lost");
  }

  std::ofstream file(path, std::ios::binary);
  file << header;
  for (const Elements::Variable& variable :
       earlier ? earlier->variables : std::vector<Elements::Variable>()) {
    if (!variable.name.empty())
      file << (variable.name == outer ? std::exchange(value, {}) : earlier->stored(variable));
  }
  file << value;
  Leftovers left;
  const std::vector<Choice> choices =
      source && !update.in_place ? list(update.source, false) : std::vector<Choice>();
  for (const Elements::Variable& variable :
       source && !update.in_place ? source->variables : std::vector<Elements::Variable>()) {
    if (variable.name.empty() || variable.name == outer) continue;
    if (const Elements::Variable* own = earlier ? earlier->find(variable.name) : nullptr) {
      if (earlier->unpacked(*own) != source->unpacked(variable)) left.differing.push_back(variable.name);
    } else if (holds_rival(choices, variable.name, array)) {
      left.rivals.push_back(variable.name);
    } else if (earlier && !variable.plain && source->find("") != nullptr) {
      left.bound.push_back(variable.name);
    } else {
      file << source->stored(variable);
    }
  }
  left.report(update.lost);
  if (const Elements::Variable* shared = base != nullptr ? base->find("") : nullptr) {
    const std::uint64_t offset = file.tellp();
    file << base->stored(*shared);
    header.replace(subsystem_field, sizeof offset, encoded(offset, sizeof offset, big_endian));
    file.seekp(0) << header;
  }
  finish(file);
}

/// A file of version 4 is replaced only if that loses nothing.
void check_replaceable(const Update& update) {
  std::vector<Choice> choices;
  try {
    choices = list(update.earlier, true);
  } catch (const InvalidData&) {
    // It is not a MATLAB file at all.
    return;
  }
  if (std::ranges::count(choices, update.name, &Choice::name) < std::ssize(choices))
    throw InvalidData("it is of MATLAB's version 4, and its other variables would be lost; name a new file");
}

}  // namespace

void write(const std::filesystem::path& path, const Array& array, const Update& update) {
  Update known = update;
  if (!update.earlier.empty() && version_of(update.earlier) == Version::four) {
    check_replaceable(update);
    known.earlier.clear();
  }
  const bool newest =
      array.size() * std::max(size_of(array.type()), array.type() == Type::float16 ? sizeof(float) : 0) >
          largest_version_5 ||
      field(array, Format::mat, "version") == "7.3";
  Version version = newest ? Version::hdf5 : Version::five;
  if (!known.earlier.empty()) version = version_of(known.earlier);
  if (!update.source.empty() && version_of(update.source) != version) {
    if (list(update.source, true).size() > 1)
      update.lost(
          "the output does not keep the input's other variables, since it is of another version of MATLAB's "
          "files");
    known.source.clear();
    known.in_place = false;
  }
  // Without its source, a field has no struct and a matrix no nRow and nCol.
  const Flat* flat = known.source.empty() ? nullptr : own_part<Flat>(array, Format::mat);
  if (known.source.empty()) known.name.erase(0, known.name.rfind('.') + 1);
  const Array stored = as_stored(array, flat != nullptr ? std::optional(*flat) : std::nullopt);
  const Kind& kind = *std::ranges::find(kinds, stored.type(), &Kind::type);
  if (version == Version::five) return write_version_5(path, array, stored, kind, known);

  std::ranges::replace(known.name, '.', '/');
  // MATLAB marks an empty array, and stores its extents in its place.
  if (stored.size() == 0)
    throw InvalidData("an empty array cannot be written to version 7.3 of MATLAB's files");
  hdf5::write(path, stored.type() == Type::boolean ? outline_of(stored).converted(Type::uint8) : stored,
              Parts::whole(stored), known, kind.name);
  if (!known.earlier.empty()) return;
  std::ofstream file(path, std::ios::binary | std::ios::in);
  file << new_header(version);
  finish(file);
}

}  // namespace ktsvd::io::mat
