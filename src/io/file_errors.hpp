#pragma once

#include <filesystem>
#include <string>

#include "ktsvd/error.hpp"

namespace ktsvd::io {

/// Runs the work, and makes what is wrong with the data a FileError that begins with `subject`.
template <class Work>
auto blaming(const std::string& subject, const Work& work) {
  try {
    return work();
  } catch (const InvalidData& error) {
    throw FileError(subject + ": " + error.what());
  } catch (const OutOfMemory& error) {
    throw FileError(subject + ": " + error.what());
  } catch (const std::filesystem::filesystem_error& error) {
    throw FileError(subject + ": " + error.code().message());
  }
}

template <class Work>
auto reading(const std::filesystem::path& path, const Work& work) {
  return blaming(path == "-" ? "standard input" : path.string(), work);
}

template <class Work>
auto writing(const std::filesystem::path& path, const Work& work) {
  return blaming("cannot write " + (path == "-" ? "standard output" : path.string()), work);
}

}  // namespace ktsvd::io
