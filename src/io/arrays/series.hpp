// Sorts the names of numbered pictures into series.
#pragma once

#include <string>
#include <vector>

#include "io/arrays/variables.hpp"

namespace ktsvd::io {

struct Series {
  std::string pattern;             ///< the name in lower case, with '#' for the numbers
  std::vector<std::string> names;  ///< in the order of their numbers
  Choice::Standing standing = Choice::Standing::main;
};

/// Names with no number count only where there is one name in all. Where one number counts channels, each
/// channel is a series, and all together are one that is taken only by its name.
std::vector<Series> series_among(const std::vector<std::string>& names);

}  // namespace ktsvd::io
