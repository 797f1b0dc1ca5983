/// @file
/// The options by name, for programs that take them as text: the command, Python, C, or a filter of your own.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "ktsvd/algebra.hpp"
#include "ktsvd/low_rank.hpp"
#include "ktsvd/video.hpp"

namespace ktsvd {

/// One member of a structure of options. The structure must outlive it.
struct Option {
  std::string name;    ///< the command's flag without its dashes, such as "error-bound"
  std::string group;   ///< a heading for it in a help text
  std::string symbol;  ///< what it takes: "N", or choices such as "best|fast|paper"; empty for a switch
  std::string help;    ///< with the default
  std::string value;   ///< as it was listed; empty if it comes from the data
  /// Takes a decimal number, a choice, or 1 or 0 for a switch. Other text is an InvalidOption. The range is
  /// checked when the structure is used.
  std::function<void(const std::string&)> set;
};

/// @name The options of each structure
/// @{

/// Each list includes the options of the structures within. A transform or a callback is not text, and has
/// none.
/// @param options the structure, which must outlive the list.
/// @return a setter for each of its members.
/// @snippet tour.cpp options
KTSVD_API std::vector<Option> options_of(ContextOptions& options);
KTSVD_API std::vector<Option> options_of(SvdOptions& options);
KTSVD_API std::vector<Option> options_of(CodingOptions& options);
KTSVD_API std::vector<Option> options_of(TrainingOptions& options);
KTSVD_API std::vector<Option> options_of(PatchOptions& options);
KTSVD_API std::vector<Option> options_of(RestoreOptions& options);
KTSVD_API std::vector<Option> options_of(DenoiseOptions& options);
KTSVD_API std::vector<Option> options_of(VideoOptions& options);
/// @}

/// The same for LowRankOptions. It has a name of its own, so that `options_of` keeps its overloads.
/// @param options the structure, which must outlive the list.
/// @return a setter for each of its members.
/// @snippet tour.cpp options
KTSVD_API std::vector<Option> low_rank_options(LowRankOptions& options);

/// Looks an option up.
/// @param options is from `options_of`.
/// @param name the flag without its dashes.
/// @return that option.
/// @throws InvalidOption if there is none of that name.
KTSVD_API Option find_option(const std::vector<Option>& options, const std::string& name);

}  // namespace ktsvd
