#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "common/coding/atoms.hpp"
#include "common/training/atom_ops.hpp"
#include "cpu/core/cpu.hpp"
#include "cpu/training/atom_fit.hpp"

namespace ktsvd::cpu {
namespace {

template <class T>
double energy(const T* values, Index count) {
  double sum = 0;
  for (Index i = 0; i < count; ++i) sum += static_cast<double>(values[i]) * values[i];
  return sum;
}

/// Writes `from` with unit norm and a real, positive reference entry. `to` may be `from`.
template <class T>
void write_normalised(const T* from, bool complex, Index pitch, T* to) {
  const auto entry = [&](Index i) { return Complex<double>{from[i], complex ? from[pitch + i] : 0}; };
  const Complex<double> phase = atoms::normalising_factor(pitch, entry);
  for (Index i = 0; i < pitch; ++i) {
    const Complex<double> value = entry(i) * phase;
    to[i] = static_cast<T>(value.real);
    if (complex) to[pitch + i] = static_cast<T>(value.imaginary);
  }
}

template <class T>
class CpuAtomOps final : public SharedAtomOps<T, Launcher> {
 public:
  explicit CpuAtomOps(const Cpu<T>& cpu) : SharedAtomOps<T, Launcher>(cpu), cpu_(cpu) {}

  Supports supports(const SparseSpectrum<T>& codes, Index atoms) override {
    Supports all{std::vector<Index>(atoms + 1), cpu_.backend.template array<Index>(codes.atoms.size),
                 cpu_.backend.template array<Index>(codes.atoms.size)};
    for (Index entry = 0; entry < codes.atoms.size; ++entry) ++all.starts[codes.atoms.data[entry] + 1];
    std::partial_sum(all.starts.begin(), all.starts.end(), all.starts.begin());
    std::vector<Index> next = all.starts;
    for (Index j = 0; j < codes.columns; ++j) {
      for (Index entry = codes.offsets.data[j]; entry < codes.offsets.data[j + 1]; ++entry) {
        const Index place = next[codes.atoms.data[entry]]++;
        all.columns.data[place] = j;
        all.entries.data[place] = entry;
      }
    }
    return all;
  }

  Index slice_groups(Slices slices) override { return slices.count(); }

  void leading_vector(const AtomError<T>& error, bool exact, const Spectrum<T>& out) override {
    const SliceError<T> slice(error);
    T* u = Planes<T>(out).slice(0, slice.number);
    exact ? leading_direction(cpu_.backend, slice, out.rows, u) : cpu_.vectors.power_step(slice, u);
    const double length = std::sqrt(energy(u, slice.size()));
    for (Index i = 0; i < slice.size(); ++i)
      u[i] = length > 0 ? static_cast<T>(u[i] / length) : slice.atom[i];
  }

  void assign_atom(const AtomError<T>& error, const Spectrum<T>& u) override {
    const SliceError<T> slice(error);
    const T* next = Planes<T>(u).slice(0, slice.number);
    cpu_.vectors.reassign(slice, next);
    std::copy_n(next, slice.size(), slice.atom);
  }

  void add_sums(const SparseSpectrum<T>& codes, const Spectrum<T>& residual, const CodeSums& sums) override {
    const Supports lists = supports(codes, sums.gram.columns);
    const Planes<T> tubes(codes.tubes);
    const Index depth = tubes.slices.depth();
    const Array<double> together = cpu_.backend.template array<double>(tubes.rows * depth);
    cpu_.threads.for_runs(tubes.rows, depth, [&](Index first, Index last) {
      for (Index p = 0; p < depth; ++p) {
        for (Index entry = first; entry < last; ++entry)
          together.data[entry * depth + p] = tubes.plane(0, p)[entry];
      }
    });
    const Index work = (tubes.rows / sums.gram.columns + 1) * residual.rows * depth / 8;
    cpu_.threads.for_runs(sums.gram.columns, work, [&](Index first, Index last) {
      for (Index k = first; k < last; ++k) {
        cpu_.vectors.add_support(codes, together.data, Planes<T>(residual), lists.of(k),
                                 Planes<double>(sums.gram.range(k, 1)),
                                 Planes<double>(sums.cross.range(k, 1)));
      }
    });
  }

  void fit_atoms(const Spectrum<T>& atoms, const CodeSums& sums, Index sweeps, bool follow) override {
    const Spectrum<double> changes =
        zero_spectrum<double>(cpu_.backend, atoms.rows, atoms.columns, atoms.slices);
    cpu_.threads.for_each(atoms.slices.count(), [&](Index task) {
      const SliceFit<T> fit(cpu_.backend, atoms, sums, changes, atoms.slices.count() - 1 - task);
      for (Index step = 0; step < sweeps * atoms.columns; ++step) fit.improve(step % atoms.columns);
      for (Index k = 0; k < atoms.columns; ++k) fit.finish(k, follow);
    });
  }

  std::vector<Index> redundant_atoms(const Spectrum<T>& gram, const Array<Index>& listed) override {
    const Planes<T> products(gram);
    std::vector<std::uint8_t> used(gram.rows);
    for (Index entry = 0; entry < listed.size; ++entry) used[listed.data[entry]] = 1;
    const auto alike = static_cast<T>(atoms::duplicate_coherence * static_cast<double>(gram.slices.count()));
    std::vector<Index> redundant;
    std::vector<T> coherence(gram.rows);
    for (Index k = 0; k < gram.columns; ++k) {
      std::fill_n(coherence.begin(), k, T{0});
      for (Index s = 0; s < gram.slices.count(); ++s) {
        const T* real = products.slice(k, s);
        if (gram.slices.is_complex(s)) {
          const T* imaginary = real + products.pitch;
          for (Index i = 0; i < k; ++i)
            coherence[i] += std::sqrt(real[i] * real[i] + imaginary[i] * imaginary[i]);
        } else {
          for (Index i = 0; i < k; ++i) coherence[i] += std::abs(real[i]);
        }
      }
      bool needed = used[k] != 0;
      for (Index i = 0; i < k && needed; ++i) needed = used[i] == 0 || coherence[i] <= alike;
      if (!needed) redundant.push_back(k);
    }
    return redundant;
  }

  void add_swap_terms(const SparseSpectrum<T>& codes, Index atoms, const Array<double>& terms) override {
    const Planes<T> tubes(codes.tubes);
    const Array<T> energies = cpu_.backend.template array<T>(tubes.pitch);
    cpu_.vectors.tube_energies(tubes.data, tubes.pitch, tubes.slices.depth(), energies.data);
    cpu_.threads.for_each(tubes.slices.count(), [&](Index s) {
      cpu_.vectors.add_swap_terms(codes, energies.data, s, terms.data + s * swap_terms_before(atoms));
    });
  }

  void swap_slices(const Spectrum<T>& atoms, Index slice, Index first, Index second) override {
    const Planes<T> planes(atoms);
    T* one = planes.slice(first, slice);
    std::swap_ranges(one, one + atoms.slices.planes(slice) * planes.pitch, planes.slice(second, slice));
  }

  std::vector<Index> largest(const Array<T>& values, const std::uint8_t* skip, Index count) override {
    std::vector<Index> order;
    for (Index i = 0; i < values.size; ++i) {
      if (values.data[i] > 0 && (skip == nullptr || skip[i] == 0)) order.push_back(i);
    }
    const auto end = order.begin() + std::min<Index>(count, std::ssize(order));
    std::partial_sort(order.begin(), end, order.end(), [&](Index a, Index b) {
      return values.data[a] != values.data[b] ? values.data[a] > values.data[b] : a < b;
    });
    return {order.begin(), end};
  }

  void set_atoms(const Spectrum<T>& source, const std::vector<Index>& columns, const Spectrum<T>& atoms,
                 const std::vector<Index>& targets) override {
    const Planes<T> from(source);
    const Planes<T> to(atoms);
    for (Index i = 0; i < std::ssize(columns); ++i) {
      const double floor = atoms::negligible_slice<T> * energy(from.column(columns[i]), from.column_size());
      for (Index s = 0; s < from.slices.count(); ++s) {
        const T* slice = from.slice(columns[i], s);
        if (energy(slice, from.slices.planes(s) * from.pitch) > floor) {
          write_normalised(slice, from.slices.is_complex(s), from.pitch, to.slice(targets[i], s));
        }
      }
    }
  }

 private:
  Cpu<T> cpu_;
};

}  // namespace

void install_atom_ops(const Launcher& cpu) { cpu.backend.install<CpuAtomOps>(cpu); }

}  // namespace ktsvd::cpu
