#include <algorithm>
#include <cmath>
#include <filesystem>

#include "cli/commands.hpp"
#include "cli/sources.hpp"

namespace ktsvd::cli {
namespace {

const char* stop_name(Stop stop) {
  if (stop == Stop::converged) return "converged";
  return stop == Stop::cancelled ? "cancelled" : "iteration_limit";
}

/// Variances cannot be fitted to patches with holes, so for the methods that use them a cube is filled first.
template <class T>
Samples<T> filled(Context& context, Samples<T> cube, bool alone) {
  const Tensor<T>& values = cube.values;
  const auto is_nan = [](T value) { return std::isnan(value); };
  const Index nans = std::count_if(values.data(), values.data() + values.size(), is_nan);
  if (cube.missing.empty() && nans == 0) return cube;
  if (!alone && nans == values.size()) return {Tensor<T>(values.shape())};
  return {complete(context, values, cube.missing, {.method = Method::fast}).cube};
}

/// learn(options, run, start) does the work, on columns of so many numbers in all.
template <class T, class Learn>
void train_by(Job& job, double numbers, const Learn& learn) {
  const Arguments& args = job.args;
  const RestoreOptions restore = job.options().restore;
  TrainingOptions options = restore.training;
  options.progress = restore.progress;
  // Algorithm 2 holds the columns and their residual.
  const bool fits =
      job.ranks.count == 1 && 2 * numbers * sizeof(T) <= static_cast<double>(args.context.workspace);
  if (restore.method == Method::paper && options.update == AtomUpdate::automatic && fits)
    options.update = AtomUpdate::approximate;
  TrainingRun run{job.ranks};
  std::optional<Checkpoint> earlier;
  if (!args.checkpoint.empty()) {
    if (std::error_code ignored; std::filesystem::exists(args.checkpoint, ignored))
      earlier = io::load_checkpoint(args.checkpoint);
    run.resume = pointer_to(earlier);
    run.save = [&](const Checkpoint& checkpoint) { io::save_checkpoint(args.checkpoint, checkpoint); };
  }
  const std::optional<Dictionary<T>> start = job.read_dictionary<T>();
  job.start_clock();
  TrainingResult<T> result = learn(options, run, pointer_to(start));
  job.stop_clock();
  if (job.ranks.rank != 0) return;
  if (restore.method == Method::paper) result.dictionary.variances = {};
  io::save_dictionary(args.output, result.dictionary);

  const Shape& shape = result.dictionary.atoms.shape();
  job.report.add("shape", std::vector<Index>(shape.begin(), shape.end()));
  job.report.add("columns", result.columns);
  if (result.lambda) job.report.add("lambda", *result.lambda);
  job.report.add("iterations", static_cast<Index>(result.objective.size()));
  job.report.add("resumed", static_cast<Index>(earlier ? earlier->objective.size() : 0));
  job.report.add("ranks", static_cast<Index>(job.ranks.count));
  job.report.add("stop", std::string(stop_name(result.stop)));
  job.report.add("objective", result.objective);
  job.report.add("replaced", result.replaced);
  job.warn_unconverged(result.unconverged, result.columns, "columns");
  job.finish("learned " + describe(shape) + " from " + std::to_string(result.columns) + " columns, with " +
             std::to_string(result.objective.size()) + " iterations,");
}

void train_on_columns(Job& job) {
  ColumnFiles files(job);
  job.in_precision({files.type()}, [&]<class T>(T) {
    const auto read = [&](Index first, Index count) {
      return job.untimed([&] { return files.read<T>(first, count); });
    };
    const Shape& shape = files.shape();
    train_by<T>(job, static_cast<double>(shape[0] * shape[1] * shape[2]),
                [&](const TrainingOptions& options, const TrainingRun& run, const Dictionary<T>* start) {
                  return train(job.context, ColumnSource<T>{files.shape(), read}, options, run, start);
                });
  });
}

void train_on_cubes(Job& job) {
  const RestoreOptions& restore = job.args.options.restore;
  // The pieces' borders follow the patch. The library checks it, and a pipe can be read only once.
  Index size = restore.patches.size.value_or(8);
  Index depth = restore.patches.depth.value_or(10);
  if (std::error_code ignored; std::filesystem::is_regular_file(job.args.dictionary, ignored)) {
    const Shape atoms = io::load_dictionary<double>(job.args.dictionary).atoms.shape();
    size = std::llround(std::sqrt(static_cast<double>(atoms[0])));
    depth = atoms[2];
  }
  CubeFiles files(job, std::clamp<Index>(size, 1, 64), std::max<Index>(depth, 1));
  job.in_precision({files.type()}, [&]<class T>(T) {
    const auto read = [&](Index number) {
      Samples<T> cube = job.untimed([&] { return files.read<T>(number); });
      return restore.method == Method::paper
                 ? std::move(cube)
                 : filled(job.context, std::move(cube), files.shapes().size() == 1);
    };
    const double numbers = std::pow(size, 2) * static_cast<double>(depth) *
                           static_cast<double>(restore.patches.count.value_or(10000));
    train_by<T>(job, numbers,
                [&](const TrainingOptions& options, const TrainingRun& run, const Dictionary<T>* start) {
                  return train_on_patches(job.context, CubeSeries<T>{files.shapes(), read}, restore.patches,
                                          options, run, start);
                });
  });
}

}  // namespace

void run_train(Job& job) {
  const std::string& checkpoint = job.args.checkpoint;
  if (checkpoint == job.args.output || checkpoint == "-")
    throw InvalidOption("--checkpoint needs a file of its own");
  if (job.ranks.rank == 0) {
    job.expect_output(io::Format::npz);
    // Any name will do for it, so only its folder is tried.
    if (!checkpoint.empty()) io::check_writable(checkpoint + ".npz");
  }
  job.args.columns ? train_on_columns(job) : train_on_cubes(job);
}

}  // namespace ktsvd::cli
