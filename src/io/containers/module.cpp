#include "io/containers/hdf5.hpp"
#include "io/containers/mat.hpp"

const ktsvd::io::Container* ktsvd_container(ktsvd::io::Format format) {
  using namespace ktsvd::io;
  static constexpr Container for_mat{mat::list, mat::read, mat::write};
  static constexpr Container for_hdf5{
      [](const std::filesystem::path& path, bool /*as_stored*/) { return hdf5::list(path); },
      [](const std::filesystem::path& path, const std::string& name, bool /*as_stored*/,
         Description& description) { return hdf5::read(path, name, description); },
      [](const std::filesystem::path& path, const Array& array, const Update& update) {
        hdf5::write(path, array, update);
      }};
  // HDF5's clean-up at exit crashes after a file has failed to close, as on a full disk.
  H5dont_atexit();
  hdf5::register_lzf();
  return format == Format::mat ? &for_mat : &for_hdf5;
}
