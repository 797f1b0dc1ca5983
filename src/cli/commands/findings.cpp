#include "cli/commands/findings.hpp"

#include <array>

namespace ktsvd::cli {

std::string report_findings(Report& report, const Findings& found, double sigma) {
  const bool damaged = found.defects + found.replaced + found.stripes > 0;
  const std::array<const char*, 4> kinds{"none", "defects", "gaussian", "both"};
  report.add("noise", kinds.at((damaged ? 1 : 0) + (sigma > 0 ? 2 : 0)));
  report.add("defects", found.defects);
  std::vector<std::string> words{text(found.defects, " defective pixels")};
  const auto add = [&](const char* key, Index count, const char* noun) {
    report.add(key, count);
    if (count > 0 && *noun != '\0') words.push_back(text(count, noun));
  };
  add("dead_lines", found.dead_lines, " dead lines");
  add("stripes", found.stripes, " stripes");
  add("impulses", found.impulses, " impulses");
  add("no_data", found.no_data, " samples without data");
  add("repeated_frames", found.repeated_frames, " repeated frames");
  add("bar_pixels", found.bar_pixels, " pixels of bars");
  add("moving_tiles", found.moving_tiles, "");
  add("mosaic", found.mosaic ? 1 : 0, "");
  if (found.mosaic) words.emplace_back("a mosaic");
  report.add("gain", found.gain);
  report.add("correlation", found.correlation);
  report.add("camera_speed", found.camera_speed);
  const char* noise = found.gain > 0 ? "photon noise" : (found.correlation > 0 ? "grain" : "Gaussian noise");
  return text("found ", joined(words, ", "), " and ",
              sigma > 0 ? text(noise, " of sigma ", rounded(sigma)) : "no Gaussian noise");
}

Doubts doubts_of(const SensorProfile& profile) {
  Doubts doubts{0, profile.cautious};
  for (const ChannelProfile& channel : profile.channels) doubts.suspects += std::ssize(channel.suspects);
  return doubts;
}

std::string report_doubts(Report& report, Doubts doubts) {
  const auto [suspects, cautious] = doubts;
  report.add("suspects", suspects);
  report.add("cautious", Index{cautious ? 1 : 0});
  return (suspects > 0 ? text(" (", suspects, " suspect pixels were left alone)") : "") +
         (cautious ? " (texture fills the picture, so only its finest detail was taken for noise)" : "");
}

std::string report_noise(Job& job, const Findings& found, double sigma, Doubts doubts) {
  job.report.add("sigma", sigma);
  if (job.args.options.restore.method == Method::paper) return "found noise of sigma " + rounded(sigma);
  const std::string words = report_findings(job.report, found, sigma);
  return words + report_doubts(job.report, doubts);
}

std::string report_filled(Job& job, Index filled) {
  if (filled == 0) job.warn("no sample is marked as missing, so the output is the input");
  job.report.add("filled", filled);
  return "filled " + std::to_string(filled) + " samples";
}

void report_channels(Report& report, const std::vector<VideoFindings::Channel>& channels) {
  const auto add = [&](const char* key, Index Findings::*count) {
    std::vector<Index> counts;
    counts.reserve(channels.size());
    for (const VideoFindings::Channel& channel : channels) counts.push_back(channel.found.*count);
    report.add(key, counts);
  };
  std::vector<double> sigmas;
  sigmas.reserve(channels.size());
  for (const VideoFindings::Channel& channel : channels) sigmas.push_back(channel.sigma);
  report.add("channel_sigmas", sigmas);
  add("channel_defects", &Findings::defects);
  add("channel_dead_lines", &Findings::dead_lines);
  add("channel_stripes", &Findings::stripes);
  add("channel_impulses", &Findings::impulses);
}

}  // namespace ktsvd::cli
