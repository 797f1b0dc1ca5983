#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <exception>
#include <iostream>
#include <map>
#include <new>

#include "cli/commands.hpp"
#include "cli/mpi.hpp"
#include "core/module.hpp"

namespace ktsvd::cli {
namespace {

constexpr int failure = 1;
constexpr int wrong_call = 2;

/// The library's complaints about data do not know the files that it came from.
std::string files_of(const Arguments& args) {
  constexpr std::size_t most_named = 3;
  std::vector<std::string> paths = args.inputs;
  if (paths.size() > most_named)
    paths = {paths.front() + " and " + std::to_string(paths.size() - 1) + " more"};
  paths.insert(paths.end(), {args.mask, args.dictionary, args.checkpoint});
  std::string names;
  for (const std::string& path : paths) {
    if (!path.empty()) names += (names.empty() ? "" : ", ") + path;
  }
  return names.empty() ? names : names + ": ";
}

/// By the variables of Open MPI, and of MPICH and Slurm.
bool among_several_ranks() {
  return std::ranges::any_of(std::array{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}, [](const char* name) {
    const char* value = std::getenv(name);
    return value != nullptr && std::string(value) != "1";
  });
}

void join_mpi(Arguments& args, MpiWorld& world) {
  // Open MPI's own plug-ins look for its symbols in the global scope.
  reinterpret_cast<decltype(&ktsvd_join_mpi)>(
      module_entry<Error>(module_file("mpi"), "ktsvd_join_mpi", "MPI", RTLD_NOW | RTLD_GLOBAL))(&world);
  if (!args.names_gpu) args.context.device.index = world.local_rank;
}

void run(const Arguments& args, const Ranks& ranks) {
  const std::map<std::string, void (*)(Job&)> commands{
      {"train", run_train},     {"denoise", run_denoise}, {"complete", run_complete},
      {"encode", run_encode},   {"tprod", run_tprod},     {"tsvd", run_tsvd},
      {"convert", run_convert}, {"info", run_info},       {"demo", run_demo}};
  try {
    Job job(args, ranks);
    commands.at(args.command)(job);
  } catch (const InvalidData& error) {
    throw InvalidData(files_of(args) + error.what());
  } catch (const OutOfMemory& error) {
    throw OutOfMemory(files_of(args) + error.what());
  } catch (const std::bad_alloc&) {
    throw OutOfMemory(files_of(args) + "out of memory");
  }
}

int complain(const std::exception& error, int status, const MpiWorld& world) {
  std::string message = error.what();
  std::ranges::replace_if(
      message, [](unsigned char c) { return c < ' '; }, ' ');
  std::cerr << "ktsvd: " + message + '\n';
  if (world.abort != nullptr) world.abort(status);
  return status;
}

}  // namespace
}  // namespace ktsvd::cli

int main(int count, char** words) {
  using namespace ktsvd::cli;
  // A file-size limit then fails a write, like a full disk, where it would kill the process.
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  MpiWorld world{};
  try {
    std::optional<Arguments> arguments = parse_arguments(count, words);
    if (!arguments) return 0;
    if (arguments->command == "train" && among_several_ranks()) join_mpi(*arguments, world);
    run(*arguments, world.ranks);
  } catch (const ktsvd::io::ClosedPipe&) {
    // The reader has all that it wants.
    return 0;
  } catch (const ktsvd::InvalidOption& error) {
    return complain(error, wrong_call, world);
  } catch (const std::exception& error) {
    return complain(error, failure, world);
  }
  if (world.finish != nullptr) world.finish();
  return 0;
}
