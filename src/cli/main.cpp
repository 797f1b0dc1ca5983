#include <algorithm>
#include <csignal>
#include <exception>
#include <iostream>
#include <map>
#include <new>

#include "cli/commands.hpp"

namespace ktsvd::cli {
namespace {

constexpr int failure = 1;
constexpr int wrong_call = 2;

/// The library's complaints about data do not know the files that it came from.
std::string files_of(const Arguments& args) {
  std::string names;
  for (const std::string& path : {args.input, args.second_input, args.mask, args.dictionary}) {
    if (!path.empty()) names += (names.empty() ? "" : ", ") + path;
  }
  return names.empty() ? names : names + ": ";
}

void run(const Arguments& args) {
  const std::map<std::string, void (*)(Job&)> commands{
      {"train", run_train},     {"denoise", run_denoise}, {"complete", run_complete},
      {"encode", run_encode},   {"tprod", run_tprod},     {"tsvd", run_tsvd},
      {"convert", run_convert}, {"info", run_info},       {"demo", run_demo}};
  try {
    Job job(args);
    commands.at(args.command)(job);
  } catch (const InvalidData& error) {
    throw InvalidData(files_of(args) + error.what());
  } catch (const OutOfMemory& error) {
    throw OutOfMemory(files_of(args) + error.what());
  } catch (const std::bad_alloc&) {
    throw OutOfMemory(files_of(args) + "out of memory");
  }
}

int complain(const std::exception& error, int status) {
  std::string message = error.what();
  std::ranges::replace_if(
      message, [](unsigned char c) { return c < ' '; }, ' ');
  std::cerr << "ktsvd: " << message << '\n';
  return status;
}

}  // namespace
}  // namespace ktsvd::cli

int main(int count, char** words) {
  using namespace ktsvd::cli;
  // A file-size limit then fails a write, like a full disk, where it would kill the process.
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  try {
    if (const auto arguments = parse_arguments(count, words)) run(*arguments);
    return 0;
  } catch (const ktsvd::InvalidOption& error) {
    return complain(error, wrong_call);
  } catch (const std::exception& error) {
    return complain(error, failure);
  }
}
