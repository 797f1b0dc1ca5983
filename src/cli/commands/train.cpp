#include <filesystem>
#include <limits>

#include "cli/commands.hpp"
#include "cli/sources.hpp"

namespace ktsvd::cli {
namespace {

const char* stop_name(Stop stop) {
  if (stop == Stop::converged) return "converged";
  return stop == Stop::cancelled ? "cancelled" : "iteration_limit";
}

/// learn(options, run, start) does the work.
template <class T, class Learn>
void train_by(Job& job, const Learn& learn) {
  const Arguments& args = job.args;
  const RestoreOptions restore = job.options().restore;
  TrainingOptions options = restore.training;
  options.progress = restore.progress;
  const io::CheckpointFile checkpoint(args.checkpoint);
  const TrainingRun run = checkpoint.run(job.ranks);
  const std::optional<Dictionary<T>> start = job.read_dictionary<T>();
  job.start_clock();
  TrainingResult<T> result = learn(options, run, pointer_to(start));
  job.stop_clock();
  if (job.ranks.rank != 0) return;
  io::save_dictionary(args.output, result.dictionary);

  const Shape& shape = result.dictionary.atoms.shape();
  job.report.add("shape", std::vector<Index>(shape.begin(), shape.end()));
  job.report.add("columns", result.columns);
  if (result.lambda) job.report.add("lambda", *result.lambda);
  job.report.add("iterations", static_cast<Index>(result.objective.size()));
  job.report.add("resumed", checkpoint.iterations());
  job.report.add("ranks", static_cast<Index>(job.ranks.count));
  job.report.add("stop", stop_name(result.stop));
  job.report.add("objective", result.objective);
  job.report.add("replaced", result.replaced);
  if (options.purpose == Method::paper && options.update == AtomUpdate::automatic &&
      result.update == AtomUpdate::sums)
    job.warn(
        "this run updated its atoms by sums, since Algorithm 2 needs one process and a checkpoint of its "
        "own");
  options.update = result.update;
  job.report.add("update", find_option(options_of(options), "update").value);
  job.warn_unconverged(result.unconverged, result.columns, "columns");
  job.finish(text("learned ", describe(shape), " from ", result.columns, " columns, with ",
                  result.objective.size(), " iterations,"));
}

void train_on_columns(Job& job) {
  ColumnFiles files(job);
  job.in_precision({files.type()}, [&]<class T>(T) {
    const auto read = [&](Index first, Index count) {
      return job.untimed([&] { return files.read<T>(first, count); });
    };
    train_by<T>(job, [&](const TrainingOptions& options, const TrainingRun& run, const Dictionary<T>* start) {
      return train(job.context, ColumnSource<T>{files.shape(), read}, options, run, start);
    });
  });
}

void train_on_cubes(Job& job) {
  const PatchOptions& patches = job.args.options.restore.patches;
  // The pieces' overlap depends on the patch size. A dictionary in a pipe can be read only once, so that is
  // left until later.
  std::optional<Shape> atoms;
  if (std::error_code ignored; std::filesystem::is_regular_file(job.args.dictionary, ignored))
    atoms = io::load_dictionary<double>(job.args.dictionary).atoms.shape();
  const PatchShape patch = patch_shape(patches, std::numeric_limits<Index>::max(), pointer_to(atoms));
  CubeFiles files(job, patch.size, patch.depth);
  job.in_precision({files.type()}, [&]<class T>(T) {
    const auto read = [&](Index number) { return job.untimed([&] { return files.read<T>(number); }); };
    train_by<T>(job, [&](const TrainingOptions& options, const TrainingRun& run, const Dictionary<T>* start) {
      return train_on_patches(job.context, CubeSeries<T>{files.shapes(), read}, patches, options, run, start);
    });
  });
}

}  // namespace

void run_train(Job& job) {
  if (job.args.checkpoint == "-") throw InvalidOption("--checkpoint needs a file of its own");
  if (job.ranks.rank == 0) job.expect_output(io::Format::npz);
  job.args.columns ? train_on_columns(job) : train_on_cubes(job);
}

}  // namespace ktsvd::cli
