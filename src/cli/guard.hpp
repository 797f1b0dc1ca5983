// Keeps a command from harming files that it was not asked to replace.
#pragma once

#include "cli/arguments.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::cli {

/// Throws InvalidOption if the command would write one file twice, or over a file that it reads. Only a
/// command whose result is like its input may replace that, and training may replace the dictionary that it
/// starts from.
void check_files_apart(const Arguments& args, io::Format output);

/// From here on, SIGINT, SIGTERM and SIGHUP remove unfinished files before they end the process. Call it
/// before any other thread starts.
void tidy_up_on_signals();

}  // namespace ktsvd::cli
