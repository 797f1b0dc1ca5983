#include "io/scratch.hpp"

#include <pthread.h>

#include <random>
#include <set>
#include <string>

#include "ktsvd/io.hpp"

namespace ktsvd::io {
namespace {

struct Unfinished {
  std::recursive_mutex containers;  ///< whoever takes both mutexes takes this one first
  std::recursive_mutex mutex;
  std::set<std::filesystem::path> folders;
};

/// It is never destroyed, since a signal may come while the process exits. A fork waits until no other thread
/// holds a mutex, and the child starts afresh, since its parent's files are not for it to remove.
Unfinished& unfinished() {
  static auto* all = new Unfinished;
  [[maybe_unused]] static const int registered = pthread_atfork(
      [] {
        all->containers.lock();
        all->mutex.lock();
      },
      [] {
        all->mutex.unlock();
        all->containers.unlock();
      },
      [] { all = new Unfinished; });
  return *all;
}

}  // namespace

std::unique_lock<std::recursive_mutex> uninterrupted() { return std::unique_lock(unfinished().mutex); }

std::unique_lock<std::recursive_mutex> sole_use_of_containers() {
  return std::unique_lock(unfinished().containers);
}

std::filesystem::path temporary_name(const std::filesystem::path& folder) {
  return folder / (".ktsvd-" + std::to_string(std::random_device()()) + ".part");
}

Scratch::Scratch(const std::filesystem::path& parent) {
  const auto lock = uninterrupted();
  while (path_.empty() || !std::filesystem::create_directory(path_))
    path_ = std::filesystem::absolute(temporary_name(parent));
  unfinished().folders.insert(path_);
}

Scratch::~Scratch() {
  const auto lock = uninterrupted();
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
  unfinished().folders.erase(path_);
}

void abandon_writing() {
  unfinished().mutex.lock();
  for (const std::filesystem::path& folder : unfinished().folders) {
    // A library may add a file while the folder is emptied.
    constexpr int most_tries = 4;
    std::error_code error;
    for (int tries = 0; tries == 0 || (error && tries < most_tries); ++tries)
      std::filesystem::remove_all(folder, error);
  }
}

}  // namespace ktsvd::io
