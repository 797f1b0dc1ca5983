// What denoising has found, in the report and in words.
#pragma once

#include "cli/job.hpp"

namespace ktsvd::cli {

/// Adds the keys, and returns the words.
std::string report_findings(Report& report, const Findings& found, double sigma);

/// What was left alone for want of evidence.
struct Doubts {
  Index suspects = 0;
  bool cautious = false;
};

Doubts doubts_of(const SensorProfile& profile);

/// Adds their keys, and returns words to append.
std::string report_doubts(Report& report, Doubts doubts);

/// These add all the keys of a denoising and of a completion, and return the words.
std::string report_noise(Job& job, const Findings& found, double sigma, Doubts doubts);
std::string report_filled(Job& job, Index filled);

/// Adds a list for each of the counts that the channels of a clip have on their own.
void report_channels(Report& report, const std::vector<VideoFindings::Channel>& channels);

}  // namespace ktsvd::cli
