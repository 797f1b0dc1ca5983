#include "io/containers/hdf5.hpp"
#include "io/containers/mat.hpp"

const ktsvd::io::Container* ktsvd_container(ktsvd::io::Format format) {
  using namespace ktsvd::io;
  using Path = const std::filesystem::path&;
  static constexpr Container for_mat{
      mat::list,
      [](Path path, const std::string& name, bool as_stored, const Part& /*part*/, Description& description) {
        return mat::read(path, name, as_stored, description);
      },
      [](Path path, const Array& array, const Parts& /*parts*/, const Update& update) {
        mat::write(path, array, update);
      }};
  static constexpr Container for_hdf5{
      [](Path path, bool /*as_stored*/) { return hdf5::list(path); },
      [](Path path, const std::string& name, bool /*as_stored*/, const Part& part, Description& description) {
        return hdf5::read(path, name, part, description);
      },
      [](Path path, const Array& array, const Parts& parts, const Update& update) {
        hdf5::write(path, array, parts, update);
      }};
  // HDF5's clean-up at exit crashes after a file has failed to close, as on a full disk.
  H5dont_atexit();
  hdf5::register_lzf();
  return format == Format::mat ? &for_mat : &for_hdf5;
}
