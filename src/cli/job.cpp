#include "cli/job.hpp"

#include <strings.h>

#include <algorithm>
#include <filesystem>
#include <iostream>

namespace ktsvd::cli {

Job::Job(const Arguments& arguments) : args(arguments), context(arguments.context), bar_(!arguments.quiet) {
  report.add("command", args.command);
  report.add("device", context.description());
}

void Job::expect_output(std::initializer_list<std::string> extensions) const {
  const std::filesystem::path path = args.output;
  const auto matches = [&](const std::string& wanted) {
    return strcasecmp(path.extension().c_str(), wanted.c_str()) == 0;
  };
  if (path.has_extension() && std::ranges::none_of(extensions, matches)) {
    std::string names;
    for (const std::string& extension : extensions) names += (names.empty() ? "" : " or ") + extension;
    throw InvalidOption(args.output + ": " + args.command + " writes " + names + " files");
  }
  io::check_writable(path);
}

io::Array Job::read(const std::string& path) const { return io::read(path, {args.variable}); }

io::Array Job::read_tensor(const std::string& path) const {
  const io::Array array = read(path);
  const std::size_t axes = array.shape().size();
  if (axes < 2 || axes > 3) {
    throw FileError(path + ": expected an array with two or three axes, but it has " + std::to_string(axes));
  }
  return from_layout(array);
}

Tensor<std::uint8_t> Job::read_mask() const {
  if (args.mask.empty()) return {};
  const io::Array array = io::read(args.mask);
  if (array.shape().size() > 3 || array.size() == 0)
    throw FileError(args.mask + ": a mask has two or three axes, none empty");
  return from_layout(array).mask();
}

void Job::write_mask(const std::string& path, const Tensor<std::uint8_t>& mask) {
  const io::Array array(io::Type::uint8, {mask.rows(), mask.columns()});
  std::transform(mask.data(), mask.data() + mask.size(), static_cast<std::uint8_t*>(array.data()),
                 [](std::uint8_t mark) { return mark != 0 ? 255 : 0; });
  io::write(path, array);
}

Transform Job::read_transform() const {
  if (args.transform.empty() || args.transform == "dft") return {};
  if (args.transform == "dct") return Transform::dct();
  if (std::error_code ignored; !std::filesystem::exists(args.transform, ignored)) {
    throw InvalidOption("--transform takes dft, dct or a file, and there is no file '" + args.transform +
                        "'");
  }
  try {
    return Transform::orthogonal(io::read(args.transform).tensor<double>());
  } catch (const InvalidData& error) {
    throw FileError(args.transform + ": " + error.what());
  }
}

io::Array Job::from_layout(const io::Array& array) const {
  return args.layout == Layout::thw && array.shape().size() == 3 ? array.permuted({1, 2, 0}) : array;
}

io::Array Job::to_layout(const io::Array& array) const {
  return args.layout == Layout::thw && array.shape().size() == 3 ? array.permuted({2, 0, 1}) : array;
}

bool Job::needs_double(std::initializer_list<io::Type> types) const {
  if (args.precision != Precision::automatic) return args.precision == Precision::full;
  return std::ranges::any_of(
      types, [](io::Type type) { return type != io::Type::float32 && io::size_of(type) >= 4; });
}

DenoiseOptions Job::options() {
  DenoiseOptions result = args.options;
  result.restore.training.transform = read_transform();
  result.restore.progress = [this](const Progress& progress) {
    bar_.show(progress);
    return true;
  };
  return result;
}

void Job::start_clock() { started_ = std::chrono::steady_clock::now(); }

double Job::stop_clock() {
  seconds_ = std::chrono::duration<double>(std::chrono::steady_clock::now() - started_).count();
  bar_.clear();
  report.add("seconds", seconds_);
  return seconds_;
}

void Job::warn(const std::string& message) {
  // Where the report goes to standard error, it is all that goes there.
  if (args.quiet || (args.json && args.output == "-")) return;
  bar_.clear();
  std::cerr << "ktsvd: warning: " << message << '\n';
}

void Job::warn_unconverged(Index count, Index of, const std::string& what) {
  report.add("unconverged", count);
  if (count > 0) warn(std::to_string(count) + " of " + std::to_string(of) + " " + what + " did not converge");
}

void Job::finish(const std::string& summary) {
  if (args.json && args.output != "-") {
    print(report.json() + '\n');
  } else if (args.json) {
    std::cerr << report.json() << '\n';
  } else if (!args.quiet) {
    std::cerr << summary << " in " << rounded(seconds_) << " s on " << context.description() << '\n';
  }
}

void Job::print(const std::string& text) {
  if (!(std::cout << text << std::flush)) throw FileError("cannot write standard output");
}

std::string describe(const Shape& shape) {
  return std::to_string(shape[0]) + " x " + std::to_string(shape[1]) + " x " + std::to_string(shape[2]);
}

}  // namespace ktsvd::cli
