#include <cmath>

#include "common/atoms.hpp"
#include "cuda/atom_fit.cuh"
#include "cuda/atom_update.cuh"

namespace ktsvd::cuda {
namespace {

template <class T>
__device__ double slice_energy(const Stack<T>& column, Index s) {
  double sum = 0;
  for (Index i = 0; i < column.rows; ++i)
    sum += Pair<double>{column.get(i, 0, s).real, column.get(i, 0, s).imaginary}.energy();
  return sum;
}

/// `to` may be `from`.
template <class T>
__device__ void write_canonical(const Stack<T>& from, const Stack<T>& to) {
  double floor = 0;
  for (Index s = 0; s < from.slices.count(); ++s) floor += atoms::negligible_slice<T> * slice_energy(from, s);
  for (Index s = 0; s < from.slices.count(); ++s) {
    if (!(slice_energy(from, s) > floor)) continue;
    const auto entry = [&](Index i) {
      return atoms::Entry{from.get(i, 0, s).real, from.get(i, 0, s).imaginary};
    };
    const atoms::Entry turn = atoms::canonical_turn(from.rows, entry);
    for (Index i = 0; i < from.rows; ++i) {
      const atoms::Entry value = entry(i).times(turn);
      to.set(i, 0, s, {static_cast<T>(value.real), static_cast<T>(value.imaginary)});
    }
  }
}

/// The codes, with their entries listed by atom.
template <class T>
struct Usage {
  SparseStack<T> codes;
  const Index* starts;
  const Index* entries;
  const Index* columns;

  [[nodiscard]] __device__ SplitTube split(Index user, Index s) const {
    const T own = codes.tubes.get(entries[user], 0, s).energy();
    return {static_cast<float>(own),
            static_cast<float>(greater(codes.tubes.tube_energy(entries[user], 0) - own, T{0}))};
  }

  [[nodiscard]] __device__ double split_costs(Index atom, Index s) const {
    double sum = 0;
    for (Index user = starts[atom]; user < starts[atom + 1]; ++user) sum += split(user, s).split_cost();
    return sum;
  }

  /// Calls body(user of the first, user of the second) for the columns that use both atoms, which a merge of
  /// their two lists finds.
  template <class Body>
  __device__ void for_shared(Index first, Index second, const Body& body) const {
    for (Index a = starts[first], b = starts[second]; a < starts[first + 1] && b < starts[second + 1];) {
      if (columns[a] == columns[b]) body(a, b);
      ++(columns[a] <= columns[b] ? a : b);
    }
  }

  [[nodiscard]] __device__ double rejoining(Index first, Index second, Index s) const {
    double sum = 0;
    for_shared(first, second, [&](Index a, Index b) { sum += rejoining_gain(split(a, s), split(b, s)); });
    return sum;
  }

  [[nodiscard]] __device__ Pair<double> code(Index user, Index s) const {
    return widened(codes.tubes.get(entries[user], 0, s));
  }

  __device__ void add_to_gram(const Stack<double>& gram, Place at) const {
    Pair<double> sum = gram.get(at);
    for_shared(at.i, at.j, [&](Index a, Index b) { sum = sum + code(a, at.k) * code(b, at.k).conjugate(); });
    gram.set(at, sum);
  }

  __device__ void add_to_cross(const Stack<T>& residual, const Stack<double>& cross, Place at) const {
    Pair<double> sum = cross.get(at);
    for (Index user = starts[at.j]; user < starts[at.j + 1]; ++user)
      sum = sum + widened(residual.get(at.i, columns[user], at.k)) * code(user, at.k).conjugate();
    cross.set(at, sum);
  }
};

template <class T>
class CudaAtomOps final : public AtomOps<T> {
 public:
  explicit CudaAtomOps(Gpu& gpu) : gpu_(gpu) {}

  void update_atoms(const Spectrum<T>& atoms, const SparseSpectrum<T>& codes, const Spectrum<T>& residual,
                    bool exact) override {
    if (codes.atoms.size > 0) AtomSweep<T>(gpu_, atoms, exact).run(codes, residual);
  }

  void add_sums(const SparseSpectrum<T>& codes, const Spectrum<T>& residual, const CodeSums& sums) override {
    if (codes.atoms.size == 0) return;
    const UserLists lists = list_users(gpu_, codes.offsets, codes.atoms, sums.gram.columns);
    const Usage<T> usage{on_device(codes), lists.starts.data, lists.entries.data, lists.columns.data};
    const Stack<T> error = on_device(residual);
    const Stack<double> gram = on_device(sums.gram);
    const Stack<double> cross = on_device(sums.cross);
    for_each(gpu_, gram.entries(),
             [usage, gram] __device__(Index n) { usage.add_to_gram(gram, gram.place(n)); });
    for_each(gpu_, cross.entries(),
             [usage, error, cross] __device__(Index n) { usage.add_to_cross(error, cross, cross.place(n)); });
  }

  void fit_atoms(const Spectrum<T>& atoms, const CodeSums& sums, Index sweeps, bool follow) override {
    const Spectrum<double> changes =
        new_spectrum<double>(gpu_.backend, atoms.rows, atoms.columns + 1, atoms.slices);
    clear(gpu_, on_device(changes));
    launch(gpu_, per_column(atoms.slices.count(), 2 * atoms.rows), fit_kernel<T>,
           AtomFit<T>{on_device(atoms), on_device(sums.gram), on_device(sums.cross), on_device(changes),
                      sweeps, follow});
  }

  std::vector<Index> redundant_atoms(const Spectrum<T>& gram, const Array<Index>& list) override {
    const Stack<T> products = on_device(gram);
    const Array<std::uint8_t> usage = gpu_.backend.zeros<std::uint8_t>(gram.rows);
    const Array<std::uint8_t> flags = gpu_.backend.array<std::uint8_t>(gram.rows);
    std::uint8_t* used = usage.data;
    std::uint8_t* redundant = flags.data;
    const Index* listed = list.data;
    // Threads that meet on one flag all write the same value.
    for_each(gpu_, list.size, [used, listed] __device__(Index entry) { used[listed[entry]] = 1; });
    for_each(gpu_, gram.rows, [products, used, redundant] __device__(Index k) {
      const Index slices = products.slices.count();
      bool needed = used[k] != 0;
      for (Index other = 0; other < k && needed; ++other) {
        T likeness = 0;
        for (Index s = 0; s < slices; ++s) likeness += std::sqrt(products.get(k, other, s).energy());
        needed = used[other] == 0 ||
                 likeness <= static_cast<T>(atoms::duplicate_likeness) * static_cast<T>(slices);
      }
      redundant[k] = needed ? 0 : 1;
    });
    return gpu_.backend.download(flagged(gpu_, flags));
  }

  void add_swap_terms(const SparseSpectrum<T>& codes, Index atoms, const Array<double>& all) override {
    if (codes.atoms.size == 0) return;
    const UserLists lists = list_users(gpu_, codes.offsets, codes.atoms, atoms);
    const Usage<T> usage{on_device(codes), lists.starts.data, lists.entries.data, lists.columns.data};
    double* terms = all.data;
    for_each(gpu_, codes.tubes.slices.count() * atoms * atoms, [usage, terms, atoms] __device__(Index n) {
      const Index s = n / atoms / atoms;
      const Index k = n / atoms % atoms;
      const Index other = n % atoms;
      if (other > k) return;
      terms[s * swap_terms_before(atoms) + swap_terms_before(k) + other] +=
          other < k ? usage.rejoining(k, other, s) : usage.split_costs(k, s);
    });
  }

  std::vector<SliceSwap> best_swaps(const Array<double>& all, Index atoms) override {
    const Index count = all.size / swap_terms_before(atoms) * atoms;
    // As doubles, a partner and a gain each, since copies take plain numbers.
    const Array<double> found = gpu_.backend.array<double>(2 * count);
    const double* terms = all.data;
    double* best = found.data;
    for_each(gpu_, count, [terms, best, atoms] __device__(Index n) {
      const SliceSwap swap = SliceSwap::best(terms + n / atoms * swap_terms_before(atoms), n % atoms);
      best[2 * n] = static_cast<double>(swap.partner);
      best[2 * n + 1] = swap.gain;
    });
    const std::vector<double> values = gpu_.backend.download(found);
    std::vector<SliceSwap> swaps(count);
    for (Index n = 0; n < count; ++n) swaps[n] = {static_cast<Index>(values[2 * n]), values[2 * n + 1]};
    return swaps;
  }

  void swap_slices(const Spectrum<T>& atoms, Index slice, Index first, Index second) override {
    const Stack<T> all = on_device(atoms);
    for_each(gpu_, all.rows, [all, slice, first, second] __device__(Index i) {
      const Pair<T> kept = all.get(i, first, slice);
      all.set(i, first, slice, all.get(i, second, slice));
      all.set(i, second, slice, kept);
    });
  }

  std::vector<Index> largest(const Array<T>& values, const std::uint8_t* skip, Index count) override {
    const Array<T> keys = gpu_.backend.array<T>(values.size);
    const T* from = values.data;
    T* to = keys.data;
    for_each(gpu_, keys.size,
             [from, to, skip] __device__(Index n) { to[n] = skip != nullptr && skip[n] != 0 ? 0 : from[n]; });
    return largest_values(gpu_, keys, count);
  }

  void set_atoms(const Spectrum<T>& source, const std::vector<Index>& columns, const Spectrum<T>& atoms,
                 const std::vector<Index>& targets) override {
    std::vector<Index> both = columns;
    both.insert(both.end(), targets.begin(), targets.end());
    const Array<Index> uploaded = gpu_.backend.upload(both);
    const Index* list = uploaded.data;
    const Index count = uploaded.size / 2;
    const Stack<T> from = on_device(source);
    const Stack<T> to = on_device(atoms);
    for_each(gpu_, count, [from, to, list, count] __device__(Index n) {
      write_canonical(from.column(list[n]), to.column(list[count + n]));
    });
  }

 private:
  Gpu& gpu_;
};

}  // namespace

template <class T>
std::unique_ptr<AtomOps<T>> make_atom_ops(Gpu& gpu) {
  return std::make_unique<CudaAtomOps<T>>(gpu);
}

template std::unique_ptr<AtomOps<float>> make_atom_ops(Gpu&);
template std::unique_ptr<AtomOps<double>> make_atom_ops(Gpu&);

}  // namespace ktsvd::cuda
