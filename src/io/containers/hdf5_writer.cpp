#include <array>
#include <cmath>

#include "core/checks.hpp"
#include "io/containers/hdf5.hpp"

namespace ktsvd::io::hdf5 {
namespace {

constexpr hsize_t matlab_header_bytes = 512;

/// Whether new samples can be stored in the same way, exactly, and in the dataset's own file.
bool has_plain_storage(hid_t properties) {
  constexpr std::array<H5Z_filter_t, 4> lossless{H5Z_FILTER_DEFLATE, H5Z_FILTER_SHUFFLE,
                                                 H5Z_FILTER_FLETCHER32, lzf_filter};
  for (int n = 0; n < H5Pget_nfilters(properties); ++n) {
    const H5Z_filter_t filter = H5Pget_filter2(properties, n, nullptr, nullptr, nullptr, 0, nullptr, nullptr);
    if (std::ranges::find(lossless, filter) == lossless.end()) return false;
  }
  return H5Pget_layout(properties) != H5D_VIRTUAL && H5Pget_external_count(properties) == 0;
}

/// Links to other files are not followed, since writing there would change a file that was not named.
Handle within_file() {
  Handle access(H5Pcreate(H5P_DATASET_ACCESS));
  checked(H5Pset_elink_cb(
      access,
      [](const char*, const char*, const char*, const char*, unsigned*, hid_t, void*) { return herr_t{-1}; },
      nullptr));
  return access;
}

/// Makes the groups above the dataset, or checks that they are this file's.
void make_groups(hid_t file, const std::string& name) {
  for (std::size_t end = 0; (end = name.find('/', end + 1)) != std::string::npos;) {
    const std::string path = name.substr(0, end);
    if (H5Lexists(file, path.c_str(), H5P_DEFAULT) <= 0) {
      const Handle made(
          H5Gcreate2(file, path.c_str(), H5P_DEFAULT, creation_properties(H5P_GROUP_CREATE), H5P_DEFAULT));
    } else if (const std::optional<Handle> group = open_object(file, path, within_file());
               !group || H5Iget_type(*group) != H5I_GROUP) {
      throw InvalidData(
          text("'", path, "' is not a group of this file, so '", name, "' cannot be stored there"));
    }
  }
}

/// Like the source's dataset if there is one: in its chunks, its compression and its byte order.
Handle create_dataset(hid_t file, const std::string& name, const Array& array,
                      const std::optional<Handle>& like) {
  if (like && type_of_dataset(*like) == array.type()) {
    const Handle properties(H5Dget_create_plist(*like));
    checked(H5Pset_obj_track_times(properties, false));
    if (has_plain_storage(properties)) {
      return Handle(H5Dcreate2(file, name.c_str(), Handle(H5Tcopy(Handle(H5Dget_type(*like)))),
                               Handle(H5Dget_space(*like)), H5P_DEFAULT, properties, H5P_DEFAULT));
    }
  }
  const std::vector<hsize_t> extents(array.shape().begin(), array.shape().end());
  const Handle space(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr));
  return Handle(H5Dcreate2(file, name.c_str(), memory_type(array.type()), space, H5P_DEFAULT,
                           creation_properties(H5P_DATASET_CREATE), H5P_DEFAULT));
}

/// What another format said, under the names of CF.
void add_attributes(hid_t dataset, const Array& array) {
  if (const std::optional<double> mark = array.metadata.missing_value;
      mark && array.type() != Type::boolean) {
    // It has the samples' type where that holds it.
    const Handle type = memory_type(array.type());
    double stored = *mark;
    checked(H5Tconvert(H5T_NATIVE_DOUBLE, type, 1, &stored, nullptr, H5P_DEFAULT));
    double back = stored;
    checked(H5Tconvert(type, H5T_NATIVE_DOUBLE, 1, &back, nullptr, H5P_DEFAULT));
    const bool held = array.type() >= Type::float16 ? std::isinf(back) == std::isinf(*mark) : back == *mark;
    held ? set_attribute(dataset, "_FillValue", type, &stored)
         : set_attribute(dataset, "missing_value", H5T_NATIVE_DOUBLE, &*mark);
  }
  const Bands bands = bands_in(Format::hdf5, array);
  for (const auto& [name, values] : {std::pair{"scale_factor", bands.scales},
                                     {"add_offset", bands.offsets},
                                     {"wavelength", bands.wavelengths}}) {
    if (!values.empty()) set_attribute(dataset, name, H5T_NATIVE_DOUBLE, values.data(), values.size());
  }
  if (!bands.wavelength_units.empty()) set_attribute(dataset, "wavelength_units", bands.wavelength_units);
}

void write_samples(hid_t dataset, Type type, const Parts& parts) {
  parts.for_each([&](Index first, const Array& part) {
    if (part.size() == 0) return;
    const auto [in_file, in_memory] = spaces_of(dataset, parts.axis, first, part);
    checked(
        H5Dwrite(dataset, memory_type(type), in_memory, in_file, H5P_DEFAULT, part.converted(type).data()));
  });
}

/// In place, everything that refers to the dataset stays valid if only its samples change.
bool overwrite(hid_t file, const std::string& name, const Array& array, const Parts& parts) {
  std::optional<Handle> dataset = open_object(file, name, within_file());
  if (!dataset || H5Iget_type(*dataset) != H5I_DATASET || type_of_dataset(*dataset) != array.type() ||
      shape_of_dataset(*dataset) != array.shape() ||
      !has_plain_storage(Handle(H5Dget_create_plist(*dataset))))
    return false;
  write_samples(*dataset, array.type(), parts);
  checked(H5Dclose(dataset->release()));
  return true;
}

bool has_rivals(const std::filesystem::path& path, const std::string& name, const Array& array) {
  return !path.empty() && std::ranges::any_of(list(path), [&](const Choice& choice) {
    return '/' + choice.name != name && choice.standing != Choice::Standing::named &&
           is_rival(choice.shape, array.shape());
  });
}

void replace(hid_t file, const std::string& name, const Array& array, const Parts& parts,
             const Update& update, const std::string& matlab_class) {
  make_groups(file, name);
  if (H5Lexists(file, name.c_str(), H5P_DEFAULT) > 0) remove_dataset(file, name);
  std::optional<Handle> source;
  std::optional<Companions> companions;
  if (!update.source.empty()) {
    source.emplace(H5Fopen(update.source.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
    companions.emplace(*source, file, name, has_rivals(update.earlier, name, array));
    if (!update.in_place) companions->copy();
  }
  Handle dataset = create_dataset(file, name, array, source ? open_object(*source, name) : std::nullopt);
  write_samples(dataset, array.type(), parts);
  if (companions) {
    companions->finish(dataset);
    companions->leftovers().report(update.lost);
  } else if (matlab_class.empty()) {
    add_attributes(dataset, array);
  }
  if (!matlab_class.empty()) set_attribute(dataset, "MATLAB_class", matlab_class);
  if (const std::int32_t one = 1; matlab_class == "logical")
    set_attribute(dataset, "MATLAB_int_decode", H5T_NATIVE_INT32, &one);
  checked(H5Dclose(dataset.release()));
}

}  // namespace

void write(const std::filesystem::path& path, const Array& array, const Parts& parts, const Update& update,
           const std::string& matlab_class) {
  const Quiet quiet;
  const bool keeps = !update.earlier.empty() && H5Fis_hdf5(update.earlier.c_str()) > 0;
  if (keeps)
    std::filesystem::copy_file(update.earlier, path, std::filesystem::copy_options::overwrite_existing);
  const Handle properties = creation_properties(H5P_FILE_CREATE);
  if (!matlab_class.empty()) checked(H5Pset_userblock(properties, matlab_header_bytes));
  Handle file(keeps ? H5Fopen(path.c_str(), H5F_ACC_RDWR, H5P_DEFAULT)
                    : H5Fcreate(path.c_str(), H5F_ACC_TRUNC, properties, H5P_DEFAULT));
  const std::string name = (update.name.starts_with('/') ? "" : "/") + update.name;
  Update known = update;
  if (!keeps) known.earlier.clear();
  if (!update.in_place || !overwrite(file, name, array, parts))
    replace(file, name, array, parts, known, matlab_class);
  checked(H5Fflush(file, H5F_SCOPE_LOCAL));
  checked(H5Fclose(file.release()));
}

}  // namespace ktsvd::io::hdf5
