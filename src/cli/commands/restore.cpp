// denoise and complete.

#include "cli/clips.hpp"
#include "cli/commands.hpp"
#include "cli/commands/findings.hpp"
#include "cli/commands/restore_array.hpp"

namespace ktsvd::cli {
namespace {

void restore_clip(Job& job, Task task, io::Input& input, const Tensor<std::uint8_t>& mask) {
  if (!job.works_alone()) return;
  if (job.args.precision == Precision::full) throw InvalidOption("a clip that streams is restored in float");
  const FrameFormat& format = input.video()->format;
  if (job.args.dtype)
    throw InvalidOption("a clip that streams keeps its format, so --dtype needs another output");
  VideoOptions options = stream_options(job.options());
  options.denoise = task == Task::denoise;
  options.latency = job.args.video.latency;
  const std::optional<io::Array> kept = job.read_protected(format.height, format.width);
  const Tensor<std::uint8_t> protect = kept ? kept->mask() : Tensor<std::uint8_t>();
  options.protect = protect;
  // A fast repair takes no longer than writing its result, so the writer gets a core.
  if (task == Task::complete && options.restore.method == Method::fast) job.spare_a_core();
  const std::optional<Dictionary<float>> dictionary = job.read_dictionary<float>();
  job.start_clock();
  VideoStream stream(job.context, format, options, mask, pointer_to(dictionary));
  const Index frames = pass_clip(job, input, &stream);
  job.stop_clock();

  const std::vector<Index> shape{format.height, format.width, frames};
  job.report.add("shape", shape);
  job.report.add("latency", stream.latency());
  const VideoFindings found = stream.findings();
  if (task == Task::denoise && options.restore.method != Method::paper)
    report_channels(job.report, found.channels);
  const std::optional<SensorProfile> profile = stream.profile();
  job.save_mask(found.defects);
  job.finish((task == Task::denoise
                  ? report_noise(job, found.found, found.sigma, profile ? doubts_of(*profile) : Doubts())
                  : report_filled(job, found.filled * frames)) +
             " in " + describe(shape) + ",");
}

void run_restoration(Job& job, Task task) {
  job.expect_output();
  job.expect_saved_mask();
  RestoreOptions restore = job.args.options.restore;
  job.report.add("method", find_option(options_of(restore), "method").value);
  if (task == Task::denoise && restore.method != Method::paper &&
      (restore.depth_stride || !job.args.transform.empty()))
    job.warn(
        "denoising learns its own transform of whole tubes, so --depth-stride and --transform serve only the "
        "fill and the training");
  io::Input input = job.open();
  if (streams(job, input)) {
    const FrameFormat& format = input.video()->format;
    const std::optional<io::Array> mask = job.read_mask(format.height, format.width);
    // Missing samples that differ by frame need the whole clip, as tnn does, which a stream cannot be written
    // from.
    const bool flat = (!mask || mask->size() == mask->shape()[0] * mask->shape()[1]) &&
                      (task == Task::denoise || !restore.missing) && restore.method != Method::tnn;
    if (flat || job.output_format() == io::Format::npy)
      return restore_clip(job, task, input, mask ? mask->mask() : Tensor<std::uint8_t>());
  }
  restore_array(job, task, std::move(input));
}

}  // namespace

void run_denoise(Job& job) { run_restoration(job, Task::denoise); }
void run_complete(Job& job) { run_restoration(job, Task::complete); }

}  // namespace ktsvd::cli
