#include "io/streams.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <random>
#include <system_error>

#include "ktsvd/error.hpp"

namespace ktsvd::io {
namespace {

namespace fs = std::filesystem;

constexpr mode_t readable_by_all = 0666;

/// As many links as Linux follows.
constexpr int most_links = 40;

std::string last_error() { return std::generic_category().message(errno); }

/// The file that a chain of links ends at, even if it does not exist yet.
fs::path follow_links(fs::path path) {
  std::error_code ignored;
  for (int links = 0; links < most_links && fs::is_symlink(path, ignored); ++links) {
    path = path.parent_path() / fs::read_symlink(path, ignored);
  }
  return path;
}

}  // namespace

void Source::fail(const std::string& cause) const { throw FileError(name_ + ": " + cause); }

InputFile::InputFile(const fs::path& path)
    : Source(path == "-" ? "standard input" : path.string()),
      descriptor_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0) fail(last_error());
  struct stat status {};
  if (path != "-" && fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode)) size_ = status.st_size;
}

InputFile::~InputFile() { close(descriptor_); }

std::size_t InputFile::read(void* to, std::size_t bytes) {
  std::size_t done = 0;
  while (done < bytes) {
    const ssize_t got = ::read(descriptor_, static_cast<char*>(to) + done, bytes - done);
    if (got == 0) break;
    if (got < 0 && errno != EINTR) fail(last_error());
    done += std::max<ssize_t>(got, 0);
  }
  return done;
}

std::string InputFile::peek(std::size_t bytes) const {
  std::string start(bytes, '\0');
  start.resize(size_ ? std::max<ssize_t>(pread(descriptor_, start.data(), bytes, 0), 0) : 0);
  return start;
}

bool OutputFile::is_stream(const fs::path& path) {
  std::error_code ignored;
  return path == "-" || fs::is_other(path, ignored);
}

OutputFile::OutputFile(const fs::path& path) : name_(path == "-" ? "standard output" : path.string()) {
  if (is_stream(path)) {
    descriptor_ = path == "-" ? dup(STDOUT_FILENO) : open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    target_ = follow_links(path);
    open_replacement();
  }
  if (descriptor_ < 0) fail();
}

void OutputFile::open_replacement() {
  struct stat earlier {};
  const bool exists = stat(target_.c_str(), &earlier) == 0;
  if (!exists && (errno != ENOENT || !target_.has_filename())) fail();
  if (exists && S_ISDIR(earlier.st_mode)) {
    errno = EISDIR;
    fail();
  }
  if (exists && access(target_.c_str(), W_OK) != 0) fail();
  const fs::path folder = target_.has_parent_path() ? target_.parent_path() : ".";
  temporary_ = folder / (".ktsvd-" + std::to_string(std::random_device()()) + ".part");
#ifdef O_TMPFILE
  // A file without a name vanishes even if the process is killed. It gets one through /proc.
  if (access("/proc/self/fd", X_OK) == 0) {
    descriptor_ = open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, readable_by_all);
  }
#endif
  if (descriptor_ < 0) {
    descriptor_ = open(temporary_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, readable_by_all);
    named_ = descriptor_ >= 0;
  }
  if (exists && descriptor_ >= 0) fchmod(descriptor_, earlier.st_mode & ACCESSPERMS);
}

OutputFile::~OutputFile() {
  close(descriptor_);
  if (named_) unlink(temporary_.c_str());
}

void OutputFile::write(const void* from, std::size_t bytes) {
  for (std::size_t done = 0; done < bytes;) {
    const ssize_t put = ::write(descriptor_, static_cast<const char*>(from) + done, bytes - done);
    if (put < 0 && errno != EINTR) fail();
    done += std::max<ssize_t>(put, 0);
  }
}

void OutputFile::commit() {
  if (target_.empty()) return;
  // Some file systems report a full disk only now.
  if (fsync(descriptor_) != 0 && errno != EINVAL) fail();
  if (!named_) {
    const std::string handle = "/proc/self/fd/" + std::to_string(descriptor_);
    if (linkat(AT_FDCWD, handle.c_str(), AT_FDCWD, temporary_.c_str(), AT_SYMLINK_FOLLOW) != 0) fail();
    named_ = true;
  }
  if (rename(temporary_.c_str(), target_.c_str()) != 0) fail();
  named_ = false;
}

void OutputFile::fail() const {
  const std::string cause = last_error();
  throw FileError("cannot write " + name_ + ": " + cause);
}

}  // namespace ktsvd::io
