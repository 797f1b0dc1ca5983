// profile.

#include "cli/channels.hpp"
#include "cli/clips.hpp"
#include "cli/commands.hpp"
#include "cli/commands/findings.hpp"
#include "cli/commands/profile_plot.hpp"
#include "cli/cube.hpp"

namespace ktsvd::cli {
namespace {

/// A clip is measured as a stream measures it, up to this frame.
constexpr Index measured_clip_frames = 64;

SensorProfile profile_of_clip(Job& job, io::Input& input) {
  const FrameFormat& format = input.video()->format;
  VideoOptions options = stream_options(job.options());
  options.restore.method = Method::fast;
  VideoStream stream(job.context, format, options);
  io::VideoFrame frame;
  for (Index count = 0; count < measured_clip_frames && input.read(frame); ++count) {
    stream.exchange(packed_frame(format, frame.bytes.data()));
    job.show_count("frame", count + 1);
  }
  stream.flush();
  const std::optional<SensorProfile> profile = stream.profile();
  if (!profile) throw InvalidData("the clip has no frames");
  return *profile;
}

SensorProfile profile_of_array(Job& job, const io::Array& array) {
  const std::vector<Channel> channels = Channel::all_of(array);
  check_one_sensor(channels);
  const Cube cube(channels.front().from(array), Cube::Order::by_frame);
  DenoiseOptions options = job.options();
  options.channels = cube.channels();
  SensorProfile profile;
  job.in_precision({array.type()},
                   [&]<class T>(T) { profile = measure<T>(job.context, cube.tensor<T>(), options); });
  return profile;
}

}  // namespace

void run_profile(Job& job) {
  job.expect_profile_output();
  io::Input input = job.open();
  job.start_clock();
  const SensorProfile profile =
      input.video() != nullptr
          ? profile_of_clip(job, input)
          : profile_of_array(job, job.untimed([&] { return job.from_layout(input.read()); }));
  job.stop_clock();
  io::save_profile(job.args.output, profile);
  if (!job.args.plot.empty()) io::write(job.args.plot, plot_profile(profile), io::Format::png);

  std::vector<double> sigmas;
  std::vector<std::string> words;
  for (const PlaneNoise& plane : profile.planes) {
    sigmas.push_back(plane.sigma);
    words.push_back(rounded(plane.sigma));
  }
  Index defects = 0;
  for (const ChannelProfile& channel : profile.channels) defects += std::ssize(channel.defects);
  job.report.add("plane_sigmas", sigmas);
  job.report.add("defects", defects);
  job.finish(text("measured ", defects, " defective pixels and noise of sigma ", joined(words, ", "),
                  report_doubts(job.report, doubts_of(profile)), ","));
}

}  // namespace ktsvd::cli
