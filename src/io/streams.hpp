// Bytes from and to files.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

namespace ktsvd::io {

class Source {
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
class InputFile final : public Source {
 public:
  explicit InputFile(const std::filesystem::path& path);
  ~InputFile() override;

  std::size_t read(void* to, std::size_t bytes) override;
  [[nodiscard]] std::optional<std::uint64_t> size() const override { return size_; }
  /// The first bytes, without consuming them; none from a pipe.
  [[nodiscard]] std::string peek(std::size_t bytes) const;

 private:
  int descriptor_;
  std::optional<std::uint64_t> size_;
};

/// Takes the place of `path` on `commit`, and otherwise leaves no trace. "-" (standard output), pipes and
/// devices are written to directly.
class OutputFile {
 public:
  explicit OutputFile(const std::filesystem::path& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(const void* from, std::size_t bytes);
  void commit();

  /// Whether there is no file to be replaced.
  static bool is_stream(const std::filesystem::path& path);

 private:
  [[noreturn]] void fail() const;
  void open_replacement();

  std::string name_;
  std::filesystem::path target_;  ///< empty for a stream
  std::filesystem::path temporary_;
  bool named_ = false;  ///< whether `temporary_` exists
  int descriptor_ = -1;
};

}  // namespace ktsvd::io
