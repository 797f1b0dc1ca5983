// Files. Link to ktsvd::io. Every failure to read or write is a FileError that names the file.
//
// A file is written whole or not at all: an earlier one at that path stays as it was until the new one is
// complete.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ktsvd/coding.hpp"
#include "ktsvd/dictionary.hpp"
#include "ktsvd/tensor.hpp"

namespace ktsvd::io {

enum class Type {
  boolean,
  int8,
  uint8,
  int16,
  uint16,
  int32,
  uint32,
  int64,
  uint64,
  float16,
  float32,
  float64
};

/// NumPy's name for it.
const char* name(Type type);
std::size_t size_of(Type type);

/// Samples as a file holds them, but in C order and the host's byte order. Copies share the samples.
class Array {
 public:
  /// Zeros.
  Array(Type type, std::vector<Index> shape);
  /// Takes over a float or double tensor that is packed on the host.
  template <class T>
  explicit Array(Tensor<T> tensor);

  [[nodiscard]] Type type() const { return type_; }
  [[nodiscard]] const std::vector<Index>& shape() const { return shape_; }
  [[nodiscard]] Index size() const;
  [[nodiscard]] std::size_t bytes() const { return static_cast<std::size_t>(size()) * size_of(type_); }
  [[nodiscard]] void* data() const { return data_.get(); }

  /// Integers are rounded and clamped. A finite value that a narrower float cannot hold is an InvalidData.
  [[nodiscard]] Array converted(Type type) const;
  [[nodiscard]] Array reshaped(std::vector<Index> shape) const;
  /// Axis i of the result is axis `axes[i]` of this.
  [[nodiscard]] Array permuted(const std::vector<std::size_t>& axes) const;

  /// An array of up to three axes as a float or double tensor; absent axes have extent 1. It shares the
  /// samples if they are of type T.
  template <class T>
  [[nodiscard]] Tensor<T> tensor() const;
  /// Likewise, with 1 for each sample that is not zero.
  [[nodiscard]] Tensor<std::uint8_t> mask() const;

 private:
  Type type_;
  std::vector<Index> shape_;
  std::shared_ptr<void> data_;
};

struct ReadOptions {
  /// The array to take from an archive. Default: its only one, or its only one with three axes.
  std::string variable{};
};

/// Reads .npy or .npz, whatever the file is called. "-" is a .npy stream on standard input.
Array read(const std::filesystem::path& path, const ReadOptions& options = {});

/// The names of the arrays in an archive; none for a file that holds one bare array.
std::vector<std::string> variables(const std::filesystem::path& path);

/// Writes .npz if the name ends so, with the one array "data", and otherwise .npy. "-" is standard output.
void write(const std::filesystem::path& path, const Array& array);

/// Writes codes that are on the host like their dense K x n x n3 array. For .npy that array is never in
/// memory.
template <class T>
void write(const std::filesystem::path& path, const Codes<T>& codes);

/// Writes .npz.
void write_archive(const std::filesystem::path& path,
                   const std::vector<std::pair<std::string, Array>>& arrays);

/// Writes a uint8 array of height x width as a grey PNG.
void write_png(const std::filesystem::path& path, const Array& image);

/// Throws now what writing would throw for want of a folder or of permission.
void check_writable(const std::filesystem::path& path);

/// Writes .npz. The atoms must be on the host.
template <class T>
void save_dictionary(const std::filesystem::path& path, const Dictionary<T>& dictionary);

/// Also takes a bare array of atoms, for the DFT.
template <class T>
Dictionary<T> load_dictionary(const std::filesystem::path& path);

}  // namespace ktsvd::io
