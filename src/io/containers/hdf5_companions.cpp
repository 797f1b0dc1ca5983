#include <hdf5_hl.h>

#include "io/containers/hdf5.hpp"
#include "io/shape.hpp"
#include "io/text.hpp"

namespace ktsvd::io::hdf5 {
namespace {

/// Groups may hold links to those above them.
constexpr int deepest_group = 32;

/// The dimension scales' own, which are made again, and MATLAB's list of a struct's fields, which it can do
/// without.
bool is_bookkeeping(const std::string& attribute) {
  return is_among(attribute, "DIMENSION_LIST REFERENCE_LIST MATLAB_fields");
}

/// The values of a dataset or an attribute, in the type that the file has for them.
class Values {
 public:
  explicit Values(hid_t object)
      : attribute_(H5Iget_type(object) == H5I_ATTR),
        type(H5Tcopy(Handle(attribute_ ? H5Aget_type(object) : H5Dget_type(object)))),
        space(attribute_ ? H5Aget_space(object) : H5Dget_space(object)),
        bytes(checked(H5Sget_simple_extent_npoints(space)) * H5Tget_size(type), '\0') {
    if (bytes.empty()) return;
    checked(attribute_ ? H5Aread(object, type, bytes.data())
                       : H5Dread(object, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes.data()));
  }
  Values(const Values&) = delete;
  Values& operator=(const Values&) = delete;
  ~Values() { H5Dvlen_reclaim(type, space, H5P_DEFAULT, bytes.data()); }

  /// Text that is equal for equal values.
  [[nodiscard]] std::string digest() const {
    if (H5Tis_variable_str(type) <= 0) return H5Tdetect_class(type, H5T_VLEN) > 0 ? "" : bytes;
    std::string all;
    for (std::size_t n = 0; n < bytes.size() / sizeof(char*); ++n) {
      const char* text = reinterpret_cast<const char* const*>(bytes.data())[n];
      all.append(text != nullptr ? text : "").push_back('\0');
    }
    return all;
  }

 private:
  bool attribute_;

 public:
  Handle type;
  Handle space;
  std::string bytes;
};

std::string attribute_digest(hid_t object, const std::string& name) {
  return Values(Handle(H5Aopen(object, name.c_str(), H5P_DEFAULT))).digest();
}

bool are_equal(hid_t one, hid_t other) {
  if (H5Iget_type(other) != H5I_DATASET || shape_of_dataset(one) != shape_of_dataset(other) ||
      Values(one).digest() != Values(other).digest())
    return false;
  return std::ranges::all_of(attributes_of(one), [&](const std::string& name) {
    return is_bookkeeping(name) || name.starts_with("_Netcdf4") || name == "NAME" ||
           (H5Aexists(other, name.c_str()) > 0 &&
            attribute_digest(one, name) == attribute_digest(other, name));
  });
}

bool has_link(hid_t file, const std::string& path) { return H5Lexists(file, path.c_str(), H5P_DEFAULT) > 0; }

}  // namespace

Companions::Companions(hid_t source, hid_t target, std::string name, bool shared)
    : source_(source),
      target_(target),
      name_(std::move(name)),
      shared_(shared),
      array_(H5Oopen(source, name_.c_str(), H5P_DEFAULT)) {
  for (const std::vector<std::string>& scales : scales_of(array_))
    needed_.insert(scales.begin(), scales.end());
  const std::string named =
      text_attribute(array_, "coordinates") + ' ' + text_attribute(array_, "grid_mapping");
  for (const std::string_view each : split(named, " :"))
    needed_.insert((each.starts_with('/') ? "" : parent_of(name_)) + std::string(each));
}

void Companions::copy() { copy_group("/", 0); }

void Companions::copy_group(const std::string& path, int depth) {
  const Handle from(H5Gopen2(source_, path.c_str(), H5P_DEFAULT));
  const bool exists = path == "/" || has_link(target_, path.substr(0, path.size() - 1));
  const Handle to(exists ? H5Oopen(target_, path.c_str(), H5P_DEFAULT)
                         : H5Gcreate2(target_, path.c_str(), H5P_DEFAULT,
                                      creation_properties(H5P_GROUP_CREATE), H5P_DEFAULT));
  if (H5Iget_type(to) != H5I_GROUP) return left_.differing.push_back(path.substr(1));
  copy_attributes(from, to, path);
  for (const Link& link : links_of(from)) {
    const std::string own = path + link.name;
    // MATLAB's cells and objects point into these two, and are reported themselves.
    if (own == name_ || own == "/#refs#" || own == "/#subsystem#") continue;
    const bool on_the_way = name_.starts_with(own + '/');
    const std::optional<Handle> object = open_object(from, link.name);
    const H5I_type_t kind = object ? H5Iget_type(*object) : H5I_BADID;
    if (object && kind == H5I_DATASET) {
      copy_dataset(*object, own);
    } else if (object && kind == H5I_GROUP && depth < deepest_group &&
               (link.type == H5L_TYPE_HARD || on_the_way)) {
      // A group that holds one above it would be copied without end.
      hobj_ref_t address = 0;
      checked(H5Rcreate(&address, *object, ".", H5R_OBJECT, -1));
      if (groups_.insert(address).second || on_the_way) copy_group(own + '/', depth + 1);
    } else if (!has_link(target_, own) &&
               (kind != H5I_DATATYPE ||
                H5Ocopy(from, link.name.c_str(), to, link.name.c_str(), H5P_DEFAULT, H5P_DEFAULT) < 0)) {
      left_.bound.push_back(own.substr(1));
    }
  }
}

void Companions::copy_dataset(hid_t dataset, const std::string& path) {
  const bool needed = needed_.contains(path);
  const std::vector<Index> shape = shape_of_dataset(array_);
  const Handle storage(H5Dget_create_plist(dataset));
  if (!needed && type_of_dataset(dataset) && is_rival(shape_of_dataset(dataset), shape)) {
    if (!has_link(target_, path)) left_.rivals.push_back(path.substr(1));
    return;
  }
  if (H5Tdetect_class(Handle(H5Dget_type(dataset)), H5T_REFERENCE) > 0 ||
      H5Aexists(dataset, "MATLAB_object_decode") > 0 || H5Pget_layout(storage) == H5D_VIRTUAL ||
      H5Pget_external_count(storage) > 0)
    return left_.bound.push_back(path.substr(1));
  if (has_link(target_, path)) {
    const std::optional<Handle> earlier = open_object(target_, path);
    if (earlier && are_equal(dataset, *earlier)) return;
    if (!needed) return left_.differing.push_back(path.substr(1));
    if (shared_)
      throw InvalidData("the array needs another '" + path +
                        "' than the one that the file's other arrays have");
    remove_dataset(target_, path);
  }
  const Handle bare(H5Pcreate(H5P_OBJECT_COPY));
  checked(H5Pset_copy_object(bare, H5O_COPY_WITHOUT_ATTR_FLAG));
  checked(H5Ocopy(dataset, ".", target_, path.c_str(), bare, H5P_DEFAULT));
  copy_attributes(dataset, Handle(H5Oopen(target_, path.c_str(), H5P_DEFAULT)), path);
  copied_.push_back(path);
}

void Companions::copy_attributes(hid_t from, hid_t to, const std::string& path) {
  for (const std::string& name : attributes_of(from)) {
    if (is_bookkeeping(name)) continue;
    const Handle attribute(H5Aopen(from, name.c_str(), H5P_DEFAULT));
    if (H5Tdetect_class(Handle(H5Aget_type(attribute)), H5T_REFERENCE) > 0) {
      left_.bound.push_back(path.substr(1) + '@' + name);
      continue;
    }
    const Values values(attribute);
    if (H5Aexists(to, name.c_str()) > 0) {
      if (name != "_NCProperties" && values.digest() != attribute_digest(to, name))
        left_.differing.push_back(path.substr(1) + '@' + name);
      continue;
    }
    const Handle copy(H5Acreate2(to, name.c_str(), values.type, values.space, H5P_DEFAULT, H5P_DEFAULT));
    if (!values.bytes.empty()) checked(H5Awrite(copy, values.type, values.bytes.data()));
  }
}

void Companions::finish(hid_t dataset) {
  copy_attributes(array_, dataset, name_);
  copied_.push_back(name_);
  for (const std::string& path : copied_) {
    const Handle copy(H5Oopen(target_, path.c_str(), H5P_DEFAULT));
    const std::vector<std::vector<std::string>> scales =
        scales_of(Handle(H5Oopen(source_, path.c_str(), H5P_DEFAULT)));
    for (unsigned axis = 0; axis < scales.size(); ++axis) {
      for (const std::string& name : scales[axis]) {
        if (const std::optional<Handle> scale = open_object(target_, name))
          checked(H5DSattach_scale(copy, *scale, axis));
      }
    }
  }
}

}  // namespace ktsvd::io::hdf5
