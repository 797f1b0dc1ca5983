#include <algorithm>
#include <csignal>
#include <exception>
#include <filesystem>
#include <iostream>
#include <map>
#include <new>

#include "cli/commands.hpp"
#include "cli/guard.hpp"
#include "cli/launch.hpp"
#include "cli/mpi.hpp"
#include "core/checks.hpp"
#include "core/module.hpp"

namespace ktsvd::cli {
namespace {

constexpr int failure = 1;
constexpr int wrong_call = 2;

#ifdef KTSVD_WITH_MPI
constexpr bool has_mpi = true;
#else
constexpr bool has_mpi = false;
#endif

/// The library's complaints about data do not know the files that it came from.
std::string files_of(const Arguments& args) {
  constexpr std::size_t most_named = 3;
  std::vector<std::string> paths = args.inputs;
  if (paths.size() > most_named)
    paths = {paths.front() + " and " + std::to_string(paths.size() - 1) + " more"};
  paths.insert(paths.end(), {args.mask, args.dictionary, args.checkpoint});
  std::erase(paths, "");
  return paths.empty() ? "" : joined(paths, ", ") + ": ";
}

/// A script may start a restoration in only some of its tasks, or several in each, and MPI could join
/// neither. So those are shared only if the launcher itself has started them.
bool is_shared(const Arguments& args, const Launch& launch) {
  if (args.command == "train") return true;
  const auto is_pipe = [](const std::string& path) {
    std::error_code ignored;
    return path == "-" || std::filesystem::is_other(path, ignored);
  };
  return (args.command == "denoise" || args.command == "complete") && launch.same_command &&
         !is_pipe(args.inputs.front()) && !is_pipe(args.mask) && !is_pipe(args.protect) && has_mpi;
}

/// Tasks that name different outputs are jobs of their own, and keep the one rank that they have.
void join_mpi(Arguments& args, const Launch& launch, MpiWorld& world) {
  // Open MPI's own plug-ins look for its symbols in the global scope.
  reinterpret_cast<decltype(&ktsvd_join_mpi)>(
      module_entry<Error>(module_file("mpi"), "ktsvd_join_mpi", "MPI", RTLD_NOW | RTLD_GLOBAL))(&world);
  if (!args.names_gpu) args.context.device.index = world.local_rank;
  if (launch.tasks > 0 && launch.tasks != world.ranks.count) {
    throw Error(text("the launcher started ", launch.tasks, " tasks, but MPI joined ", world.ranks.count,
                     "; use the launcher of the MPI that ktsvd was built with"));
  }
  std::vector<double> outputs(world.ranks.count);
  outputs[world.ranks.rank] = static_cast<std::uint32_t>(std::hash<std::string>()(args.output));
  world.ranks.sum(outputs);
  if (std::ranges::count(outputs, outputs.front()) < world.ranks.count) world.ranks = {};
}

void run(const Arguments& args, const Launch& launch, const Ranks& ranks) {
  const std::map<std::string, void (*)(Job&)> commands{
      {"train", run_train},          {"denoise", run_denoise}, {"complete", run_complete},
      {"encode", run_encode},        {"tprod", run_tprod},     {"tsvd", run_tsvd},
      {"convert", run_convert},      {"info", run_info},       {"demo", run_demo},
      {"profile", run_profile},      {"check", run_check},     {"bench", run_bench},
      {"robust-pca", run_robust_pca}};
  try {
    Job job(args, ranks);
    if (launch.tasks > ranks.count && !args.output.empty()) {
      job.warn(text("this job is not shared among the ", launch.tasks, " tasks, so ",
                    launch.same_command ? "the first does it alone"
                                        : "each does all of it, and needs an output of its own"));
    }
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
  tidy_up_on_signals();
  MpiWorld world{};
  try {
    std::optional<Arguments> arguments = parse_arguments(count, words);
    if (!arguments) return 0;
    const Launch launch(count, words);
    if (launch.tasks != 1 && launch.offers_mpi && is_shared(*arguments, launch)) {
      join_mpi(*arguments, launch, world);
    } else if (launch.same_command && launch.rank > 0 && !arguments->output.empty()) {
      return 0;
    }
    run(*arguments, launch, world.ranks);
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
