// The fields of an ENVI header that other formats can hold too.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "io/description.hpp"

namespace ktsvd::io {

using Fields = std::map<std::string, std::string>;

/// A field's value in lower case, without its comment, braces or quotes.
std::optional<std::string> bare_value(const Fields& fields, const std::string& key);

void describe_from_envi(const Fields& fields, Description& description);
/// The fields for an array of another format.
Fields envi_fields_for(const Array& array);
/// What "map info" can say of a place without a database of coordinate systems.
Place place_in_envi(const Place& place);

}  // namespace ktsvd::io
