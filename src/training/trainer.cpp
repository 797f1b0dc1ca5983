#include "training/trainer.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "common/coding/atoms.hpp"
#include "core/random.hpp"
#include "training/checkpoint.hpp"
#include "training/iteration.hpp"
#include "training/steps.hpp"
#include "training/variances.hpp"

namespace ktsvd {
namespace {

/// Iterations in a row that must leave the objective still. It is not monotone, so one may do so by chance.
constexpr Index still_iterations = 3;

constexpr Index default_iterations = 10;
constexpr Index most_iterations = 1'000'000;

/// Steps of the variances' fit. More fit the training patches closer, and fill others no better.
constexpr Index variance_steps = 8;

constexpr Index largest_automatic_sums = Index{1} << 30;

template <class T>
class Trainer {
 public:
  /// The update is not automatic.
  Trainer(const Domain<T>& domain, Shard<T>& shard, const TrainingOptions& options, const TrainingRun& run,
          Collective& collective, Spectrum<T> atoms)
      : domain_(domain),
        shard_(shard),
        options_(options),
        run_(run),
        collective_(collective),
        atoms_(std::move(atoms)) {}

  /// One pass over the columns, for their energy, for those that become atoms, and for their scatter.
  void prepare(bool from_data, bool modelled) {
    const StratifiedSample drawn(atoms_.columns, shard_.total(), options_.seed);
    const Shape columns{shard_.rows(), from_data ? drawn.size() : 0, domain_.depth()};
    const Shape scatter{shard_.rows(), modelled ? shard_.rows() : 0, domain_.depth()};
    const Index scatter_start = 1 + checked_size(columns);
    const std::vector<double> all =
        collective_.sum(scatter_start + checked_size(scatter), [&](std::span<double> own) {
          const auto add = [&](const Tensor<double>& planes, Index start) {
            std::transform(planes.data(), planes.data() + planes.size(), &own[start], &own[start],
                           std::plus<>());
          };
          const Spectrum<T> chosen = from_data ? domain_.zeros(columns[0], columns[1]) : Spectrum<T>();
          shard_.for_batches([&](Index first, const TrainingSet<T>& batch) {
            own[0] += domain_.energy(batch.y);
            if (modelled) add(scatter_planes(domain_, batch.y), scatter_start);
            if (!from_data) return;
            const Index from = drawn.count_below(first);
            std::vector<Index> slots(drawn.count_below(first + batch.y.columns) - from);
            std::iota(slots.begin(), slots.end(), from);
            domain_.ops().atoms->set_atoms(batch.y, drawn.list(from, from + std::ssize(slots), first), chosen,
                                           slots);
          });
          if (from_data) add(domain_.download(chosen), 1);
        });

    CodingOptions coding = options_.coding;
    if (!names_problem(coding))
      coding.lambda =
          lambda_fraction * std::sqrt(all[0] / static_cast<double>(shard_.total())) / shard_.scale();
    coding_ = rescaled(coding, shard_.scale(), 1);
    lambda_ = coding.lambda;
    iteration_ =
        options_.update == AtomUpdate::sums
            ? make_sums_iteration(domain_, shard_, coding_, options_, collective_)
            : make_rank_one_iteration(domain_, shard_, coding_, options_.update == AtomUpdate::exact);
    collective_.attempt([&] {
      if (from_data) set_normalised(domain_, domain_.upload({&all[1], columns}), atoms_);
      if (modelled) scatter_ = converted<double, double>({&all[scatter_start], scatter});
      finished_ = atoms_;
    });
    if (run_.save || run_.resume != nullptr) resume(all[0]);
  }

  TrainingResult<T> run() {
    while (done() < iterations_ && !converged() && !collective_.cancelled()) {
      const ProfileRange range(domain_.backend(), "ktsvd: training iteration");
      const auto outcome = iteration_->run(atoms_, done() + 1);
      if (collective_.cancelled()) break;
      state_.objective.push_back(outcome.objective);
      state_.unconverged = outcome.unconverged;
      collective_.attempt([&] { conclude_iteration(); });
    }
    collective_.finish();
    TrainingResult<T> result{.dictionary = {finished_atoms(domain_, finished_)},
                             .objective = state_.objective,
                             .stop = collective_.cancelled()
                                         ? Stop::cancelled
                                         : (converged() ? Stop::converged : Stop::iteration_limit),
                             .lambda = lambda_,
                             .columns = shard_.total(),
                             .unconverged = state_.unconverged};
    for (double& objective : result.objective) objective = at_given_scale(objective);
    if (done() > 0) result.replaced = std::reduce(state_.replaced.begin(), state_.replaced.end() - 1);
    if (!scatter_.empty())
      result.dictionary.variances =
          fit_variances(domain_, result.dictionary.atoms, std::move(scatter_), variance_steps);
    return result;
  }

 private:
  [[nodiscard]] Index done() const { return std::ssize(state_.objective); }
  [[nodiscard]] double at_given_scale(double objective) const {
    return objective / shard_.scale() / shard_.scale();
  }

  [[nodiscard]] bool converged() const {
    const std::vector<double>& history = state_.objective;
    Index still = 0;
    for (Index n = done() - 1;
         n > 0 && std::abs(history[n - 1] - history[n]) < options_.tolerance * history[n]; --n)
      ++still;
    return still >= still_iterations || (done() > 0 && history.back() == 0);
  }

  void resume(double energy) {
    state_.signature = signature_of(options_, {shard_.rows(), shard_.total(), domain_.depth()}, energy,
                                    shard_.scale(), sizeof(T), domain_.download(atoms_));
    if (run_.resume == nullptr) return;
    const Checkpoint& earlier = *run_.resume;
    check_resumable(earlier, state_.signature, {atoms_.rows, atoms_.columns, domain_.depth()}, iterations_);
    state_.objective = earlier.objective;
    state_.replaced = earlier.replaced;
    state_.unconverged = earlier.unconverged;
    finished_ = domain_.upload(earlier.atoms);
    atoms_ = domain_.upload(earlier.next);
    if (!earlier.codes.offsets.empty())
      iteration_->warm_start =
          resumed_codes(domain_, earlier.codes, {atoms_.columns, shard_.total(), domain_.depth()});
  }

  /// A replacement that is not trained afterwards would be a raw column, so the result is the atoms before
  /// it.
  void conclude_iteration() {
    finished_ =
        domain_.planes().forward(domain_.planes().inverse(atoms_, 1, Scaling::unitary), 1, Scaling::unitary);
    const bool goes_on = run_.save || (done() < iterations_ && !converged());
    state_.replaced.push_back(options_.replace_atoms && goes_on ? replace_atoms() : 0);
    if (run_.save && collective_.rank() == 0) {
      state_.atoms = domain_.download(finished_);
      state_.next = domain_.download(atoms_);
      state_.codes = saved_codes(domain_, iteration_->warm_start, atoms_.columns);
      run_.save(state_);
    }
    const Progress progress{Progress::Stage::training, done(), iterations_,
                            at_given_scale(state_.objective.back())};
    if (options_.progress && !options_.progress(progress)) collective_.cancel();
  }

  /// Returns how many were replaced.
  Index replace_atoms() {
    const ProfileRange range(domain_.backend(), "ktsvd: replace atoms");
    const auto found = iteration_->findings();
    if (found.swap_terms.size > 0) realign_slices(found.swap_terms);
    return replace_by_worst(
        domain_, atoms_,
        domain_.ops().atoms->redundant_atoms(domain_.product(domain_.adjoint(atoms_), atoms_), found.used),
        found.candidates, found.errors, found.missing);
  }

  /// Makes the best exchanges of common/training/slice_swap.hpp, at most one for each atom.
  void realign_slices(const Array<double>& terms) {
    const Index count = atoms_.columns;
    const std::vector<SliceSwap> swaps = domain_.ops().atoms->best_swaps(terms, count);
    std::vector<Index> order = first_numbers(std::ssize(swaps));
    std::ranges::stable_sort(order, [&](Index a, Index b) { return swaps[a].saving > swaps[b].saving; });
    std::vector<bool> changed(count);
    for (const Index n : order) {
      const Index partner = swaps[n].partner;
      if (partner < 0 || changed[partner] || changed[n % count]) continue;
      domain_.ops().atoms->swap_slices(atoms_, n / count, n % count, partner);
      changed[partner] = changed[n % count] = true;
    }
  }

  const Domain<T>& domain_;
  Shard<T>& shard_;
  const TrainingOptions& options_;
  const TrainingRun& run_;
  Collective& collective_;
  Index iterations_ = options_.iterations.value_or(default_iterations);
  Spectrum<T> atoms_;
  Spectrum<T> finished_;
  Tensor<double> scatter_;
  CodingOptions coding_;
  std::optional<double> lambda_;
  std::unique_ptr<Iteration<T>> iteration_;
  Checkpoint state_;
};

}  // namespace

void check(const TrainingOptions& options) {
  check_count("the number of atoms", options.atoms, 1, most_atoms);
  if (options.iterations) check_count("the number of iterations", *options.iterations, 0, most_iterations);
  check_fraction("the stopping tolerance", options.tolerance);
  CodingOptions coding = options.coding;
  if (!names_problem(coding)) coding.lambda = 1;
  check(coding);
}

template <class T>
double typical_norm(const Domain<T>& domain, const TrainingSet<T>& set) {
  return std::sqrt(domain.energy(set.y) / static_cast<double>(set.y.columns)) / set.scale;
}

template <class T>
TrainingResult<T> learn_in_memory(const Domain<T>& domain, const TrainingSet<T>& set,
                                  const TrainingOptions& options) {
  TrainingOptions chosen = options;
  if (chosen.update == AtomUpdate::automatic) chosen.update = AtomUpdate::approximate;
  const TrainingRun run;
  Collective alone(run.ranks);
  Shard<T> shard(domain, set);
  Trainer<T> trainer(domain, shard, chosen, run, alone,
                     starting_atoms<T>(domain, set.y.rows, set.patch_size, options, nullptr));
  trainer.prepare(starts_from_data(options, set.patch_size, false), false);
  TrainingResult<T> result = trainer.run();
  result.dictionary.transform = options.transform;
  return result;
}

template <class T>
TrainingResult<T> learn(const Domain<T>& domain, ColumnSet<T> columns, const TrainingOptions& options,
                        const TrainingRun& run, const Dictionary<T>* start) {
  Collective collective(run.ranks);
  const Index size = columns.patch_size;
  Spectrum<T> atoms = starting_atoms(domain, columns.rows, size, options, start);
  TrainingOptions chosen = options;
  chosen.atoms = atoms.columns;
  if (chosen.update == AtomUpdate::automatic) {
    const Index bytes = chosen.atoms * chosen.atoms * domain.depth() * static_cast<Index>(sizeof(double));
    chosen.update = bytes > largest_automatic_sums && collective.count() == 1 ? AtomUpdate::approximate
                                                                              : AtomUpdate::sums;
  }
  if (chosen.update != AtomUpdate::sums && collective.count() > 1)
    throw InvalidOption("Algorithm 2 runs in one process; several ranks need the update by sums");

  std::vector<double> settings =
      settings_of(chosen, {columns.rows, columns.count, domain.depth()}, sizeof(T));
  settings.insert(settings.end(),
                  {static_cast<double>(options.iterations.value_or(default_iterations)),
                   static_cast<double>(run.resume != nullptr ? run.resume->objective.size() : 0)});
  Shard<T> shard(domain, std::move(columns), collective, chosen.update != AtomUpdate::sums, digest(settings));
  Trainer<T> trainer(domain, shard, chosen, run, collective, std::move(atoms));
  trainer.prepare(starts_from_data(options, size, start != nullptr),
                  size > 0 && size <= largest_modelled_size && !shard.damaged());
  TrainingResult<T> result = trainer.run();
  result.dictionary.transform = start != nullptr ? start->transform : options.transform;
  return result;
}

KTSVD_INSTANTIATE(typical_norm);
KTSVD_INSTANTIATE(learn_in_memory);
KTSVD_INSTANTIATE(learn);

}  // namespace ktsvd
