// HDF5, which netCDF-4 and MATLAB's version 7.3 are too.
#pragma once

#include <hdf5.h>

#include <optional>
#include <set>
#include <utility>

#include "io/containers/container.hpp"

namespace ktsvd::io::hdf5 {

std::vector<Choice> list(const std::filesystem::path& path);
Array read(const std::filesystem::path& path, const std::string& name, const Part& part,
           Description& description);
/// With a class, the array is a MATLAB variable, and the file leaves room for MATLAB's header.
void write(const std::filesystem::path& path, const Array& array, const Parts& parts, const Update& update,
           const std::string& matlab_class = "");

/// h5py's own compression, which is registered unless the program has it already.
inline constexpr H5Z_filter_t lzf_filter = 32000;
void register_lzf();

/// Throws with the innermost of HDF5's reasons.
[[noreturn]] void fail();

template <class Status>
Status checked(Status status) {
  if (status < 0) fail();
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

/// Booleans are h5py's enumeration.
Handle memory_type(Type type);
/// None unless it holds real numbers.
std::optional<Type> type_of_dataset(hid_t dataset);
std::vector<Index> shape_of_dataset(hid_t dataset);

/// The dataset's space with the part selected that lies from `first` on along the axis, and the part's own.
std::pair<Handle, Handle> spaces_of(hid_t dataset, std::size_t axis, Index first, const Array& part);

/// None if nothing is there, as at the end of a broken link.
std::optional<Handle> open_object(hid_t location, const std::string& name, hid_t access = H5P_DEFAULT);
/// The path of the group that holds it, with a slash at the end.
inline std::string parent_of(const std::string& path) { return path.substr(0, path.rfind('/') + 1); }

struct Link {
  std::string name;
  H5L_type_t type;
};

/// These two are in the order of creation, where the file keeps it, since netCDF numbers things by it.
std::vector<Link> links_of(hid_t group);
std::vector<std::string> attributes_of(hid_t object);

/// Empty if there is no such attribute, or it is of another kind.
std::vector<double> number_attribute(hid_t object, const char* name);
std::string text_attribute(hid_t object, const char* name);
void set_attribute(hid_t object, const char* name, hid_t type, const void* values, hsize_t count = 1);
void set_attribute(hid_t object, const char* name, const std::string& text);

/// The paths of the dimension scales of each axis.
std::vector<std::vector<std::string>> scales_of(hid_t dataset);

/// For groups that netCDF can write to, and files that do not depend on the time.
Handle creation_properties(hid_t kind);

/// Copies what stands beside an array to another file.
class Companions {
 public:
  /// `name` is the array's absolute path in both. Where the target is `shared` with other such arrays, the
  /// scales and coordinates that it has must stay.
  Companions(hid_t source, hid_t target, std::string name, bool shared);

  /// The groups, their attributes, and all datasets but the array's rivals.
  void copy();
  /// Gives the new dataset the array's attributes, and attaches the scales of all that has been copied.
  void finish(hid_t dataset);
  [[nodiscard]] const Leftovers& leftovers() const { return left_; }

 private:
  void copy_group(const std::string& path, int depth);
  void copy_dataset(hid_t dataset, const std::string& path);
  void copy_attributes(hid_t from, hid_t to, const std::string& path);

  hid_t source_;
  hid_t target_;
  std::string name_;
  bool shared_;
  Handle array_;
  std::set<hobj_ref_t> groups_;
  std::set<std::string> needed_;  ///< the array's scales, coordinates and map projection
  std::vector<std::string> copied_;
  Leftovers left_;
};

/// Removes a link, and what other objects know of its dataset.
void remove_dataset(hid_t file, const std::string& path);

}  // namespace ktsvd::io::hdf5
