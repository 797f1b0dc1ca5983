#include "training/trainer.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "coding/coder.hpp"
#include "common/atoms.hpp"
#include "core/operand.hpp"
#include "training/starting_atoms.hpp"

namespace ktsvd {
namespace {

/// The default lambda, over the columns' typical norm. Less learns finer structure, but more slowly, and
/// fills holes worse.
constexpr double lambda_share = 0.5;

/// Iterations in a row that must leave the objective still. It is not monotone, so one may do so by chance.
constexpr Index still_iterations = 3;

constexpr Index default_iterations = 10;
constexpr Index most_iterations = 1'000'000;

bool names_problem(const CodingOptions& options) {
  return options.lambda || options.sparsity || options.error_bound;
}

template <class T>
class Trainer {
 public:
  Trainer(const Domain<T>& domain, const TrainingSet<T>& set, const TrainingOptions& options,
          const Dictionary<T>* start)
      : domain_(domain), ops_(domain.ops()), set_(set), options_(options), atoms_(starting_atoms(start)) {
    CodingOptions coding = options.coding;
    if (!names_problem(coding)) coding.lambda = lambda_share * typical_norm(domain, set);
    coding_ = rescaled(coding, set.gain, 1);
    result_.lambda = coding.lambda;
    result_.columns = set.y.columns;
    result_.dictionary.transform = start != nullptr ? start->transform : options.transform;
  }

  /// Algorithm 2.
  TrainingResult<T> run() {
    CodedTile<T> coded;
    for (Index iteration = 1; iteration <= iterations_; ++iteration) {
      // X = argmin |Y - D*X|^2 + lambda |X|_{1,1,2}, or OMP
      coded = code(coded.codes);
      // R = Y - D*X
      const Spectrum<T> residual = domain_.spectrum(set_.y.rows, set_.y.columns);
      ops_.sparse->synthesize(atoms_, coded.codes, residual);
      ops_.spectra->subtract_from(set_.y, set_.missing, residual);
      // For each k, D_k and X(k, w_k) = the best tubal rank-1 fit to (R + D_k*X_k)(:, w_k)
      ops_.atoms->update_atoms(atoms_, coded.codes, residual, options_.update == AtomUpdate::exact);

      result_.stop = record(coded, iteration);
      // A replacement that is not trained afterwards would be a raw column.
      if (result_.stop != Stop::iteration_limit || iteration == iterations_) break;
      if (options_.replace_atoms) {
        realign_slices(coded.codes);
        replace_atoms(coded.codes, residual);
      }
    }
    adopt(atoms_, atoms_);
    result_.dictionary.atoms = Tensor<T>({atoms_.rows, atoms_.columns, domain_.depth()});
    domain_.backend().copy(domain_.inverse(atoms_, 1, Role::factor), result_.dictionary.atoms.view());
    return std::move(result_);
  }

 private:
  void adopt(const Spectrum<T>& source, const Spectrum<T>& atoms) const {
    const std::vector<Index> all = first_numbers(atoms.columns);
    ops_.atoms->set_atoms(source, all, atoms, all);
  }

  Spectrum<T> starting_atoms(const Dictionary<T>* given) const {
    const Index rows = set_.y.rows;
    const Index count = given != nullptr ? given->atoms.columns() : options_.atoms;
    Random random(options_.seed, Random::Purpose::atoms);
    Spectrum<T> atoms = random_atoms(domain_, rows, count, random);
    const Index side = set_.patch_size;
    if (given != nullptr) {
      const Operand<T> source(domain_.backend(), given->atoms, "the dictionary");
      adopt(domain_.forward(source.values(), source.gain(), Role::factor), atoms);
    } else if (options_.start == Start::dct || (options_.start == Start::automatic && side > 0)) {
      adopt(side > 0 ? dct_atoms(domain_, side, side, count) : dct_atoms(domain_, rows, 1, count), atoms);
    } else {
      const std::vector<Index> columns = random.sample(count, set_.y.columns);
      ops_.atoms->set_atoms(set_.y, columns, atoms, first_numbers(std::ssize(columns)));
    }
    return atoms;
  }

  /// The convex solvers start from the last codes. OMP starts afresh, or it would never change a support.
  [[nodiscard]] CodedTile<T> code(const SparseSpectrum<T>& last) const {
    const SparseSpectrum<T> start = coding_.lambda ? last : SparseSpectrum<T>{};
    return code_columns(domain_, *make_coder(domain_, atoms_, coding_), set_.y.columns,
                        [&](const Tile& tile) {
                          return CodingTile<T>{set_.y.range(tile.first, tile.count),
                                               mask_columns(set_.missing, tile.first, tile.count),
                                               start.range(tile.first, tile.count)};
                        });
  }

  /// Makes the best exchanges of common/slice_swap.hpp, at most one for each atom.
  void realign_slices(const SparseSpectrum<T>& codes) {
    const Index count = atoms_.columns;
    if (atoms_.slices.count() == 1 || codes.atoms.size == 0) return;
    const std::vector<SliceSwap> swaps = ops_.atoms->best_swaps(codes, count);
    std::vector<Index> order = first_numbers(std::ssize(swaps));
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return swaps[a].gain > swaps[b].gain; });
    std::vector<bool> changed(count);
    for (const Index n : order) {
      const Index partner = swaps[n].partner;
      if (partner < 0 || changed[partner] || changed[n % count]) continue;
      ops_.atoms->swap_slices(atoms_, n / count, n % count, partner);
      changed[partner] = changed[n % count] = true;
    }
  }

  void replace_atoms(const SparseSpectrum<T>& codes, const Spectrum<T>& residual) {
    std::vector<Index> redundant =
        ops_.atoms->redundant_atoms(domain_.product(domain_.adjoint(atoms_), atoms_), codes);
    if (redundant.empty()) return;
    const Array<T> errors = ops_.spectra->column_energies(residual);
    const Tensor<std::uint8_t> unfit = incomplete_columns(errors);
    const std::vector<Index> worst = ops_.atoms->largest(errors, unfit.data(), std::ssize(redundant));
    redundant.resize(worst.size());
    ops_.atoms->set_atoms(set_.y, worst, atoms_, redundant);
    result_.replaced += std::ssize(worst);
  }

  /// Flags the columns with missing rows, whose holes an atom must not inherit. Empty if there is no mask.
  [[nodiscard]] Tensor<std::uint8_t> incomplete_columns(const Array<T>& errors) const {
    const MaskView& mask = set_.missing;
    if (mask.empty()) return {};
    Tensor<std::uint8_t> flags = domain_.backend().template tensor<std::uint8_t>({mask.columns(), 1, 1});
    const Shape as_tubes{mask.columns(), 1, mask.rows()};
    ops_.tensors->mark_tubes({errors.data, as_tubes, {1, 0, 0}, mask.space()},
                             {mask.data(), as_tubes, {mask.strides()[1], 0, mask.strides()[0]}, mask.space()},
                             flags.view());
    return flags;
  }

  /// Returns `iteration_limit` if nothing else stops the training.
  Stop record(const CodedTile<T>& coded, Index iteration) {
    result_.objective.push_back(coded.objective / set_.gain / set_.gain);
    result_.unconverged = coded.unconverged;
    const double change = std::abs(last_objective_ - coded.objective);
    last_objective_ = coded.objective;
    const Progress progress{Progress::Stage::training, iteration, iterations_, result_.objective.back()};
    if (options_.progress && !options_.progress(progress)) return Stop::cancelled;
    still_ = change < options_.tolerance * coded.objective ? still_ + 1 : 0;
    return still_ == still_iterations || coded.objective == 0 ? Stop::converged : Stop::iteration_limit;
  }

  const Domain<T>& domain_;
  Operations<T>& ops_;
  const TrainingSet<T>& set_;
  const TrainingOptions& options_;
  Index iterations_ = options_.iterations.value_or(default_iterations);
  Spectrum<T> atoms_;
  CodingOptions coding_;
  double last_objective_ = std::numeric_limits<double>::infinity();
  Index still_ = 0;
  TrainingResult<T> result_;
};

}  // namespace

void check(const TrainingOptions& options) {
  check_count("the number of atoms", options.atoms, 1, most_atoms);
  if (options.iterations) check_count("the number of iterations", *options.iterations, 0, most_iterations);
  check_share("the stopping tolerance", options.tolerance);
  CodingOptions coding = options.coding;
  if (!names_problem(coding)) coding.lambda = 1;
  check(coding);
}

template <class T>
double typical_norm(const Domain<T>& domain, const TrainingSet<T>& set) {
  return std::sqrt(domain.energy(set.y) / static_cast<double>(set.y.columns)) / set.gain;
}

template <class T>
TrainingResult<T> learn(const Domain<T>& domain, const TrainingSet<T>& set, const TrainingOptions& options,
                        const Dictionary<T>* start) {
  if (start != nullptr) {
    check_atoms(start->atoms.shape());
    if (start->atoms.rows() != set.y.rows || start->atoms.depth() != domain.depth() || start->atoms.empty()) {
      throw InvalidData(text("the starting dictionary is ", describe(start->atoms.shape()),
                             ", but the columns have ", set.y.rows, " rows and depth ", domain.depth()));
    }
  }
  return Trainer<T>(domain, set, options, start).run();
}

template <class T>
TrainingResult<T> train(Context& context, TensorView<const T> y, const TrainingOptions& options,
                        MaskView missing, const Dictionary<T>* start) {
  check(options);
  Backend& backend = context.backend();
  const Operand<T> data(backend, y, "the data", missing, Nan::missing);
  if (data.missing_samples() == y.size()) throw InvalidData("the mask or NaN marks every sample as missing");
  const Domain<T> domain(backend, start != nullptr ? start->transform : options.transform, y.depth());
  TrainingSet<T> set;
  set.gain = data.gain();
  if (data.missing_samples() > 0) {
    set.missing = backend.tensor<std::uint8_t>({y.rows(), y.columns(), 1});
    domain.ops().tensors->mark_tubes(data.values(), data.missing(), set.missing.view());
  }
  set.y = domain.forward(data.values(), set.gain, Role::data, set.missing);
  return learn(domain, set, options, start);
}

#define KTSVD_INSTANTIATE(T)                                                                        \
  template double typical_norm(const Domain<T>&, const TrainingSet<T>&);                            \
  template TrainingResult<T> learn(const Domain<T>&, const TrainingSet<T>&, const TrainingOptions&, \
                                   const Dictionary<T>*);                                           \
  template TrainingResult<T> train(Context&, TensorView<const T>, const TrainingOptions&, MaskView, \
                                   const Dictionary<T>*);
KTSVD_INSTANTIATE(float)
KTSVD_INSTANTIATE(double)
#undef KTSVD_INSTANTIATE

}  // namespace ktsvd
