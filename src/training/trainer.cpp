#include "training/trainer.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/random.hpp"
#include "training/checkpoint.hpp"
#include "training/variances.hpp"

namespace ktsvd {
namespace {

/// Iterations in a row that must leave the objective nearly unchanged. It is not monotone, so one may do so
/// by chance.
constexpr Index still_iterations = 3;

/// Steps of the variances' fit. More fit the training patches closer, and fill others no better.
constexpr Index variance_steps = 8;

}  // namespace

template <class T>
TrainingResult<T> Trainer<T>::train(const Transform& transform, bool from_data, bool with_variances) {
  const double energy = prepare(from_data, with_variances);
  const T scale = shard.scale();
  CodingOptions problem = options.coding;
  if (!names_problem(problem))
    problem.lambda = lambda_fraction * std::sqrt(energy / static_cast<double>(shard.total())) / scale;
  coding = rescaled(problem, scale, 1);
  if (run_.save || run_.resume != nullptr) {
    state_.signature = signature_of(options, transform, {shard.rows(), shard.total(), domain.depth()}, energy,
                                    scale, sizeof(T), domain.download(atoms));
  }
  if (run_.resume != nullptr) resume(*run_.resume);

  options.update == AtomUpdate::sums ? train_by_sums(*this) : train_by_ktsvd(*this);

  collective.finish();
  const Stop stop = converged() ? Stop::converged : Stop::iteration_limit;
  TrainingResult<T> result{.dictionary = {finished_atoms(domain, trained_), transform},
                           .objective = state_.objective,
                           .stop = collective.cancelled() ? Stop::cancelled : stop,
                           .lambda = problem.lambda,
                           .columns = shard.total(),
                           .unconverged = state_.unconverged,
                           .update = options.update};
  // Data that is all zero gives no lambda that could be used again.
  if (std::isnormal(problem.lambda.value_or(0))) result.dictionary.lambda = problem.lambda;
  for (double& objective : result.objective) objective = objective / scale / scale;
  if (done() > 0) result.replaced = std::reduce(state_.replaced.begin(), state_.replaced.end() - 1);
  if (with_variances)
    result.dictionary.variances =
        fit_variances(domain, result.dictionary.atoms, std::move(scatter_), variance_steps);
  return result;
}

template <class T>
void Trainer<T>::end_iteration(double objective, Index unconverged,
                               const std::function<AtomUsage<T>()>& usage) {
  state_.objective.push_back(objective);
  state_.unconverged = unconverged;
  collective.attempt([&] {
    trained_ = domain.copy(atoms);
    state_.replaced.push_back(0);
    // A checkpoint may be resumed with more iterations, so it needs the replacement even after the last.
    if (options.replace_atoms && (run_.save || goes_on())) {
      const ProfileRange range(domain.backend(), "ktsvd: replace atoms");
      state_.replaced.back() = replace_atoms(domain, atoms, usage());
    }
    if (run_.save && collective.rank() == 0) {
      state_.atoms = domain.download(trained_);
      state_.next = domain.download(atoms);
      state_.codes = saved_codes(domain, warm_start, atoms.columns);
      run_.save(state_);
    }
    const Progress progress{Progress::Stage::training, done(), iterations_,
                            objective / shard.scale() / shard.scale()};
    if (options.progress && !options.progress(progress)) collective.cancel();
  });
}

/// One pass over the columns finds their scatter matrix and those that become atoms. It returns their energy.
template <class T>
double Trainer<T>::prepare(bool from_data, bool with_variances) {
  const StratifiedSample drawn(atoms.columns, shard.total(), options.seed);
  const Shape columns{shard.rows(), from_data ? drawn.size() : 0, domain.depth()};
  const Shape scatter{shard.rows(), with_variances ? shard.rows() : 0, domain.depth()};
  const Index scatter_start = 1 + checked_size(columns);
  const std::vector<double> all =
      collective.sum(scatter_start + checked_size(scatter), [&](std::span<double> own) {
        const auto add = [&](const Tensor<double>& planes, Index start) {
          std::transform(planes.data(), planes.data() + planes.size(), &own[start], &own[start],
                         std::plus<>());
        };
        const Spectrum<T> chosen = from_data ? domain.zeros(columns[0], columns[1]) : Spectrum<T>();
        shard.for_batches([&](Index first, const TrainingSet<T>& batch) {
          own[0] += domain.energy(batch.y);
          if (with_variances) add(scatter_planes(domain, batch.y), scatter_start);
          if (!from_data) return;
          const Index from = drawn.count_below(first);
          std::vector<Index> slots(drawn.count_below(first + batch.y.columns) - from);
          std::iota(slots.begin(), slots.end(), from);
          domain.ops().atoms->set_atoms(batch.y, drawn.list(from, from + std::ssize(slots), first), chosen,
                                        slots);
        });
        if (from_data) add(domain.download(chosen), 1);
      });

  collective.attempt([&] {
    if (from_data) set_normalised(domain, domain.upload({&all[1], columns}), atoms);
    if (with_variances) scatter_ = converted<double, double>({&all[scatter_start], scatter});
    trained_ = atoms;
  });
  return all[0];
}

template <class T>
void Trainer<T>::resume(const Checkpoint& earlier) {
  check_resumable(earlier, state_.signature, {atoms.rows, atoms.columns, domain.depth()}, iterations_);
  state_.objective = earlier.objective;
  state_.replaced = earlier.replaced;
  state_.unconverged = earlier.unconverged;
  trained_ = domain.upload(earlier.atoms);
  atoms = domain.upload(earlier.next);
  if (!earlier.codes.offsets.empty())
    warm_start = resumed_codes(domain, earlier.codes, {atoms.columns, shard.total(), domain.depth()});
}

template <class T>
bool Trainer<T>::converged() const {
  const std::vector<double>& history = state_.objective;
  Index still = 0;
  for (Index n = done() - 1; n > 0 && std::abs(history[n - 1] - history[n]) < options.tolerance * history[n];
       --n)
    ++still;
  return still >= still_iterations || (done() > 0 && history.back() == 0);
}

template class Trainer<float>;
template class Trainer<double>;

}  // namespace ktsvd
