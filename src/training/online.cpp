// Each batch is added to the sums of those before it, which fade, and the atoms are fitted to the whole.

#include <cmath>

#include "core/random.hpp"
#include "training/learn.hpp"
#include "training/replacement.hpp"

namespace ktsvd {
namespace {

/// The earlier sums are scaled by their share of all columns, to this power. More forgets the codes of poorer
/// atoms sooner, and less averages over more columns.
constexpr double fading_power = 8;

/// Columns for each atom before one that none has used is replaced.
constexpr Index patience = 8;

/// A batch whose peak is this many doublings from the last one's is of another world.
constexpr int widest_rescaling = 100;

}  // namespace

template <class T>
class OnlineTrainer<T>::State {
 public:
  State(Backend& backend, const TrainingOptions& options, const Dictionary<T>* start)
      : backend_(backend), options_(options) {
    check(options);
    if (start == nullptr) return;
    options_.transform = start->transform;
    begin(start->atoms.shape(), start);
  }

  double partial_fit(const TensorView<const T>& y, const MaskView& missing) {
    const Operand<T> data(backend_, y, "the data", missing, Nan::missing);
    const bool first = !domain_;
    if (first) begin(y.shape(), nullptr);
    const Domain<T>& domain = *domain_;
    if (y.rows() != atoms_.rows || y.depth() != domain.depth()) {
      throw InvalidData(text("the batch is ", describe(y.shape()), ", but the dictionary has ", atoms_.rows,
                             " rows and depth ", domain.depth()));
    }
    const TrainingSet<T> set = transform_columns(domain, data, data.scale());
    if (first && starts_from_data(options_, 0, false)) {
      const StratifiedSample drawn(atoms_.columns, y.columns(), options_.seed);
      domain.ops().atoms->set_atoms(set.y, drawn.list(0, drawn.size()), atoms_, first_numbers(drawn.size()));
    }
    if (data.peak() == 0) return 0;
    if (!names_problem(options_.coding)) options_.coding.lambda = lambda_fraction * typical_norm(domain, set);

    const CodedTile<T> coded =
        code_set(domain, *make_coder(domain, atoms_, rescaled(options_.coding, set.scale, 1)), set);
    const Spectrum<T> residual = residual_of(domain, atoms_, set, coded.codes);
    fade(y.columns(), set.scale);
    domain.ops().atoms->add_sums(coded.codes, residual, sums_);
    domain.ops().atoms->fit_atoms(atoms_, sums_, 1, true);
    if (options_.replace_atoms && seen_ >= patience * atoms_.columns) {
      const std::vector<double> usage = usage_of(*doubles_, sums_);
      std::vector<Index> unused = first_numbers(atoms_.columns);
      std::erase_if(unused, [&](Index k) { return usage[k] > 0; });
      replace_by_worst(domain, atoms_, unused, set.y, domain.ops().spectra->column_energies(residual),
                       set.missing);
    }
    return coded.objective / set.scale / set.scale;
  }

  [[nodiscard]] Dictionary<T> dictionary() const {
    if (!domain_) throw InvalidOption("there is no dictionary before the first batch");
    return {finished_atoms(*domain_, atoms_), options_.transform};
  }

  [[nodiscard]] std::optional<double> lambda() const { return options_.coding.lambda; }

 private:
  void begin(const Shape& shape, const Dictionary<T>* start) {
    auto domain = std::make_unique<Domain<T>>(backend_, options_.transform, shape[2]);
    doubles_ = std::make_unique<Domain<double>>(backend_, as_planes(domain->slices()));
    atoms_ = starting_atoms(*domain, shape[0], 0, options_, start);
    sums_ = zero_sums(*doubles_, shape[0], atoms_.columns);
    domain_ = std::move(domain);
  }

  /// Also brings the sums to the new batch's scale.
  void fade(Index columns, T scale) {
    if (seen_ > 0) {
      const int doublings =
          std::clamp(std::ilogb(scale) - std::ilogb(scale_), -widest_rescaling, widest_rescaling);
      const double fraction = static_cast<double>(seen_) / static_cast<double>(seen_ + columns);
      const Array<double> weights =
          backend_.upload(std::vector<double>(atoms_.columns * atoms_.slices.count(),
                                              std::ldexp(std::pow(fraction, fading_power), 2 * doublings)));
      SpectrumOps<double>& spectra = *doubles_->ops().spectra;
      sums_ = {spectra.scale_columns(sums_.gram, weights), spectra.scale_columns(sums_.cross, weights)};
    }
    seen_ += columns;
    scale_ = scale;
  }

  Backend& backend_;
  TrainingOptions options_;
  std::unique_ptr<Domain<T>> domain_;
  std::unique_ptr<Domain<double>> doubles_;
  Spectrum<T> atoms_;
  CodeSums sums_;
  Index seen_ = 0;
  T scale_ = 1;
};

template <class T>
OnlineTrainer<T>::OnlineTrainer(Context& context, const TrainingOptions& options, const Dictionary<T>* start)
    : state_(std::make_unique<State>(context.backend(), options, start)) {}
template <class T>
OnlineTrainer<T>::OnlineTrainer(OnlineTrainer&&) noexcept = default;
template <class T>
OnlineTrainer<T>& OnlineTrainer<T>::operator=(OnlineTrainer&&) noexcept = default;
template <class T>
OnlineTrainer<T>::~OnlineTrainer() = default;

template <class T>
OnlineTrainer<T>::State& OnlineTrainer<T>::state() const {
  if (!state_) throw InvalidOption("the trainer has been moved from");
  return *state_;
}

template <class T>
double OnlineTrainer<T>::partial_fit(TensorView<const T> y, MaskView missing) {
  return state().partial_fit(y, missing);
}

template <class T>
Dictionary<T> OnlineTrainer<T>::dictionary() const {
  return state().dictionary();
}

template <class T>
std::optional<double> OnlineTrainer<T>::lambda() const {
  return state().lambda();
}

template class OnlineTrainer<float>;
template class OnlineTrainer<double>;

}  // namespace ktsvd
