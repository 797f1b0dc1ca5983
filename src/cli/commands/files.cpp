// convert and info.

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>

#include "cli/clips.hpp"
#include "cli/commands.hpp"
#include "cli/commands/picture.hpp"
#include "cli/cube.hpp"

namespace ktsvd::cli {
namespace {

/// It reads a part at a time, and leaves missing samples out of the range. With a job, the shape is in its
/// layout.
void describe_samples(io::Input input, Report& report, const Job* layout) {
  constexpr Index part_samples = Index{1} << 22;
  std::vector<Index> shape = input.shape();
  const bool in_parts = !shape.empty() && std::ranges::min(shape) > 0;
  const Index lines = in_parts ? shape[0] : 1;
  const Index step = in_parts ? std::max<Index>(part_samples / input.read(0, 0, 1).size(), 1) : 1;
  double least = std::numeric_limits<double>::infinity();
  double most = -least;
  Index nans = 0;
  Index infinities = 0;
  Index missing = 0;
  io::Metadata metadata;
  for (Index line = 0; line < lines; line += step) {
    const io::Array part = in_parts ? input.read(0, line, std::min(step, lines - line)) : input.read();
    const std::optional<io::Array> marks = io::missing_samples(part);
    metadata = part.metadata;
    for (Index first = 0, size = part.size(); first < size; first += part_samples) {
      const Tensor<double> samples =
          part.reshaped({size}).range(0, first, std::min(part_samples, size - first)).tensor<double>();
      for (Index n = 0; n < samples.size(); ++n) {
        const double value = samples.data()[n];
        const bool marked = marks && static_cast<const std::uint8_t*>(marks->data())[first + n] != 0;
        missing += marked ? 1 : 0;
        if (!std::isfinite(value)) ++(std::isnan(value) ? nans : infinities);
        if (marked || !std::isfinite(value)) continue;
        least = std::min(least, value);
        most = std::max(most, value);
      }
    }
  }
  // As a cube of its own, an array whose names settle nothing stays as it is stored.
  if (const io::Array outline = input.outline(); layout != nullptr)
    shape = turned(outline, layout->axis_order(outline, &outline)).shape();
  report.add("type", io::name(input.type()));
  report.add("shape", shape);
  if (least <= most) {
    report.add("minimum", least);
    report.add("maximum", most);
  }
  report.add("nans", nans);
  report.add("infinities", infinities);
  if (metadata.missing_value) report.add("missing_value", *metadata.missing_value);
  if (missing > 0) report.add("missing", missing);
}

const char* transform_name(Transform::Kind kind) {
  if (kind == Transform::Kind::dft) return "dft";
  return kind == Transform::Kind::dct ? "dct" : "orthogonal";
}

void draw_atoms(const Job& job, const Dictionary<double>& dictionary) {
  io::write(job.args.output, compose({{"ATOMS", io::atom_sheet(dictionary.atoms).tensor<double>(), 0, 255}}),
            io::Format::png);
}

void describe_clip(Job& job, io::Input& input) {
  const io::VideoHeader& header = *input.video();
  const std::map<PixelFormat, const char*> pixels{
      {PixelFormat::grey, "grey"},     {PixelFormat::yuv420, "yuv420"}, {PixelFormat::yuv422, "yuv422"},
      {PixelFormat::yuv444, "yuv444"}, {PixelFormat::yuv411, "yuv411"}, {PixelFormat::planar_rgb, "rgb"},
      {PixelFormat::bayer, "bayer"}};
  Index frames = 0;
  for (io::VideoFrame frame; input.read(frame);) ++frames;
  job.report.add("kind", "clip");
  job.report.add("shape", std::vector{header.format.height, header.format.width, frames});
  job.report.add("pixels", pixels.at(header.format.pixels));
  job.report.add("bits", static_cast<Index>(header.format.bits));
  job.report.add("frame_rate", header.frame_rate);
}

void describe_file(Job& job) {
  const std::string& path = job.args.inputs.front();
  io::Input input(path, {job.args.variable, job.loss_report()});
  job.report.add("format", io::name(input.format()));
  if (input.video() != nullptr) return describe_clip(job, input);
  const std::vector<std::string> names = input.variables();
  const bool whole = job.args.variable.empty() && input.format() == io::Format::npz;
  const auto has = [&](const char* name) { return whole && std::ranges::find(names, name) != names.end(); };
  const auto version = [&](const char* name) {
    return static_cast<Index>(io::read(path, {name}).tensor<double>()(0, 0, 0));
  };
  if (!names.empty()) job.report.add("variables", names);
  if (has("format_version") && has("atoms")) {
    const Transform::Kind transform = io::load_dictionary<double>(path).transform.kind();
    job.report.add("kind", "dictionary");
    job.report.add("format_version", version("format_version"));
    job.report.add("transform", transform_name(transform));
    describe_samples(io::Input(path, {"atoms"}), job.report, {});
  } else if (has("checkpoint_version")) {
    const Index iterations = std::ssize(io::load_checkpoint(path).objective);
    job.report.add("kind", "checkpoint");
    job.report.add("format_version", version("checkpoint_version"));
    job.report.add("iterations", iterations);
  } else if (job.args.variable.empty() && names.size() > 1) {
    job.report.add("kind", "archive");
  } else {
    job.report.add("kind", "array");
    describe_samples(std::move(input), job.report, &job);
  }
}

}  // namespace

void run_convert(Job& job) {
  job.expect_output();
  io::Input input = job.open();
  if (streams(job, input)) {
    if (job.args.dtype)
      throw InvalidOption("a clip that streams keeps its format, so --dtype needs another output");
    job.start_clock();
    const Index frames = pass_clip(job, input, nullptr);
    job.stop_clock();
    const FrameFormat& format = input.video()->format;
    job.report.add("type", io::name(format.bits > 8 ? io::Type::uint16 : io::Type::uint8));
    job.report.add("shape", std::vector{format.height, format.width, frames});
    return job.finish(text("converted ", frames, " frames"));
  }
  const io::Array given = as_type(input.read(), job.args.dtype);
  job.start_clock();
  const bool pictures = io::has_image_axes(job.output_format());
  const io::Array array = pictures || job.args.layout != Layout::automatic ? job.from_layout(given) : given;
  job.stop_clock();
  job.write(pictures ? job.to_layout(array) : array);
  job.report.add("type", io::name(array.type()));
  job.report.add("shape", array.shape());
  job.finish(text("converted ", array.size(), " samples"));
}

void run_info(Job& job) {
  const bool draws = !job.args.output.empty();
  if (draws && (job.args.inputs.empty() || job.args.inputs.front() == "-" || job.args.output == "-"))
    throw InvalidOption("atoms are drawn from a dictionary's file to a picture's file");
  if (draws) job.expect_output(io::Format::png);
  job.start_clock();
  if (job.args.inputs.empty()) {
    job.report.add("version", version());
  } else {
    describe_file(job);
  }
  if (draws) draw_atoms(job, io::load_dictionary<double>(job.args.inputs.front()));
  if (job.args.json) job.stop_clock();
  Job::print(job.args.json ? job.report.json() + '\n' : job.report.table());
}

}  // namespace ktsvd::cli
