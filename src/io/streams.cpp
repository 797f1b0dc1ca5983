#include "io/streams.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <system_error>
#include <utility>

#include "ktsvd/io.hpp"

namespace ktsvd::io {
namespace {

namespace fs = std::filesystem;

constexpr mode_t readable_by_all = 0666;

/// Linux follows as many links.
constexpr int most_links = 40;

std::string last_error() { return std::generic_category().message(errno); }

/// A frame then passes in a few system calls. It does nothing to other files.
void widen_pipe([[maybe_unused]] int descriptor) {
#ifdef F_SETPIPE_SZ
  fcntl(descriptor, F_SETPIPE_SZ, 1 << 20);
#endif
}

/// A closed pipe gives EPIPE, where it would kill the process.
ssize_t write_without_signal(int descriptor, const void* from, std::size_t bytes) {
  sigset_t broken;
  sigset_t before;
  sigemptyset(&broken);
  sigaddset(&broken, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &broken, &before);
  const ssize_t put = ::write(descriptor, from, bytes);
  const int error = errno;
  if (const timespec now{}; std::cmp_not_equal(put, bytes)) sigtimedwait(&broken, nullptr, &now);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  errno = error;
  return put;
}

}  // namespace

void Source::fail(const std::string& cause) const { throw FileError(name_ + ": " + cause); }

InputFile::InputFile(const fs::path& path)
    : Source(path == "-" ? "standard input" : path.string()),
      descriptor_(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                              : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0) fail(last_error());
  struct stat status {};
  if (path != "-" && fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode)) size_ = status.st_size;
  if (!size_) widen_pipe(descriptor_);
}

InputFile::~InputFile() { close(descriptor_); }

std::size_t InputFile::read(void* to, std::size_t bytes) {
  std::size_t done = peeked_.copy(static_cast<char*>(to), bytes);
  peeked_.erase(0, done);
  while (done < bytes) {
    const ssize_t got = ::read(descriptor_, static_cast<char*>(to) + done, bytes - done);
    if (got == 0) break;
    if (got < 0 && errno != EINTR) fail(last_error());
    done += std::max<ssize_t>(got, 0);
  }
  return done;
}

std::string InputFile::peek(std::size_t bytes) {
  std::string start(bytes, '\0');
  start.resize(read(start.data(), bytes));
  peeked_.insert(0, start);
  return start;
}

void InputFile::read_at(std::uint64_t offset, void* to, std::size_t bytes) const {
  for (std::size_t done = 0; done < bytes;) {
    const ssize_t got =
        pread(descriptor_, static_cast<char*>(to) + done, bytes - done, static_cast<off_t>(offset + done));
    if (got == 0) fail("the file is cut short");
    if (got < 0 && errno != EINTR) fail(last_error());
    done += std::max<ssize_t>(got, 0);
  }
}

std::string InputFile::rest(std::size_t most) {
  std::string all;
  std::array<char, 1 << 14> block{};
  while (const std::size_t got = read(block.data(), block.size())) {
    if (all.append(block.data(), got).size() > most) fail(text("it is longer than ", most, " bytes"));
  }
  return all;
}

fs::path follow_links(fs::path path) {
  std::error_code ignored;
  for (int links = 0; links < most_links && fs::is_symlink(path, ignored); ++links) {
    path = path.parent_path() / fs::read_symlink(path, ignored);
  }
  return path;
}

bool OutputFile::is_stream(const fs::path& path) {
  std::error_code ignored;
  return path == "-" || fs::is_other(path, ignored);
}

OutputFile::OutputFile(const fs::path& path, Temporary temporary)
    : name_(path == "-" ? "standard output" : path.string()) {
  if (is_stream(path)) {
    descriptor_ =
        path == "-" ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0) : open(path.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor_ >= 0) widen_pipe(descriptor_);
  } else {
    target_ = follow_links(path);
    open_replacement(temporary);
  }
  if (descriptor_ < 0) fail();
}

void OutputFile::open_replacement([[maybe_unused]] Temporary temporary) {
  struct stat earlier {};
  const bool exists = stat(target_.c_str(), &earlier) == 0;
  if (!exists && (errno != ENOENT || !target_.has_filename())) fail();
  if (exists && S_ISDIR(earlier.st_mode)) {
    errno = EISDIR;
    fail();
  }
  if (exists && access(target_.c_str(), W_OK) != 0) fail();
  const fs::path folder = target_.has_parent_path() ? target_.parent_path() : ".";
  temporary_ = temporary_name(folder);
#ifdef O_TMPFILE
  // A file without a name vanishes even if the process is killed. It gets one through /proc.
  if (temporary == Temporary::unnamed && access("/proc/self/fd", X_OK) == 0) {
    descriptor_ = open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, readable_by_all);
  }
#endif
  if (descriptor_ < 0) {
    try {
      temporary_ = scratch_.emplace(folder).path() / "file";
    } catch (const fs::filesystem_error& error) {
      errno = error.code().value();
      fail();
    }
    descriptor_ = open(temporary_.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, readable_by_all);
  }
  if (exists && descriptor_ >= 0) fchmod(descriptor_, earlier.st_mode & ACCESSPERMS);
}

OutputFile::~OutputFile() { close(descriptor_); }

void OutputFile::write(const void* from, std::size_t bytes) {
  for (std::size_t done = 0; done < bytes;) {
    const ssize_t put =
        write_without_signal(descriptor_, static_cast<const char*>(from) + done, bytes - done);
    if (put < 0 && errno == EPIPE) throw ClosedPipe(name_ + " was closed");
    if (put < 0 && errno != EINTR) fail();
    done += std::max<ssize_t>(put, 0);
  }
}

void OutputFile::write_at(std::uint64_t offset, const void* from, std::size_t bytes) {
  for (std::size_t done = 0; done < bytes;) {
    const ssize_t put = pwrite(descriptor_, static_cast<const char*>(from) + done, bytes - done,
                               static_cast<off_t>(offset + done));
    if (put < 0 && errno != EINTR) fail();
    done += std::max<ssize_t>(put, 0);
  }
}

void OutputFile::flush(bool durable) {
  if (target_.empty()) return;
  // Some file systems report a full disk only now.
  if ((durable ? fsync(descriptor_) : close(dup(descriptor_))) != 0 && errno != EINVAL) fail();
}

void OutputFile::commit(bool durable) {
  if (target_.empty()) return;
  flush(durable);
  const auto lock = uninterrupted();
  const std::string handle = "/proc/self/fd/" + std::to_string(descriptor_);
  if (!scratch_ && linkat(AT_FDCWD, handle.c_str(), AT_FDCWD, temporary_.c_str(), AT_SYMLINK_FOLLOW) != 0)
    fail();
  bool moved = false;
#ifdef RENAME_EXCHANGE
  // ext4 writes a file out when it is renamed over another. The earlier one now goes with the temporary name.
  moved =
      !durable && renameat2(AT_FDCWD, temporary_.c_str(), AT_FDCWD, target_.c_str(), RENAME_EXCHANGE) == 0;
#endif
  moved = moved || rename(temporary_.c_str(), target_.c_str()) == 0;
  const int error = errno;
  unlink(temporary_.c_str());
  errno = error;
  if (!moved) fail();
}

void OutputFile::fail() const {
  const std::string cause = last_error();
  throw FileError("cannot write " + name_ + ": " + cause);
}

}  // namespace ktsvd::io
