// Which of a file's arrays is meant, and what becomes of the others.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::io {

inline bool is_container(Format format) {
  return format == Format::npz || format == Format::mat || format == Format::hdf5;
}

struct Choice {
  enum class Standing {
    main,
    fallback,  ///< in a struct or in another file: taken if no main array has as many axes
    named,     ///< another name for what is listed already: taken only by that name
  };

  std::string name;
  std::vector<Index> shape;
  Standing standing = Standing::main;
};

/// The one that is wanted; or else the only one, the only cube, or the only image. Throws InvalidData with a
/// list of them all. With a unit, each shape is a number of those.
std::string choose(const std::vector<Choice>& choices, const std::string& wanted,
                   const std::string& unit = "");

/// Whether an array beside the one that is written would leave a reader in doubt which to take.
KTSVD_API bool is_rival(const std::vector<Index>& other, const std::vector<Index>& written);

/// How an array goes into a container. What `earlier` holds stays. What `source` holds beside the array is
/// added, but for its rivals.
struct Update {
  std::string name;
  std::filesystem::path earlier{};  ///< the file that is replaced, or empty
  std::filesystem::path source{};   ///< the container of this format that the array is from, or empty
  bool in_place = false;            ///< whether those two are one file
  LossReport lost;
};

/// What of the source did not come along.
struct KTSVD_API Leftovers {
  std::vector<std::string> rivals;
  std::vector<std::string> differing;  ///< the output has another of that name
  std::vector<std::string> bound;      ///< it refers to other things in its own file

  void report(const LossReport& lost) const;
};

}  // namespace ktsvd::io
