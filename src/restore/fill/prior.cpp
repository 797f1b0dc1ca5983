#include "restore/fill/prior.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/operand.hpp"
#include "training/variances.hpp"

namespace ktsvd {
namespace {

/// The linear pass, and those that reweight the atoms. A fourth gains under 0.1 dB.
constexpr Index posterior_passes = 3;

/// The variances on the host, scaled to a peak of 1.
template <class T>
Tensor<double> checked_variances(Backend& backend, const TensorView<const T>& given, Index atoms,
                                 Slices slices) {
  if (const Shape wanted{atoms + 1, slices.count(), 1}; given.shape() != wanted) {
    throw InvalidData(
        text("the dictionary's variances are ", describe(given.shape()), ", not ", describe(wanted)));
  }
  check_reachable(backend, detail::RawView(given), "the dictionary's variances");
  Tensor<double> variances = converted<double, T>(host_copy(backend, given));
  double* const end = variances.data() + variances.size();
  const double peak = *std::max_element(variances.data(), end);
  if (!(peak > 0) ||
      !std::all_of(variances.data(), end, [](double value) { return value >= 0 && std::isfinite(value); })) {
    throw InvalidData("the dictionary's variances must be finite, not negative, and not all zero");
  }
  std::for_each(variances.data(), end, [&](double& value) { value /= peak; });
  return variances;
}

}  // namespace

void check_modelled(Index size) {
  if (size > largest_modelled_size) {
    throw InvalidOption(text("the methods best and fast take patches of up to ", largest_modelled_size,
                             " pixels a side, not ", size, "; the method paper takes larger ones"));
  }
}

template <class T>
Prior<T>::Prior(Backend& backend, const Dictionary<T>& dictionary, const TensorView<const T>& given)
    : transform_(specify(dictionary.transform, dictionary.atoms.depth())), domain_(backend, transform_) {
  const Slices slices = domain_.slices();
  const Index count = dictionary.atoms.columns();
  const auto rows = static_cast<double>(dictionary.atoms.rows());
  const Tensor<double> variances = checked_variances(backend, given, count, slices);
  std::vector<T> roots;
  std::vector<double> fractions(count);
  for (Index s = 0; s < slices.count(); ++s) {
    const TensorView<const double> own = variances.range(1, variance_column(slices, s), 1);
    double power = least_slice_power;
    for (Index k = 0; k < count; ++k) {
      roots.push_back(static_cast<T>(std::sqrt(own(k, 0, 0))));
      fractions[k] += own(k, 0, 0);
      power += own(k, 0, 0);
    }
    white_.push_back(static_cast<T>(std::max(own(count, 0, 0), least_white * power / rows)));
  }
  const double total = std::accumulate(fractions.begin(), fractions.end(), 0.0);
  for (double& fraction : fractions) fraction = total > 0 ? fraction / total : 0;

  const Spectrum<T> atoms = domain_.ops().spectra->scale_columns(
      domain_.upload(unit_planes(domain_, dictionary.atoms)), backend.upload(roots));
  const Spectrum<T> adjoint = domain_.adjoint(atoms);
  patch_ = {atoms, domain_.product(atoms, adjoint), backend.upload(white_),
            backend.upload(std::vector<T>(fractions.begin(), fractions.end()))};
  analysis_ = domain_.prepare(adjoint);
}

template <class T>
const Kriging& Prior<T>::kriging(Stencil kind) const {
  if (models_.contains(kind)) return models_.at(kind);
  const Slices slices = domain_.slices();
  Tensor<double> covariance = domain_.download(patch_.covariance);
  for (Index s = 0; s < slices.count(); ++s) {
    for (Index i = 0; i < covariance.rows(); ++i) covariance(i, i, slices.first_plane(s)) += white_[s];
  }
  return models_.emplace(kind, learned_kriging(covariance, transform_, kind)).first->second;
}

template <class T>
void Prior<T>::posterior_mean(const Spectrum<T>& y, const MaskView& missing) const {
  const ProfileRange range(domain_.backend(), "ktsvd: posterior mean");
  const Spectrum<T> correlations = domain_.spectrum(analysis_.rows, y.columns);
  const Array<std::uint8_t> idle = domain_.backend().template array<std::uint8_t>(y.columns);
  const Array<T> weights = domain_.backend().template array<T>(analysis_.rows * y.columns);
  PosteriorPass<T> job{
      y,        missing, correlations.range(0, 0), weights.data, false, domain_.spectrum(y.rows, y.columns),
      idle.data};
  for (Index pass = 1; pass < posterior_passes; ++pass) {
    domain_.ops().fills->posterior_pass(patch_, job);
    domain_.ops().spectra->multiply(analysis_, job.duals, correlations, false, idle.data);
    job.correlations = correlations;
  }
  job.mean = true;
  domain_.ops().fills->posterior_pass(patch_, job);
}

template class Prior<float>;
template class Prior<double>;

}  // namespace ktsvd
