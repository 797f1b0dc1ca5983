#pragma once

#include <chrono>
#include <initializer_list>
#include <optional>
#include <string>

#include "cli/arguments.hpp"
#include "cli/progress_bar.hpp"
#include "cli/report.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::cli {

/// What every command does around its work: read, time, report.
class Job {
 public:
  explicit Job(const Arguments& arguments);

  /// Refuses, before any work, an output that could not be written or whose name promises another format.
  void expect_output(std::initializer_list<std::string> extensions) const;

  /// As the file holds it.
  [[nodiscard]] io::Array read(const std::string& path) const;
  /// With two or three axes, the depth last.
  [[nodiscard]] io::Array read_tensor(const std::string& path) const;
  /// Empty without --mask.
  [[nodiscard]] Tensor<std::uint8_t> read_mask() const;
  static void write_mask(const std::string& path, const Tensor<std::uint8_t>& mask);
  [[nodiscard]] Transform read_transform() const;
  template <class T>
  [[nodiscard]] std::optional<Dictionary<T>> read_dictionary() const {
    if (args.dictionary.empty()) return std::nullopt;
    return io::load_dictionary<T>(args.dictionary);
  }

  /// Between the order of --layout and the depth-last order.
  [[nodiscard]] io::Array from_layout(const io::Array& array) const;
  [[nodiscard]] io::Array to_layout(const io::Array& array) const;

  /// Calls work(T{}), with T the precision that was asked for or that holds every value of these types.
  template <class Work>
  void in_precision(std::initializer_list<io::Type> types, const Work& work) const {
    needs_double(types) ? work(double{}) : work(float{});
  }

  template <class T>
  io::Array to_array(Tensor<T> tensor) {
    return io::Array(tensor.space() == MemorySpace::host ? std::move(tensor) : to_host(context, tensor));
  }

  /// The options of the command line, with the transform read and the progress bar attached.
  DenoiseOptions options();

  /// Brackets the work between the inputs being in memory and the result being in memory.
  void start_clock();
  double stop_clock();

  void warn(const std::string& message);
  void warn_unconverged(Index count, Index of, const std::string& what);
  /// Prints the report if --json asks for it, and otherwise the summary with the time.
  void finish(const std::string& summary);
  /// To standard output, and throws if that fails.
  static void print(const std::string& text);

  const Arguments& args;
  Context context;
  Report report;

 private:
  [[nodiscard]] bool needs_double(std::initializer_list<io::Type> types) const;

  ProgressBar bar_;
  std::chrono::steady_clock::time_point started_;
  double seconds_ = 0;
};

template <class T>
const T* pointer_to(const std::optional<T>& value) {
  return value ? &*value : nullptr;
}

std::string describe(const Shape& shape);

}  // namespace ktsvd::cli
