// Chooses a file's format.

#include "io/npy.hpp"
#include "io/npz.hpp"

namespace ktsvd::io {

Array read(const std::filesystem::path& path, const ReadOptions& options) {
  InputFile file(path);
  if (!is_archive(file)) return read_npy(file);
  const Archive archive(path);
  return read_npy(*archive.open(options.variable.empty() ? archive.main_array() : options.variable));
}

std::vector<std::string> variables(const std::filesystem::path& path) {
  // Opening a pipe only to look would take its writer away.
  if (OutputFile::is_stream(path) || !is_archive(InputFile(path))) return {};
  return Archive(path).names();
}

void write(const std::filesystem::path& path, const Array& array) {
  if (names_archive(path)) return write_archive(path, {{"data", array}});
  OutputFile file(path);
  const std::string header = npy_header(array.type(), array.shape());
  file.write(header.data(), header.size());
  file.write(array.data(), array.bytes());
  file.commit();
}

void check_writable(const std::filesystem::path& path) {
  if (!OutputFile::is_stream(path)) const OutputFile trial(path);
}

}  // namespace ktsvd::io
