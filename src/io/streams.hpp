// Bytes from and to files.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "core/checks.hpp"
#include "io/scratch.hpp"

namespace ktsvd::io {

class KTSVD_API Source {
 public:
  explicit Source(std::string name) : name_(std::move(name)) {}
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  virtual ~Source() = default;

  /// Gives fewer bytes than were asked for only at the end.
  virtual std::size_t read(void* to, std::size_t bytes) = 0;
  /// The length of the whole, where it is known.
  [[nodiscard]] virtual std::optional<std::uint64_t> size() const = 0;

  /// Throws a FileError that names this source.
  [[noreturn]] void fail(const std::string& cause) const;

 private:
  std::string name_;
};

/// "-" is standard input.
class KTSVD_API InputFile final : public Source {
 public:
  explicit InputFile(const std::filesystem::path& path);
  ~InputFile() override;

  std::size_t read(void* to, std::size_t bytes) override;
  [[nodiscard]] std::optional<std::uint64_t> size() const override { return size_; }
  /// The next bytes, without consuming them.
  std::string peek(std::size_t bytes);
  /// For a file whose size is known. It fails if the bytes are not all there.
  void read_at(std::uint64_t offset, void* to, std::size_t bytes) const;
  /// All that is left, which must be no more than `most` bytes.
  std::string rest(std::size_t most);

 private:
  int descriptor_;
  std::optional<std::uint64_t> size_;
  std::string peeked_;
};

/// Takes the place of `path` on `commit`, and otherwise leaves no trace. "-" (standard output), pipes and
/// devices are written to directly.
class OutputFile {
 public:
  /// A library that opens files by name needs a named one, which lies in a Scratch.
  enum class Temporary { unnamed, named };

  explicit OutputFile(const std::filesystem::path& path, Temporary temporary = Temporary::unnamed);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(const void* from, std::size_t bytes);
  void write(const std::string& bytes) { write(bytes.data(), bytes.size()); }
  /// It cannot be used on a stream.
  void write_at(std::uint64_t offset, const void* from, std::size_t bytes);
  /// Unless it is `durable`, it does not wait for the disk, and a power cut soon after may lose both files.
  void commit(bool durable = true);
  /// The part of `commit` that a full disk can fail. Files that belong together are all flushed first.
  void flush(bool durable = true);

  /// The file, for others to write to. A stream has no temporary name.
  [[nodiscard]] int descriptor() const { return descriptor_; }
  [[nodiscard]] const std::filesystem::path& temporary() const { return temporary_; }

  /// Whether there is no file to be replaced.
  static bool is_stream(const std::filesystem::path& path);

 private:
  [[noreturn]] void fail() const;
  void open_replacement(Temporary temporary);

  std::string name_;
  std::filesystem::path target_;  ///< empty for a stream
  std::filesystem::path temporary_;
  std::optional<Scratch> scratch_;  ///< the folder of `temporary_`, if that exists before the commit
  int descriptor_ = -1;
};

/// The file that a chain of links ends at, even if it does not exist yet.
std::filesystem::path follow_links(std::filesystem::path path);

}  // namespace ktsvd::io
