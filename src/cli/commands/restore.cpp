// denoise and complete.

#include <algorithm>
#include <tuple>

#include "cli/channels.hpp"
#include "cli/clips.hpp"
#include "cli/commands.hpp"
#include "cli/commands/findings.hpp"
#include "cli/cube.hpp"

namespace ktsvd::cli {
namespace {

enum class Task { complete, denoise };

/// Returns what was found, in words.
std::string report_noise(Job& job, const Tensor<std::uint8_t>& defects, const Findings& found, double sigma) {
  job.save_mask(defects);
  job.report.add("sigma", sigma);
  if (job.args.options.restore.method == Method::paper) return "found noise of sigma " + rounded(sigma);
  return report_findings(job.report, found, sigma);
}

std::string report_filled(Job& job, Index filled) {
  if (filled == 0) job.warn("no sample is marked as missing, so the output is the input");
  job.report.add("filled", filled);
  return "filled " + std::to_string(filled) + " samples";
}

void restore_clip(Job& job, Task task, io::Input& input, const Tensor<std::uint8_t>& mask) {
  if (job.args.precision == Precision::full) throw InvalidOption("a clip that streams is restored in float");
  const FrameFormat& format = input.video()->format;
  DenoiseOptions options = job.options();
  options.restore.progress = {};
  // A fast repair takes no longer than writing its result, so the writer gets a core.
  if (task == Task::complete && options.restore.method == Method::fast) job.spare_a_core();
  const std::optional<Dictionary<float>> dictionary = job.read_dictionary<float>();
  job.start_clock();
  VideoStream stream(job.context, format,
                     {options.restore, task == Task::denoise, options.noise, options.sigma, options.blend,
                      job.args.video.latency},
                     mask, pointer_to(dictionary));
  const Index frames = pass_clip(job, input, &stream);
  job.stop_clock();

  const std::vector<Index> shape{format.height, format.width, frames};
  job.report.add("shape", shape);
  job.report.add("latency", stream.latency());
  const VideoFindings found = stream.findings();
  if (task == Task::denoise && options.restore.method != Method::paper)
    report_channels(job.report, found.channels);
  job.finish((task == Task::denoise ? report_noise(job, found.defects, found.found, found.sigma)
                                    : report_filled(job, found.filled * frames)) +
             " in " + describe(shape) + ",");
}

/// What all channels have had done to them. The levels are those of the noisiest.
template <class T>
void add_to(Restoration<T>& total, const Restoration<T>& part) {
  if (part.sigma >= total.sigma)
    std::tie(total.sigma, total.lambda, total.blend) = std::tie(part.sigma, part.lambda, part.blend);
  total.filled += part.filled;
  total.patches += part.patches;
  total.unconverged += part.unconverged;
  total.findings += part.findings;
  total.band_sigmas.insert(total.band_sigmas.end(), part.band_sigmas.begin(), part.band_sigmas.end());
  if (total.defects.empty() && !part.defects.empty())
    total.defects = Tensor<std::uint8_t>(part.defects.shape());
  for (Index n = 0; n < part.defects.size(); ++n) total.defects.data()[n] |= part.defects.data()[n];
}

template <class T>
void restore_array(Job& job, Task task, const io::Array& array, const std::optional<io::Array>& mask,
                   bool mosaic) {
  DenoiseOptions options = job.options();
  options.restore.bayer = options.restore.bayer || mosaic;
  const std::optional<Dictionary<T>> dictionary = job.read_dictionary<T>();
  const bool by_frame = task == Task::denoise && options.restore.method != Method::paper;
  io::Array output = array;
  Restoration<T> result;
  job.start_clock();
  for (const Channel& channel : Channel::all_of(array)) {
    const Cube cube = job.untimed([&] {
      return Cube(channel.from(array), by_frame ? Cube::Order::by_frame : Cube::Order::by_channel);
    });
    const Tensor<T> values = job.untimed([&] { return cube.tensor<T>(); });
    const Tensor<std::uint8_t> marks =
        job.untimed([&] { return cube.fitted(mask ? std::optional(channel.from(*mask)) : mask); });
    Restoration<T> part;
    if (task == Task::complete) {
      part = complete(job.context, values, marks, options.restore, pointer_to(dictionary));
    } else if (!marks.empty()) {
      part = denoise(job.context, values, marks, options, pointer_to(dictionary));
    } else {
      part = denoise(job.context, values, options, pointer_to(dictionary));
    }
    add_to(result, part);
    const io::Array restored = job.to_array(std::move(part.cube));
    output = job.untimed([&] {
      channel.into(output, cube.like_input(restored, task == Task::complete, options.restore.missing), array);
      return output;
    });
  }
  job.stop_clock();

  job.report.add("shape", output.shape());
  if (options.restore.method == Method::paper) {
    job.report.add("lambda", result.lambda);
    job.report.add("patches", result.patches);
    if (task == Task::denoise) job.report.add("blend", result.blend);
    job.warn_unconverged(result.unconverged, result.patches, "patches");
  } else if (task == Task::denoise) {
    job.report.add("band_sigmas", result.band_sigmas);
  }
  job.write(job.to_layout(output));
  job.finish((task == Task::denoise ? report_noise(job, result.defects, result.findings, result.sigma)
                                    : report_filled(job, result.filled)) +
             " in " + describe(output.shape()) + ",");
}

void run_restoration(Job& job, Task task) {
  job.expect_output();
  job.expect_saved_mask();
  RestoreOptions restore = job.args.options.restore;
  job.report.add("method", find_option(options_of(restore), "method").value);
  io::Input input = job.open();
  std::optional<io::Array> mask;
  if (streams(job, input)) {
    const FrameFormat& format = input.video()->format;
    mask = job.read_mask(format.height, format.width);
    // Missing samples that differ by frame need the whole clip, which a stream cannot be written from.
    const bool flat = (!mask || mask->size() == mask->shape()[0] * mask->shape()[1]) &&
                      (task == Task::denoise || !restore.missing);
    if (flat || job.output_format() == io::Format::npy)
      return restore_clip(job, task, input, mask ? mask->mask() : Tensor<std::uint8_t>());
  }
  if (job.args.video.latency)
    throw InvalidOption("--latency is for a clip that streams to a clip, with one mask for all frames");
  const io::Array array = job.from_layout(input.read());
  io::check_writable(job.args.output, io::has_image_axes(job.output_format()) ? job.to_layout(array) : array,
                     job.output_format());
  check_cube_axes(array);
  if (!mask) mask = job.read_mask(array.shape()[0], array.shape()[1], &array);
  const bool mosaic = input.video() != nullptr && input.video()->format.pixels == PixelFormat::bayer;
  job.in_precision({array.type()}, [&]<class T>(T) { restore_array<T>(job, task, array, mask, mosaic); });
}

}  // namespace

void run_denoise(Job& job) { run_restoration(job, Task::denoise); }
void run_complete(Job& job) { run_restoration(job, Task::complete); }

}  // namespace ktsvd::cli
