// train, denoise and complete.

#include "cli/commands.hpp"

namespace ktsvd::cli {
namespace {

const char* name(Stop stop) {
  if (stop == Stop::converged) return "converged";
  return stop == Stop::cancelled ? "cancelled" : "iteration_limit";
}

/// restore(cube, options, dictionary) gives the Restoration.
template <class Restore>
void run_restoration(Job& job, const std::string& verb, const Restore& restore) {
  const io::Array input = job.read_tensor(job.args.input);
  const DenoiseOptions options = job.options();
  job.in_precision({input.type()}, [&]<class T>(T) {
    const Tensor<T> cube = input.tensor<T>();
    const std::optional<Dictionary<T>> dictionary = job.read_dictionary<T>();
    job.start_clock();
    Restoration<T> result = restore(cube, options, pointer_to(dictionary));
    const io::Array restored = job.to_array(std::move(result.cube));
    job.stop_clock();
    io::write(job.args.output, job.to_layout(restored.converted(input.type()).reshaped(input.shape())));

    job.report.add("method", std::string("paper"));
    job.report.add("shape", input.shape());
    job.report.add("lambda", result.lambda);
    job.report.add("patches", result.patches);
    job.warn_unconverged(result.unconverged, result.patches, "patches");
    job.finish(verb + " " + describe(cube.shape()) + " from " + std::to_string(result.patches) + " patches");
  });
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
        job.args.columns
            ? train(job.context, data, options.training, mask, pointer_to(start))
            : train_on_patches(job.context, data, options.patches, options.training, mask, pointer_to(start));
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
  run_restoration(job, "denoised",
                  [&](const auto& cube, const DenoiseOptions& options, const auto* dictionary) {
                    auto result = denoise(job.context, cube, options, dictionary);
                    job.report.add("sigma", result.sigma);
                    job.report.add("blend", result.blend);
                    return result;
                  });
}

void run_complete(Job& job) {
  job.expect_output({".npy", ".npz"});
  const Tensor<std::uint8_t> mask = job.read_mask();
  run_restoration(job, "completed",
                  [&](const auto& cube, const DenoiseOptions& options, const auto* dictionary) {
                    auto result = complete(job.context, cube, mask, options.restore, dictionary);
                    if (result.patches == 0)
                      job.warn("no sample is marked as missing, so the output is the input");
                    return result;
                  });
}

}  // namespace ktsvd::cli
