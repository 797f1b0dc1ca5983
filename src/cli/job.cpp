#include "cli/job.hpp"

#include <sched.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <iostream>

#include "cli/cube.hpp"
#include "cli/guard.hpp"

namespace ktsvd::cli {
namespace {

/// A cube that MATLAB holds as bands x pixels has no other layout.
bool was_matrix(const io::Metadata& metadata) {
  return metadata.format == io::Format::mat && metadata.depth_first == false;
}

/// The order that puts the depth of three or four axes last. It is empty unless a layout is given.
std::vector<std::size_t> order_of(Layout layout, std::size_t axes) {
  if (layout == Layout::automatic) return {};
  std::vector<std::size_t> order{0, 1, 2, 3};
  if (layout == Layout::thw) order = {1, 2, 0, 3};
  if (layout == Layout::htw) order = {0, 2, 1, 3};
  order.resize(axes);
  return order;
}

/// The fast repair is about as quick on the CPU as a copy, and a GPU would need two of those.
ContextOptions context_options(const Arguments& args) {
  ContextOptions options = args.context;
  if (options.device.kind == Device::Kind::automatic && args.command == "complete" &&
      args.options.restore.method == Method::fast)
    options.device = {Device::Kind::cpu};
  return options;
}

}  // namespace

Job::Job(const Arguments& arguments, Ranks group)
    : args(arguments),
      context(context_options(arguments)),
      ranks(std::move(group)),
      bar_(!arguments.quiet && ranks.rank == 0) {
  report.add("command", args.command);
  report.add("device", context.description());
}

io::Format Job::output_format() const {
  if (!output_format_)
    output_format_ = io::format_for(args.output, args.inputs.empty() ? "" : args.inputs.front());
  return *output_format_;
}

void Job::expect_output(std::optional<io::Format> only) const {
  const std::filesystem::path path = args.output;
  if (only && path.has_extension() && io::format_for(path) != *only)
    throw InvalidOption(args.output + ": " + args.command + " writes ." + io::name(*only) + " files");
  if (only && io::format_for(path) == io::Format::folder)
    throw FileError("cannot write " + args.output + ": it is a directory");
  if (only) output_format_ = only;
  if (output_format() != io::Format::video && !(args.codec.empty() && args.codec_options.empty()))
    throw InvalidOption("--codec and --codec-options are for an output that is a video other than Y4M");
  check_files_apart(args, output_format());
  io::check_writable(path, output_format());
}

void Job::expect_profile_output() const {
  for (const auto& [path, extension] :
       {std::pair<std::filesystem::path, std::string>{args.output, ".json"}, {args.plot, ".png"}}) {
    if (path.empty()) continue;
    if (path.has_extension() && path.extension() != extension)
      throw InvalidOption(text(path.string(), ": this is written as ", extension));
    // Any format of one plain file has the same needs.
    io::check_writable(path, io::Format::npy);
  }
  output_format_ = io::Format::npy;
  if (!args.output.empty()) check_files_apart(args, *output_format_);
}

bool Job::replaces_input() const {
  if (args.output.empty()) return false;
  const io::FileSet written = io::files_written(args.output, output_format());
  return std::ranges::any_of(args.inputs, [&](const std::string& input) {
    return io::writes_in_place(written, input == "-" ? io::FileSet{"/dev/stdin"} : io::files_read(input));
  });
}

io::LossReport Job::loss_report() const {
  return io::guard_against_loss(replaces_input(), [this](const std::string& what) {
    // A file that is read in parts is opened more than once.
    if (std::ranges::find(losses_, what) != losses_.end()) return;
    losses_.push_back(what);
    warn(what);
  });
}

io::Input Job::open(std::size_t number, bool as_stored) const {
  io::Input input(args.inputs.at(number), {args.variable, loss_report(), as_stored});
  if (number == 0) variable_ = input.variable();
  return input;
}

void Job::write(const io::Array& array) const { io::write(args.output, array, output_format(), encoding()); }

io::Array Job::read_tensor(std::size_t number) const {
  expect_tensor_layout();
  const io::Array array = open(number, true).read();
  check_tensor_axes(args.inputs[number], array.shape().size());
  return args.layout == Layout::thw ? from_layout(array) : array;
}

std::optional<io::Array> Job::read_mask(Index height, Index width, const io::Array* cube) const {
  return read_marks(args.mask, args.mask_variable, height, width, cube);
}

std::optional<io::Array> Job::read_protected(Index height, Index width) const {
  return read_marks(args.protect, "", height, width, nullptr);
}

std::optional<io::Array> Job::read_marks(const std::string& path, const std::string& variable, Index height,
                                         Index width, const io::Array* cube) const {
  if (path.empty()) return std::nullopt;
  const io::Array array = io::Input(path, {variable, loss_report()}).read_mask(height, width);
  if (array.shape().size() < 2 || array.shape().size() > 4 || array.size() == 0)
    throw FileError(path + ": a mask has two to four axes, none empty");
  return turned(array, axis_order(array, cube));
}

std::optional<FileRows> Job::open_mask(const io::Array& cube) const {
  return open_marks(args.mask, args.mask_variable, cube);
}

std::optional<FileRows> Job::open_protected(const io::Array& cube) const {
  return open_marks(args.protect, "", cube);
}

std::optional<FileRows> Job::open_marks(const std::string& path, const std::string& variable,
                                        const io::Array& cube) const {
  const std::vector<Index>& shape = cube.shape();
  if (std::error_code ignored; std::filesystem::is_regular_file(path, ignored)) {
    io::Input input(path, {variable, loss_report()});
    // The colours of a picture or a clip have yet to be joined.
    if (input.video() == nullptr && input.format() != io::Format::list && !input.outline().metadata.colour) {
      const std::vector<std::size_t> order = axis_order(input.outline(), &cube);
      if (FileRows rows(std::move(input), order); rows.outline().shape() == shape) return rows;
    }
  }
  const std::optional<io::Array> mask = read_marks(path, variable, shape[0], shape[1], &cube);
  if (!mask) return std::nullopt;
  if (mask->shape()[0] != shape[0] || mask->shape()[1] != shape[1])
    throw InvalidData("the mask is " + describe(mask->shape()) + ", but the cube is " + describe(shape));
  return FileRows(*mask);
}

void Job::expect_saved_mask() const {
  if (args.saved_mask.empty()) return;
  if (args.options.restore.method == Method::paper)
    throw InvalidOption("--save-mask needs the method best or fast");
  if (args.saved_mask == "-" && args.output == "-")
    throw InvalidOption("--save-mask and --output name the same file");
  io::check_writable(args.saved_mask);
}

void Job::save_mask(const Tensor<std::uint8_t>& mask, const io::Array* cube) const {
  if (args.saved_mask.empty()) return;
  const io::Array array(io::Type::uint8, {mask.rows(), mask.columns()});
  std::transform(mask.data(), mask.data() + mask.size(), static_cast<std::uint8_t*>(array.data()),
                 [](std::uint8_t mark) { return mark != 0 ? 255 : 0; });
  io::write(args.saved_mask, cube != nullptr ? io::placed_like(array, *cube) : array, {},
            {.lost = [this](const std::string& what) { warn(args.saved_mask + ": " + what); }});
}

Transform Job::read_transform() const {
  if (args.transform.empty() || args.transform == "dft") return {};
  if (args.transform == "dct") return Transform::dct();
  if (std::error_code ignored; !std::filesystem::exists(args.transform, ignored)) {
    throw InvalidOption("--transform takes dft, dct or a file, and there is no file '" + args.transform +
                        "'");
  }
  try {
    return Transform::invertible(io::read(args.transform).tensor<double>());
  } catch (const InvalidData& error) {
    throw FileError(args.transform + ": " + error.what());
  }
}

std::vector<std::size_t> Job::axis_order(const io::Array& array, const io::Array* cube) const {
  const std::size_t axes = array.shape().size();
  if (axes < 3 || axes > 4 || was_matrix(array.metadata)) return {};
  const bool pictures = io::has_image_axes(array.metadata.format);
  std::vector<std::size_t> order = pictures ? std::vector<std::size_t>() : order_of(args.layout, axes);
  if (order.empty()) {
    try {
      order = io::cube_order(io::axis_names(array));
    } catch (const InvalidData& error) {
      if (cube == nullptr) throw InvalidData(text(error.what(), "; give --layout hwt, thw or htw"));
    }
  }
  if (order.empty() && !pictures && cube != nullptr && cube->metadata.turned) {
    order = axis_order(*cube);
    // A mask of a colour clip's frames lacks the channels.
    if (order.size() > axes) {
      const std::size_t channels = order.back();
      order.pop_back();
      for (std::size_t& axis : order) axis -= axis > channels ? 1 : 0;
    }
  }
  return std::ranges::is_sorted(order) || order.size() != axes ? std::vector<std::size_t>() : order;
}

void Job::expect_tensor_layout() const {
  if (args.layout == Layout::htw) throw InvalidOption("--layout htw is for cubes; a tensor is hwt or thw");
}

io::Array Job::from_layout(const io::Array& array) const { return turned(array, axis_order(array)); }

io::Array Job::to_layout(const io::Array& array) const {
  const std::size_t axes = array.shape().size();
  const io::Metadata& metadata = array.metadata;
  if (io::has_image_axes(output_format()) && !(metadata.turned && metadata.format == output_format()))
    return has_channels_first(array) ? array.permuted({0, 1, 3, 2}) : array;
  if ((output_format() == io::Format::mat && was_matrix(metadata)) || axes < 3 || axes > 4) return array;
  const std::vector<std::size_t> order = metadata.turned ? axis_order(array) : order_of(args.layout, axes);
  if (std::ranges::is_sorted(order)) return array;
  std::vector<std::size_t> back(axes);
  for (std::size_t axis = 0; axis < axes; ++axis) back[order[axis]] = axis;
  io::Array result = array.permuted(back);
  result.metadata.turned = !metadata.turned;
  return result;
}

bool Job::needs_double(std::initializer_list<io::Type> types) const {
  if (args.precision != Precision::automatic) return args.precision == Precision::full;
  return std::ranges::any_of(types, io::needs_double);
}

bool Job::works_alone() const {
  if (ranks.count > 1)
    warn(text("this job is not shared among the ", ranks.count, " tasks, so the first does it alone"));
  return ranks.rank == 0;
}

void Job::make_room_for_strips() {
  constexpr std::size_t least_workspace = std::size_t{1} << 20U;
  ContextOptions options = context_options(args);
  options.workspace = std::max(options.workspace / 4, least_workspace);
  context = Context(options);
}

void Job::spare_a_core() {
  cpu_set_t cores;
  if (args.context.threads != 0 || context.device().kind != Device::Kind::cpu ||
      sched_getaffinity(0, sizeof cores, &cores) != 0)
    return;
  context = Context({.device = context.device(),
                     .threads = std::max(CPU_COUNT(&cores) - 1, 1),
                     .workspace = args.context.workspace});
  report.add("device", context.description());
}

DenoiseOptions Job::options() {
  DenoiseOptions result = args.options;
  result.restore.training.transform = read_transform();
  if (!args.profile.empty()) result.profile = io::load_profile(args.profile);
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

void Job::warn(const std::string& message) const {
  // Where the report goes to standard error, it is all that goes there.
  if (args.quiet || ranks.rank > 0 || (args.json && args.output == "-")) return;
  bar_.clear();
  std::cerr << "ktsvd: warning: " << message << '\n';
}

void Job::warn_unconverged(Index count, Index of, const std::string& what) {
  report.add("unconverged", count);
  if (count > 0) warn(text(count, " of ", of, " ", what, " did not converge"));
}

void Job::finish(const std::string& summary) {
  if (!variable_.empty()) report.add("variable", variable_);
  if (!losses_.empty()) report.add("lost", losses_);
  if (args.json && args.output != "-") {
    print(report.json() + '\n');
  } else if (args.json) {
    std::cerr << report.json() << '\n';
  } else if (!args.quiet) {
    std::cerr << (variable_.empty() ? "" : "'" + variable_ + "': ") << summary << " in " << rounded(seconds_)
              << " s on " << context.description() << '\n';
  }
}

void Job::print(const std::string& text) {
  if (std::cout << text << std::flush) return;
  if (errno == EPIPE) throw io::ClosedPipe("standard output was closed");
  throw FileError("cannot write standard output");
}

}  // namespace ktsvd::cli
