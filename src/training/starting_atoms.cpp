#include "training/starting_atoms.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/random.hpp"
#include "training/steps.hpp"

namespace ktsvd {
namespace {

/// Frequency `frequency` of `count`, spread evenly below Nyquist. All but the constant lose their mean.
std::vector<double> cosine(Index length, Index frequency, Index count) {
  std::vector<double> wave(length);
  for (Index i = 0; i < length; ++i) {
    wave[i] = std::cos(std::numbers::pi * static_cast<double>(i * frequency) / static_cast<double>(count));
  }
  const double mean =
      frequency == 0 ? 0 : std::accumulate(wave.begin(), wave.end(), 0.0) / static_cast<double>(length);
  for (double& value : wave) value -= mean;
  return wave;
}

template <class T>
Spectrum<T> from_planes(const Domain<T>& domain, const TensorView<const T>& planes) {
  return domain.planes().forward(resident(domain.backend(), planes, "the dictionary"), 1, Scaling::unitary);
}

template <class T>
Spectrum<T> random_atoms(const Domain<T>& domain, Index rows, Index atoms, Random random) {
  Tensor<T> planes({rows, atoms, domain.depth()});
  std::generate_n(planes.data(), planes.size(), [&] {
    // Away from zero, so that even a slice of one entry has a direction.
    const double value = random.symmetric();
    return static_cast<T>(value + std::copysign(0.125, value));
  });
  Spectrum<T> result = from_planes<T>(domain, planes);
  set_normalised(domain, result, result);
  return result;
}

/// For patches of height x width: the same in every slice, with the lowest frequencies first.
template <class T>
Spectrum<T> dct_atoms(const Domain<T>& domain, Index height, Index width, Index atoms) {
  const Index across = width == 1 ? 1 : static_cast<Index>(std::ceil(std::sqrt(static_cast<double>(atoms))));
  const Index down = width == 1 ? atoms : across;
  std::vector<Index> order = first_numbers(down * across);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return a / across + a % across < b / across + b % across; });

  const Slices slices = domain.slices();
  Tensor<T> planes({height * width, atoms, slices.depth()});
  for (Index k = 0; k < atoms; ++k) {
    const std::vector<double> vertical = cosine(height, order[k] / across, down);
    const std::vector<double> horizontal = cosine(width, order[k] % across, across);
    for (Index row = 0; row < planes.rows(); ++row) {
      for (Index s = 0; s < slices.count(); ++s) {
        planes(row, k, slices.first_plane(s)) =
            static_cast<T>(vertical[row / width] * horizontal[row % width]);
      }
    }
  }
  return from_planes<T>(domain, planes);
}

}  // namespace

template <class T>
Spectrum<T> starting_atoms(const Domain<T>& domain, Index rows, Index patch_size,
                           const TrainingOptions& options, const Dictionary<T>* given) {
  if (given != nullptr) {
    check_atoms(given->atoms.shape());
    if (given->atoms.rows() != rows || given->atoms.depth() != domain.depth() || given->atoms.empty()) {
      throw InvalidData(text("the starting dictionary is ", describe(given->atoms.shape()),
                             ", but the columns have ", rows, " rows and depth ", domain.depth()));
    }
  }
  const Index count = given != nullptr ? given->atoms.columns() : options.atoms;
  Spectrum<T> atoms = random_atoms(domain, rows, count, Random(options.seed));
  if (given != nullptr) {
    const Operand<T> source(domain.backend(), given->atoms, "the dictionary");
    set_normalised(domain, domain.forward(source.values(), source.scale(), Scaling::none), atoms);
  } else if (!starts_from_data(options, patch_size, false)) {
    set_normalised(
        domain,
        patch_size > 0 ? dct_atoms(domain, patch_size, patch_size, count) : dct_atoms(domain, rows, 1, count),
        atoms);
  }
  return atoms;
}

KTSVD_INSTANTIATE(starting_atoms);

}  // namespace ktsvd
