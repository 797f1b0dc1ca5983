// convert and info.

#include <algorithm>
#include <cmath>
#include <limits>

#include "cli/commands.hpp"

namespace ktsvd::cli {
namespace {

void describe_samples(const io::Array& array, Report& report) {
  const Tensor<double> samples = array.reshaped({array.size()}).tensor<double>();
  double least = std::numeric_limits<double>::infinity();
  double most = -least;
  Index nans = 0;
  Index infinities = 0;
  std::for_each(samples.data(), samples.data() + samples.size(), [&](double value) {
    if (std::isfinite(value)) {
      least = std::min(least, value);
      most = std::max(most, value);
    } else {
      ++(std::isnan(value) ? nans : infinities);
    }
  });
  report.add("type", std::string(io::name(array.type())));
  report.add("shape", array.shape());
  if (least <= most) {
    report.add("minimum", least);
    report.add("maximum", most);
  }
  report.add("nans", nans);
  report.add("infinities", infinities);
}

const char* name(Transform::Kind kind) {
  if (kind == Transform::Kind::dft) return "dft";
  return kind == Transform::Kind::dct ? "dct" : "orthogonal";
}

void describe_file(Job& job) {
  const std::string& path = job.args.input;
  const std::vector<std::string> names = io::variables(path);
  const auto has = [&](const char* name) { return std::ranges::find(names, name) != names.end(); };
  const bool whole = job.args.variable.empty();
  if (!names.empty()) job.report.add("variables", names);
  if (whole && has("format_version") && has("atoms")) {
    const Dictionary<double> dictionary = io::load_dictionary<double>(path);
    job.report.add("kind", std::string("dictionary"));
    job.report.add("format_version",
                   static_cast<Index>(io::read(path, {"format_version"}).tensor<double>()(0, 0, 0)));
    job.report.add("transform", std::string(name(dictionary.transform.kind())));
    describe_samples(io::read(path, {"atoms"}), job.report);
  } else if (whole && names.size() > 1) {
    job.report.add("kind", std::string("archive"));
  } else {
    job.report.add("kind", std::string("array"));
    describe_samples(job.from_layout(job.read(path)), job.report);
  }
}

}  // namespace

void run_convert(Job& job) {
  job.expect_output({".npy", ".npz"});
  const io::Array input = job.read(job.args.input);
  job.start_clock();
  const io::Array array = job.from_layout(input);
  job.stop_clock();
  io::write(job.args.output, array);
  job.report.add("type", std::string(io::name(array.type())));
  job.report.add("shape", array.shape());
  job.finish("converted " + std::to_string(array.size()) + " samples");
}

void run_info(Job& job) {
  job.start_clock();
  if (job.args.input.empty()) {
    job.report.add("version", std::string(version()));
  } else {
    describe_file(job);
  }
  if (job.args.json) job.stop_clock();
  Job::print(job.args.json ? job.report.json() + '\n' : job.report.table());
}

}  // namespace ktsvd::cli
