// Small steps in HDF5's C interface.

#include "io/containers/hdf5.hpp"

#include <hdf5_hl.h>

#include <array>

namespace ktsvd::io::hdf5 {
namespace {

std::optional<Handle> open_attribute(hid_t object, const char* name) {
  if (H5Aexists(object, name) <= 0) return std::nullopt;
  return Handle(H5Aopen(object, name, H5P_DEFAULT));
}

}  // namespace

void fail() {
  std::string cause = "no reason was given";
  H5Ewalk2(
      H5E_DEFAULT, H5E_WALK_DOWNWARD,
      [](unsigned /*depth*/, const H5E_error2_t* error, void* text) {
        // The search for a filter's plug-in fails further in, and does not name the filter.
        auto& words = *static_cast<std::string*>(text);
        if (error->desc != nullptr && !words.starts_with("required filter")) words = error->desc;
        return herr_t{0};
      },
      &cause);
  throw InvalidData("HDF5 failed: " + cause);
}

Handle memory_type(Type type) {
  if (type == Type::boolean) {
    Handle result(H5Tenum_create(H5T_NATIVE_INT8));
    for (const std::int8_t value : {0, 1})
      checked(H5Tenum_insert(result, value == 0 ? "FALSE" : "TRUE", &value));
    return result;
  }
  // These are in the order of Type.
  const std::array natives{H5T_NATIVE_INT8,  H5T_NATIVE_UINT8,  H5T_NATIVE_INT16, H5T_NATIVE_UINT16,
                           H5T_NATIVE_INT32, H5T_NATIVE_UINT32, H5T_NATIVE_INT64, H5T_NATIVE_UINT64,
                           H5T_NATIVE_FLOAT, H5T_NATIVE_FLOAT,  H5T_NATIVE_DOUBLE};
  Handle result(H5Tcopy(natives.at(static_cast<std::size_t>(type) - 1)));
  if (type == Type::float16) {
    checked(H5Tset_fields(result, 15, 10, 5, 0, 10));
    checked(H5Tset_size(result, 2));
    checked(H5Tset_ebias(result, 15));
  }
  return result;
}

std::optional<Type> type_of_dataset(hid_t dataset) {
  const Handle stored(H5Dget_type(dataset));
  const H5T_class_t kind = H5Tget_class(stored);
  if (kind != H5T_INTEGER && kind != H5T_FLOAT && kind != H5T_ENUM) return std::nullopt;
  if (kind == H5T_ENUM && H5Tget_nmembers(stored) == 2 && H5Tget_member_index(stored, "FALSE") >= 0 &&
      H5Tget_member_index(stored, "TRUE") >= 0)
    return Type::boolean;
  for (const Type type : {Type::int8, Type::uint8, Type::int16, Type::uint16, Type::int32, Type::uint32,
                          Type::int64, Type::uint64, Type::float16, Type::float32, Type::float64}) {
    if (size_of(type) == H5Tget_size(stored) && (type >= Type::float16) == (kind == H5T_FLOAT) &&
        (kind == H5T_FLOAT || H5Tget_sign(memory_type(type)) == H5Tget_sign(stored)))
      return type;
  }
  return std::nullopt;
}

std::vector<Index> shape_of_dataset(hid_t dataset) {
  const Handle space(H5Dget_space(dataset));
  if (H5Sget_simple_extent_type(space) == H5S_NULL) return {0};
  std::array<hsize_t, H5S_MAX_RANK> extents{};
  const int axes = checked(H5Sget_simple_extent_dims(space, extents.data(), nullptr));
  return {extents.begin(), extents.begin() + axes};
}

std::optional<Handle> open_object(hid_t location, const std::string& name, hid_t access) {
  const hid_t object = H5Oopen(location, name.c_str(), access);
  if (object < 0) return std::nullopt;
  return Handle(object);
}

std::vector<Link> links_of(hid_t group) {
  std::vector<Link> links;
  const auto add = [](hid_t /*group*/, const char* name, const H5L_info_t* link, void* all) {
    static_cast<std::vector<Link>*>(all)->push_back({name, link->type});
    return herr_t{0};
  };
  if (H5Literate(group, H5_INDEX_CRT_ORDER, H5_ITER_INC, nullptr, add, &links) >= 0) return links;
  links.clear();
  checked(H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &links));
  return links;
}

std::vector<std::string> attributes_of(hid_t object) {
  std::vector<std::string> names;
  const auto add = [](hid_t /*object*/, const char* name, const H5A_info_t* /*info*/, void* all) {
    static_cast<std::vector<std::string>*>(all)->emplace_back(name);
    return herr_t{0};
  };
  if (H5Aiterate2(object, H5_INDEX_CRT_ORDER, H5_ITER_INC, nullptr, add, &names) >= 0) return names;
  names.clear();
  checked(H5Aiterate2(object, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names));
  return names;
}

std::vector<double> number_attribute(hid_t object, const char* name) {
  const std::optional<Handle> attribute = open_attribute(object, name);
  if (!attribute) return {};
  const H5T_class_t kind = H5Tget_class(Handle(H5Aget_type(*attribute)));
  const hssize_t count = checked(H5Sget_simple_extent_npoints(Handle(H5Aget_space(*attribute))));
  if ((kind != H5T_INTEGER && kind != H5T_FLOAT) || count == 0 ||
      std::cmp_greater(count, H5Aget_storage_size(*attribute)))
    return {};
  std::vector<double> values(count);
  checked(H5Aread(*attribute, H5T_NATIVE_DOUBLE, values.data()));
  return values;
}

std::string text_attribute(hid_t object, const char* name) {
  const std::optional<Handle> attribute = open_attribute(object, name);
  if (!attribute) return {};
  const Handle type(H5Aget_type(*attribute));
  if (H5Tget_class(type) != H5T_STRING || H5Sget_simple_extent_npoints(Handle(H5Aget_space(*attribute))) != 1)
    return {};
  if (H5Tis_variable_str(type) > 0) {
    char* own = nullptr;
    checked(H5Aread(*attribute, type, static_cast<void*>(&own)));
    std::string text = own != nullptr ? own : "";
    H5free_memory(own);
    return text;
  }
  std::string text(H5Tget_size(type), '\0');
  checked(H5Aread(*attribute, type, text.data()));
  return text.substr(0, text.find('\0'));
}

void set_attribute(hid_t object, const char* name, hid_t type, const void* values, hsize_t count) {
  if (H5Aexists(object, name) > 0) checked(H5Adelete(object, name));
  const Handle space(count == 1 ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &count, nullptr));
  checked(H5Awrite(Handle(H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT)), type, values));
}

void set_attribute(hid_t object, const char* name, const std::string& text) {
  const Handle type(H5Tcopy(H5T_C_S1));
  checked(H5Tset_size(type, text.size()));
  set_attribute(object, name, type, text.data());
}

std::vector<std::vector<std::string>> scales_of(hid_t dataset) {
  std::vector<std::vector<std::string>> all(shape_of_dataset(dataset).size());
  const auto add = [](hid_t /*dataset*/, unsigned /*axis*/, hid_t scale, void* paths) {
    std::array<char, 4096> path{};
    if (H5Iget_name(scale, path.data(), path.size()) > 0)
      static_cast<std::vector<std::string>*>(paths)->emplace_back(path.data());
    return herr_t{0};
  };
  // A scale that cannot be opened any more says nothing.
  for (unsigned axis = 0; axis < all.size() && H5Aexists(dataset, "DIMENSION_LIST") > 0; ++axis)
    H5DSiterate_scales(dataset, axis, nullptr, add, &all[axis]);
  return all;
}

std::pair<Handle, Handle> spaces_of(hid_t dataset, std::size_t axis, Index first, const Array& part) {
  Handle in_file(H5Dget_space(dataset));
  const std::vector<hsize_t> extents(part.shape().begin(), part.shape().end());
  if (!extents.empty()) {
    std::vector<hsize_t> start(extents.size());
    start[axis] = first;
    checked(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start.data(), nullptr, extents.data(), nullptr));
  }
  return {std::move(in_file),
          Handle(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr))};
}

Handle creation_properties(hid_t kind) {
  Handle properties(H5Pcreate(kind));
  constexpr unsigned ordered = H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED;
  checked(H5Pset_obj_track_times(properties, false));
  checked(H5Pset_attr_creation_order(properties, ordered));
  if (kind != H5P_DATASET_CREATE) checked(H5Pset_link_creation_order(properties, ordered));
  return properties;
}

void remove_dataset(hid_t file, const std::string& path) {
  H5L_info_t link;
  checked(H5Lget_info(file, path.c_str(), &link, H5P_DEFAULT));
  if (link.type == H5L_TYPE_HARD) {
    const Handle object(H5Oopen(file, path.c_str(), H5P_DEFAULT));
    if (H5Iget_type(object) != H5I_DATASET)
      throw InvalidData("'" + path + "' is a group there, which would be lost");
    const std::vector<std::vector<std::string>> scales = scales_of(object);
    for (unsigned axis = 0; axis < scales.size(); ++axis) {
      for (const std::string& scale : scales[axis])
        H5DSdetach_scale(object, Handle(H5Oopen(file, scale.c_str(), H5P_DEFAULT)), axis);
    }
  }
  checked(H5Ldelete(file, path.c_str(), H5P_DEFAULT));
}

}  // namespace ktsvd::io::hdf5
