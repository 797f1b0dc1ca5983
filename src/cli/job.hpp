#pragma once

#include <chrono>
#include <initializer_list>
#include <optional>
#include <string>

#include "cli/arguments.hpp"
#include "cli/progress_bar.hpp"
#include "cli/report.hpp"
#include "cli/rows.hpp"
#include "core/checks.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::cli {

inline void check_tensor_axes(const std::string& path, std::size_t axes) {
  if (axes < 2 || axes > 3)
    throw FileError(text(path, ": expected an array with two or three axes, but it has ", axes));
}

/// What every command does around its work: read, time, report.
class Job {
 public:
  explicit Job(const Arguments& arguments, Ranks group = {});

  /// Refuses, before any work, an output that could not be written, that would harm another file, or whose
  /// name asks for a format other than `only`.
  void expect_output(std::optional<io::Format> only = {}) const;
  /// The same for a profile and a plot, either of which may be absent.
  void expect_profile_output() const;

  [[nodiscard]] bool replaces_input() const;
  /// What is not kept is a warning, and a refusal if the output would take the input's place.
  [[nodiscard]] io::LossReport loss_report() const;
  [[nodiscard]] io::EncodeOptions encoding() const { return {args.codec, args.codec_options, loss_report()}; }

  /// The summary names the array that is chosen. `as_stored` is for commands whose input is a matrix.
  [[nodiscard]] io::Input open(std::size_t number = 0, bool as_stored = false) const;
  [[nodiscard]] io::Format output_format() const;
  /// Writes the output, and reports what it does not keep.
  void write(const io::Array& array) const;
  /// Reads an input of two or three axes, with the depth last.
  [[nodiscard]] io::Array read_tensor(std::size_t number = 0) const;
  /// Reads the mask with the depth last; there is none without --mask.
  [[nodiscard]] std::optional<io::Array> read_mask(Index height, Index width,
                                                   const io::Array* cube = nullptr) const;
  /// The same for --protect.
  [[nodiscard]] std::optional<io::Array> read_protected(Index height, Index width) const;
  /// The same two for a cube that is read in strips. A mask of the cube's own shape is then read so too.
  [[nodiscard]] std::optional<FileRows> open_mask(const io::Array& cube) const;
  [[nodiscard]] std::optional<FileRows> open_protected(const io::Array& cube) const;
  /// Refuses a --save-mask that could not be written.
  void expect_saved_mask() const;
  /// It gets the place on Earth of the cube, if there is one.
  void save_mask(const Tensor<std::uint8_t>& mask, const io::Array* cube = nullptr) const;
  [[nodiscard]] Transform read_transform() const;
  template <class T>
  [[nodiscard]] std::optional<Dictionary<T>> read_dictionary() const {
    if (args.dictionary.empty()) return std::nullopt;
    return io::load_dictionary<T>(args.dictionary);
  }

  /// The order of a file's axes that puts the depth last, by --layout or else by their names. It is empty if
  /// they are in that order. A mask that names none has those of its cube.
  [[nodiscard]] std::vector<std::size_t> axis_order(const io::Array& array,
                                                    const io::Array* cube = nullptr) const;
  /// Refuses the layout that only cubes can have.
  void expect_tensor_layout() const;
  /// From that order to the depth-last order, and back for the output.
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

  /// For work that ranks cannot share: whether this one does it. The first does, with a warning.
  [[nodiscard]] bool works_alone() const;

  /// Leaves most of --memory to the strips of a cube, and the rest to the work on them.
  void make_room_for_strips();
  /// Leaves one core to another thread, unless --threads is given.
  void spare_a_core();

  /// The options of the command line, with the transform and the profile read, and the progress bar attached.
  DenoiseOptions options();

  /// Brackets the work between the inputs being in memory and the result being in memory.
  void start_clock();
  double stop_clock();
  /// Runs reading or writing in between, which is left out of the time.
  template <class Work>
  auto untimed(const Work& work) {
    const auto before = std::chrono::steady_clock::now();
    auto result = work();
    started_ += std::chrono::steady_clock::now() - before;
    return result;
  }

  void show_bar(const std::string& what, Index done, Index total) { bar_.show(what, done, total); }
  void show_count(const std::string& what, Index count) { bar_.show_count(what, count); }
  void warn(const std::string& message) const;
  void warn_unconverged(Index count, Index of, const std::string& what);
  /// Prints the report if --json asks for it, and otherwise the summary with the time.
  void finish(const std::string& summary);
  /// Prints to standard output, and throws if that fails.
  static void print(const std::string& text);

  const Arguments& args;
  Context context;
  Report report;
  const Ranks ranks;

 private:
  [[nodiscard]] std::optional<io::Array> read_marks(const std::string& path, const std::string& variable,
                                                    Index height, Index width, const io::Array* cube) const;
  [[nodiscard]] std::optional<FileRows> open_marks(const std::string& path, const std::string& variable,
                                                   const io::Array& cube) const;
  [[nodiscard]] bool needs_double(std::initializer_list<io::Type> types) const;

  mutable ProgressBar bar_;
  mutable std::vector<std::string> losses_;
  mutable std::string variable_;
  mutable std::optional<io::Format> output_format_;
  std::chrono::steady_clock::time_point started_;
  double seconds_ = 0;
};

}  // namespace ktsvd::cli
