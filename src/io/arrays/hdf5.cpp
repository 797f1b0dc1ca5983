#include <hdf5.h>

#include <array>
#include <utility>

#include "io/arrays/containers.hpp"
#include "io/shape.hpp"

namespace ktsvd::io {
namespace {

/// Throws with the innermost of HDF5's reasons.
[[noreturn]] void fail_hdf5() {
  std::string cause = "no reason was given";
  H5Ewalk2(
      H5E_DEFAULT, H5E_WALK_DOWNWARD,
      [](unsigned /*depth*/, const H5E_error2_t* error, void* text) {
        if (error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
        return herr_t{0};
      },
      &cause);
  throw InvalidData("HDF5 failed: " + cause);
}

template <class Status>
Status checked(Status status) {
  if (status < 0) fail_hdf5();
  return status;
}

class Handle {
 public:
  explicit Handle(hid_t id) : id_(checked(id)) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Handle& operator=(Handle&&) = delete;
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }

  operator hid_t() const { return id_; }
  hid_t release() { return std::exchange(id_, -1); }

 private:
  hid_t id_;
};

/// Keeps HDF5 from printing, and gives the program its own handler back afterwards.
class Quiet {
 public:
  Quiet() {
    H5Eget_auto2(H5E_DEFAULT, &handler_, &data_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  Quiet(const Quiet&) = delete;
  Quiet& operator=(const Quiet&) = delete;
  ~Quiet() { H5Eset_auto2(H5E_DEFAULT, handler_, data_); }

 private:
  H5E_auto2_t handler_ = nullptr;
  void* data_ = nullptr;
};

Handle memory_type(Type type) {
  // In the order of Type.
  const std::array natives{H5T_NATIVE_UINT8,  H5T_NATIVE_INT8,  H5T_NATIVE_UINT8,  H5T_NATIVE_INT16,
                           H5T_NATIVE_UINT16, H5T_NATIVE_INT32, H5T_NATIVE_UINT32, H5T_NATIVE_INT64,
                           H5T_NATIVE_UINT64, H5T_NATIVE_FLOAT, H5T_NATIVE_FLOAT,  H5T_NATIVE_DOUBLE};
  Handle result(H5Tcopy(natives.at(static_cast<std::size_t>(type))));
  if (type == Type::float16) {
    checked(H5Tset_fields(result, 15, 10, 5, 0, 10));
    checked(H5Tset_size(result, 2));
    checked(H5Tset_ebias(result, 15));
  }
  return result;
}

/// h5py stores booleans as an enumeration.
std::optional<Type> type_of_dataset(hid_t dataset) {
  const Handle stored(H5Dget_type(dataset));
  const H5T_class_t kind = H5Tget_class(stored);
  if (kind != H5T_INTEGER && kind != H5T_FLOAT && kind != H5T_ENUM) return std::nullopt;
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

/// MATLAB stores text, empty arrays and its own objects as numbers too.
bool is_matlab_extra(const std::string& name, hid_t dataset) {
  if (H5Aexists(dataset, "MATLAB_class") <= 0)
    return name.starts_with("#refs#") || name.starts_with("#subsystem#");
  const Handle attribute(H5Aopen(dataset, "MATLAB_class", H5P_DEFAULT));
  const Handle type(H5Aget_type(attribute));
  std::string kind(H5Aget_storage_size(attribute), '\0');
  if (H5Tis_variable_str(type) == 0) checked(H5Aread(attribute, type, kind.data()));
  return name.starts_with('#') || kind.starts_with("char") || H5Aexists(dataset, "MATLAB_empty") > 0 ||
         H5Aexists(dataset, "MATLAB_object_decode") > 0;
}

std::vector<Choice> list_hdf5(const std::filesystem::path& path) {
  const Quiet quiet;
  const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
  std::vector<std::string> names;
  // Links to other files are not followed.
  checked(H5Lvisit(
      file, H5_INDEX_NAME, H5_ITER_INC,
      [](hid_t /*group*/, const char* name, const H5L_info_t* link, void* all) {
        if (link->type == H5L_TYPE_HARD) static_cast<std::vector<std::string>*>(all)->emplace_back(name);
        return herr_t{0};
      },
      &names));
  std::vector<Choice> choices;
  for (const std::string& name : names) {
    const Handle object(H5Oopen(file, name.c_str(), H5P_DEFAULT));
    if (H5Iget_type(object) == H5I_DATASET && type_of_dataset(object) && !is_matlab_extra(name, object))
      choices.push_back({name, shape_of_dataset(object)});
  }
  return choices;
}

Array read_hdf5(const std::filesystem::path& path, const std::string& name) {
  const Quiet quiet;
  const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
  const Handle dataset(H5Dopen2(file, name.c_str(), H5P_DEFAULT));
  const Type type = type_of_dataset(dataset).value_or(Type::float64);
  const std::vector<Index> shape = shape_of_dataset(dataset);
  // Parts that were never written take no room, like compressed ones.
  promised_bytes(type, shape, std::filesystem::file_size(path), any_expansion);
  Array array(type, shape);
  if (array.size() > 0)
    checked(H5Dread(dataset, memory_type(type), H5S_ALL, H5S_ALL, H5P_DEFAULT, array.data()));
  array.metadata = {.format = Format::hdf5, .fields = {{"variable", name}}};
  return array;
}

void write_hdf5(const std::filesystem::path& path, const Array& array) {
  const Quiet quiet;
  const std::vector<hsize_t> extents(array.shape().begin(), array.shape().end());
  Handle file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
  const Handle links(H5Pcreate(H5P_LINK_CREATE));
  checked(H5Pset_create_intermediate_group(links, 1));
  const Handle type = memory_type(array.type());
  const Handle space(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr));
  Handle dataset(H5Dcreate2(file, field(array, Format::hdf5, "variable", "data").c_str(), type, space, links,
                            H5P_DEFAULT, H5P_DEFAULT));
  checked(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, array.data()));
  checked(H5Dclose(dataset.release()));
  checked(H5Fclose(file.release()));
}

}  // namespace

const Container hdf5_container{list_hdf5, read_hdf5, write_hdf5};

}  // namespace ktsvd::io

const ktsvd::io::Container* ktsvd_container(ktsvd::io::Format format) {
  // HDF5's clean-up at exit crashes after a file has failed to close, as on a full disk.
  H5dont_atexit();
  return format == ktsvd::io::Format::mat ? &ktsvd::io::mat_container : &ktsvd::io::hdf5_container;
}
