#include "training/variances.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "core/operand.hpp"

namespace ktsvd {
namespace {

/// Columns in one product of the scatter matrix: more lose precision in the sum, and fewer spend it on
/// set-up.
constexpr Index scatter_columns = 1024;

// Variances over that of a pixel.
constexpr double free_mean = 100;
constexpr double first_white = 0.1;

/// Brings each slice to a mean diagonal of 1, and returns what it had, over the largest.
std::vector<double> normalise(const TensorView<double>& scatter, Slices slices) {
  const Index rows = scatter.rows();
  std::vector<double> powers(slices.count());
  for (Index s = 0; s < slices.count(); ++s) {
    for (Index i = 0; i < rows; ++i)
      powers[s] += scatter(i, i, slices.first_plane(s)) / static_cast<double>(rows);
  }
  const double peak = std::ranges::max(powers);
  const double floor = peak > 0 ? least_slice_power * peak : 1;
  for (Index p = 0; p < slices.depth(); ++p) {
    for (Index n = 0; n < rows * rows; ++n) {
      double& entry = scatter(n / rows, n % rows, p);
      if (n / rows == n % rows && !slices.is_imaginary(p)) entry += floor;
      entry /= powers[slices.slice_of(p)] + floor;
    }
  }
  for (double& power : powers) power = (power + floor) / (peak + floor);
  return powers;
}

/// [D, I, 1].
Tensor<double> extended(const TensorView<const double>& atoms, Slices slices) {
  const Index rows = atoms.rows();
  Tensor<double> result({rows, atoms.columns() + rows + 1, atoms.depth()});
  for (Index i = 0; i < rows; ++i) {
    std::copy_n(&atoms(i, 0, 0), atoms.columns() * atoms.depth(), &result(i, 0, 0));
    for (Index s = 0; s < slices.count(); ++s) {
      result(i, atoms.columns() + i, slices.first_plane(s)) = 1;
      result(i, atoms.columns() + rows, slices.first_plane(s)) = 1;
    }
  }
  return result;
}

/// With C = E G E^H and A = C^-1 E, the likelihood is stationary where a^H S a = e^H a for each column. A
/// step multiplies each variance by their ratio. The white columns share one.
void improve(const Domain<double>& domain, const Spectrum<double>& columns, const Spectrum<double>& adjoint,
             const PackedSpectrum<double>& scatter, std::vector<double>& variances) {
  Backend& backend = domain.backend();
  SpectrumOps<double>& spectra = *domain.ops().spectra;
  const std::optional<Spectrum<double>> inverse = domain.ops().factors->invert_positive(
      domain.product(spectra.scale_columns(columns, backend.upload(variances)), adjoint));
  if (!inverse) return;
  const Spectrum<double> duals = domain.product(*inverse, columns);
  const std::vector<double> seen =
      backend.download(spectra.column_products(duals, domain.product(scatter, duals)));
  const std::vector<double> expected = backend.download(spectra.column_products(columns, duals));
  for (Index first = 0; first < std::ssize(variances); first += columns.columns) {
    const Index white = first + columns.columns - columns.rows - 1;
    for (Index k = first; k < white; ++k)
      variances[k] *= expected[k] > 0 ? std::max(seen[k], 0.0) / expected[k] : 0;
    const auto total = [&](const std::vector<double>& values) {
      return std::accumulate(&values[white], &values[white + columns.rows], 0.0);
    };
    std::fill_n(&variances[white], columns.rows,
                std::max(variances[white] * total(seen) / total(expected), least_white));
  }
}

}  // namespace

template <class T>
Tensor<double> unit_planes(const Domain<T>& domain, const TensorView<const T>& atoms) {
  const Operand<T> source(domain.backend(), atoms, "the dictionary");
  Tensor<double> planes = domain.download(domain.forward(source.values(), source.scale(), Scaling::none));
  const Slices slices = domain.slices();
  std::vector<double> norms(planes.columns() * slices.count());
  const auto norm_of = [&](Index k, Index p) -> double& {
    return norms[k * slices.count() + slices.slice_of(p)];
  };
  const auto for_entries = [&](const auto& body) {
    for (Index i = 0; i < planes.rows(); ++i) {
      for (Index k = 0; k < planes.columns(); ++k) {
        for (Index p = 0; p < planes.depth(); ++p) body(planes(i, k, p), norm_of(k, p));
      }
    }
  };
  for_entries([](double entry, double& norm) { norm += entry * entry; });
  for (double& norm : norms) norm = norm > 0 ? 1 / std::sqrt(norm) : 0;
  for_entries([](double& entry, double scale) { entry *= scale; });
  return planes;
}

template <class T>
Tensor<double> scatter_planes(const Domain<T>& domain, const Spectrum<T>& y) {
  const Spectrum<T> sum = domain.spectrum(y.rows, y.rows);
  for (Index first = 0; first < y.columns; first += scatter_columns) {
    const Spectrum<T> part = y.range(first, std::min(scatter_columns, y.columns - first));
    domain.ops().spectra->multiply(domain.prepare(part), domain.adjoint(part), sum, first > 0, nullptr);
  }
  return domain.download(sum);
}

Tensor<double> floored_covariance(Tensor<double> scatter, Slices slices) {
  const std::vector<double> powers = normalise(scatter.view(), slices);
  for (Index p = 0; p < slices.depth(); ++p) {
    for (Index i = 0; i < scatter.rows(); ++i) {
      if (!slices.is_imaginary(p)) scatter(i, i, p) += least_white;
      for (Index j = 0; j < scatter.columns(); ++j) scatter(i, j, p) *= powers[slices.slice_of(p)];
    }
  }
  return scatter;
}

template <class T>
Tensor<T> fit_variances(const Domain<T>& domain, const TensorView<const T>& atoms, Tensor<double> scatter,
                        Index steps) {
  const Slices slices = domain.slices();
  const std::vector<double> powers = normalise(scatter.view(), slices);

  // The covariances are too ill-conditioned for float.
  const Domain<double> doubles(domain.backend(), as_planes(slices));
  const Spectrum<double> columns = doubles.upload(extended(unit_planes(domain, atoms), slices));
  const Spectrum<double> adjoint = doubles.adjoint(columns);
  const PackedSpectrum<double> prepared = doubles.prepare(doubles.upload(scatter));
  const Index count = atoms.columns();
  std::vector<double> variances;
  for (Index s = 0; s < slices.count(); ++s) {
    variances.insert(variances.end(), count, static_cast<double>(atoms.rows()) / static_cast<double>(count));
    variances.insert(variances.end(), atoms.rows(), first_white);
    variances.push_back(free_mean);
  }
  for (Index step = 0; step < steps; ++step) improve(doubles, columns, adjoint, prepared, variances);

  Tensor<T> result({count + 1, slices.count(), 1});
  for (Index s = 0; s < slices.count(); ++s) {
    for (Index k = 0; k <= count; ++k) {
      result(k, variance_column(slices, s), 0) =
          static_cast<T>(powers[s] * variances[s * columns.columns + k]);
    }
  }
  return result;
}

KTSVD_INSTANTIATE(unit_planes);
KTSVD_INSTANTIATE(scatter_planes);
KTSVD_INSTANTIATE(fit_variances);

}  // namespace ktsvd
