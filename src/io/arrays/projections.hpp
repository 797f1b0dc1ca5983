#pragma once

#include <string>

namespace ktsvd::io {

/// The coordinate system of an EPSG code as ESRI's well-known text, which ENVI headers hold. It is empty
/// unless PROJ's library and its database are installed, and know the code.
std::string well_known_text(int epsg);

}  // namespace ktsvd::io
