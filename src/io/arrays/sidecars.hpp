// Files beside a raster that GIS programs read with it: GDAL's .aux.xml, a world file and a .prj.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/description.hpp"

namespace ktsvd::io {

/// Those that exist beside the file of samples.
std::vector<std::filesystem::path> sidecars_of(const std::filesystem::path& path, Format format);

/// Keeps their contents, and takes nodata from the .aux.xml, which GDAL prefers to the file's own.
void read_sidecars(const std::filesystem::path& path, Array& array, Description& description);

/// The copies that an output of the array's own format gets. A file that exists is never replaced, since it
/// was not named and may describe another raster too.
class Sidecars {
 public:
  Sidecars(const std::filesystem::path& path, Format format, const Array& array, const LossReport& lost);

  void write() const;

 private:
  std::vector<std::pair<std::filesystem::path, std::string>> files_;
};

}  // namespace ktsvd::io
