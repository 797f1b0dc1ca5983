// train, denoise and complete.

#include <algorithm>
#include <array>
#include <cmath>

#include "cli/commands.hpp"

namespace ktsvd::cli {
namespace {

const char* name(Stop stop) {
  if (stop == Stop::converged) return "converged";
  return stop == Stop::cancelled ? "cancelled" : "iteration_limit";
}

const char* name(Method method) {
  if (method == Method::best) return "best";
  return method == Method::fast ? "fast" : "paper";
}

/// Returns what was found, in words.
template <class T>
std::string report_noise(Job& job, const Restoration<T>& result) {
  job.report.add("sigma", result.sigma);
  if (job.args.options.restore.method == Method::paper) {
    job.report.add("blend", result.blend);
    return "noise of sigma " + rounded(result.sigma);
  }
  const Index defects = result.filled / result.cube.depth();
  const std::array<const char*, 4> kinds{"none", "defects", "gaussian", "both"};
  job.report.add("noise", std::string(kinds.at((defects > 0 ? 1 : 0) + (result.sigma > 0 ? 2 : 0))));
  job.report.add("defects", defects);
  job.report.add("band_sigmas", result.band_sigmas);
  return std::to_string(defects) + " defective pixels and " +
         (result.sigma > 0 ? "Gaussian noise of sigma " + rounded(result.sigma) : "no Gaussian noise");
}

/// restore(cube, options, dictionary) gives the Restoration, and conclude(restoration) the summary's first
/// words.
template <class Restore, class Conclude>
void run_restoration(Job& job, const Restore& restore, const Conclude& conclude) {
  const io::Array input = job.read_tensor(job.args.input);
  const DenoiseOptions options = job.options();
  job.in_precision({input.type()}, [&]<class T>(T) {
    const Tensor<T> cube = input.tensor<T>();
    const std::optional<Dictionary<T>> dictionary = job.read_dictionary<T>();
    job.start_clock();
    Restoration<T> result = restore(cube, options, pointer_to(dictionary));
    if (result.cube.space() != MemorySpace::host) result.cube = to_host(job.context, result.cube);
    job.stop_clock();

    job.report.add("method", std::string(name(options.restore.method)));
    job.report.add("shape", input.shape());
    if (options.restore.method == Method::paper) {
      job.report.add("lambda", result.lambda);
      job.report.add("patches", result.patches);
      job.warn_unconverged(result.unconverged, result.patches, "patches");
    }
    const std::string summary = conclude(result) + " in " + describe(cube.shape()) + ",";
    io::write(
        job.args.output,
        job.to_layout(io::Array(std::move(result.cube)).converted(input.type()).reshaped(input.shape())));
    job.finish(summary);
  });
}

/// Variances cannot be fitted to patches with holes, so for the methods that use them the cube is filled
/// first.
template <class T>
TrainingResult<T> train_for_method(Context& context, const Tensor<T>& cube, const MaskView& mask,
                                   const RestoreOptions& options, const Dictionary<T>* start) {
  if (options.method == Method::paper) {
    TrainingResult<T> result =
        train_on_patches(context, cube, options.patches, options.training, mask, start);
    result.dictionary.variances = {};
    return result;
  }
  Tensor<T> filled;
  if (!mask.empty() ||
      std::any_of(cube.data(), cube.data() + cube.size(), [](T value) { return std::isnan(value); })) {
    filled = complete(context, cube, mask, {.method = Method::fast}).cube;
  }
  return train_on_patches(context, filled.empty() ? cube : filled, options.patches, options.training, {},
                          start);
}

}  // namespace

void run_train(Job& job) {
  job.expect_output({".npz"});
  const io::Array input = job.read_tensor(job.args.input);
  const Tensor<std::uint8_t> mask = job.read_mask();
  RestoreOptions options = job.options().restore;
  options.training.progress = options.progress;
  job.in_precision({input.type()}, [&]<class T>(T) {
    const Tensor<T> data = input.tensor<T>();
    const std::optional<Dictionary<T>> start = job.read_dictionary<T>();
    job.start_clock();
    const TrainingResult<T> result =
        job.args.columns ? train(job.context, data, options.training, mask, pointer_to(start))
                         : train_for_method(job.context, data, mask, options, pointer_to(start));
    job.stop_clock();
    io::save_dictionary(job.args.output, result.dictionary);

    const Shape& shape = result.dictionary.atoms.shape();
    job.report.add("shape", std::vector<Index>(shape.begin(), shape.end()));
    job.report.add("columns", result.columns);
    if (result.lambda) job.report.add("lambda", *result.lambda);
    job.report.add("iterations", static_cast<Index>(result.objective.size()));
    job.report.add("stop", std::string(name(result.stop)));
    job.report.add("objective", result.objective);
    job.report.add("replaced", result.replaced);
    job.warn_unconverged(result.unconverged, result.columns, "columns");
    job.finish("learned " + describe(shape) + " from " + std::to_string(result.columns) + " columns, with " +
               std::to_string(result.objective.size()) + " iterations,");
  });
}

void run_denoise(Job& job) {
  job.expect_output({".npy", ".npz"});
  const std::string& mask_path = job.args.saved_mask;
  if (!mask_path.empty()) {
    if (job.args.options.restore.method == Method::paper)
      throw InvalidOption("--save-mask needs the method best or fast");
    if (mask_path == job.args.output) throw InvalidOption("--save-mask and --output name the same file");
    io::check_writable(mask_path);
  }
  run_restoration(
      job,
      [&](const auto& cube, const DenoiseOptions& options, const auto* dictionary) {
        return denoise(job.context, cube, options, dictionary);
      },
      [&](const auto& result) {
        if (!mask_path.empty()) job.write_mask(mask_path, result.defects);
        return "found " + report_noise(job, result);
      });
}

void run_complete(Job& job) {
  job.expect_output({".npy", ".npz"});
  const Tensor<std::uint8_t> mask = job.read_mask();
  run_restoration(
      job,
      [&](const auto& cube, const DenoiseOptions& options, const auto* dictionary) {
        return complete(job.context, cube, mask, options.restore, dictionary);
      },
      [&](const auto& result) {
        if (result.filled == 0) job.warn("no sample is marked as missing, so the output is the input");
        job.report.add("filled", result.filled);
        return "filled " + std::to_string(result.filled) + " samples";
      });
}

}  // namespace ktsvd::cli
