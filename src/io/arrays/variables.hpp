// Which of a file's arrays is meant.
#pragma once

#include <string>
#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::io {

struct Choice {
  std::string name;
  std::vector<Index> shape;
};

/// The one that is wanted; or else the only one, the only cube, or the only image. Throws InvalidData with a
/// list of them all. With a unit, each shape is a number of those.
std::string choose(const std::vector<Choice>& choices, const std::string& wanted,
                   const std::string& unit = "");

}  // namespace ktsvd::io
