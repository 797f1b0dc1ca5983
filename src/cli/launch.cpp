#include "cli/launch.hpp"

#include <charconv>
#include <cstdlib>
#include <filesystem>
#include <string>

namespace ktsvd::cli {
namespace {

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

/// The first of these variables that holds a number.
int first_number(std::initializer_list<const char*> names, int otherwise) {
  for (const char* name : names) {
    const std::string value = variable(name);
    if (int number = 0; std::from_chars(value.data(), value.data() + value.size(), number).ec == std::errc())
      return number;
  }
  return otherwise;
}

}  // namespace

Launch::Launch(int count, const char* const* words) : rank(first_number({"OMPI_COMM_WORLD_RANK"}, 0)) {
  const bool pmix = !variable("PMIX_RANK").empty();
  offers_mpi = pmix || first_number({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}, 0) > 0;
  // Slurm sets SLURM_NTASKS for a batch script too, which is one process.
  tasks = first_number({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"},
                       pmix ? first_number({"SLURM_NTASKS"}, 0) : 1);
  std::string arguments;
  for (int n = 1; n < count; ++n) arguments.append(n > 1 ? " " : "").append(words[n]);
  same_command = variable("OMPI_NUM_APP_CTX") == "1" && variable("OMPI_ARGV") == arguments &&
                 std::filesystem::path(variable("OMPI_COMMAND")).filename() ==
                     std::filesystem::path(words[0]).filename();
}

}  // namespace ktsvd::cli
