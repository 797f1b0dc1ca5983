#include <cmath>

#include "common/coding/atoms.hpp"
#include "common/training/atom_ops.hpp"
#include "cuda/training/atom_fit.cuh"
#include "cuda/training/atom_update.cuh"
#include "cuda/training/code_sums.cuh"

namespace ktsvd::cuda {
namespace {

/// A whole warp normalises one slice by the rule of `atoms::normalising_factor`. `to` may be `from`.
template <class T>
__device__ void write_normalised(const MatrixBatch<T>& from, const MatrixBatch<T>& to) {
  const auto entry = [&](Index i, Index s) { return in_precision<double>(from.get(i, 0, s)); };
  double floor = 0;
  for (Index i = lane(); i < from.rows; i += warp_size) {
    for (Index s = 0; s < from.slices.count(); ++s)
      floor += atoms::negligible_slice<T> * entry(i, s).energy();
  }
  floor = warp_sum(floor);
  for (Index s = 0; s < from.slices.count(); ++s) {
    double total = 0;
    double peak = 0;
    for (Index i = lane(); i < from.rows; i += warp_size) {
      total += entry(i, s).energy();
      peak = max(peak, entry(i, s).energy());
    }
    total = warp_sum(total);
    peak = warp_max(peak);
    if (!(total > floor)) continue;
    Index reference = lane();
    while (reference < from.rows && entry(reference, s).energy() < atoms::reference_fraction * peak)
      reference += warp_size;
    const Complex<double> phase = atoms::factor_for(entry(warp_min(reference), s), total);
    __syncwarp();
    for (Index i = lane(); i < from.rows; i += warp_size)
      to.set(i, 0, s, in_precision<T>(entry(i, s) * phase));
  }
}

template <class T>
class CudaAtomOps final : public SharedAtomOps<T, Launcher> {
 public:
  explicit CudaAtomOps(Gpu& gpu) : SharedAtomOps<T, Launcher>(Launcher(gpu)), gpu_(gpu) {}

  Supports supports(const SparseSpectrum<T>& codes, Index atoms) override {
    if (codes.atoms.size == 0) return {std::vector<Index>(atoms + 1), {}, {}};
    const SupportLists lists = list_supports(gpu_, codes.offsets, codes.atoms, atoms);
    return {gpu_.backend.download(lists.starts), lists.columns, lists.entries};
  }

  Index slice_groups(Slices /*slices*/) override { return 1; }

  void leading_vector(const AtomError<T>& given, bool exact, const Spectrum<T>& out) override {
    // A thread sums so many columns of a power step. Fewer fill the device, and more leave less to add up.
    constexpr Index part_columns = 16;
    constexpr Index most_parts = 64;
    const ErrorView<T> error(given);
    const Spectrum<T> memory = new_spectrum<T>(gpu_.backend, out.rows, most_parts, out.slices);
    const MatrixBatch<T> parts = on_device(
        memory.range(0, exact ? 1 : std::min(divide_up(error.support.count, part_columns), most_parts)));
    exact ? leading_eigenvector(gpu_, error, parts) : power_parts(gpu_, error, parts);
    find_direction(gpu_, parts, error.atom, on_device(out));
  }

  void assign_atom(const AtomError<T>& given, const Spectrum<T>& u) override {
    const ErrorView<T> error(given);
    reassign(gpu_, error, on_device(u));
    copy_entries(gpu_, on_device(u), error.atom);
  }

  void add_sums(const SparseSpectrum<T>& codes, const Spectrum<T>& residual, const CodeSums& sums) override {
    if (codes.atoms.size > 0) add_code_sums(gpu_, codes, on_device(residual), sums);
  }

  void fit_atoms(const Spectrum<T>& atoms, const CodeSums& sums, Index sweeps, bool follow) override {
    fit_by_panels(gpu_, atoms, sums, sweeps, follow);
  }

  std::vector<Index> redundant_atoms(const Spectrum<T>& gram, const Array<Index>& list) override {
    const MatrixBatch<T> products = on_device(gram);
    const Array<unsigned> usage = gpu_.backend.zeros<unsigned>(gram.rows);
    const Array<std::uint8_t> flags = gpu_.backend.array<std::uint8_t>(gram.rows);
    unsigned* used = usage.data;
    std::uint8_t* redundant = flags.data;
    const Index* listed = list.data;
    for_each(gpu_, list.size, [used, listed] __device__(Index entry) { atomicOr(&used[listed[entry]], 1U); });
    for_warps(gpu_, gram.rows, [products, used, redundant] __device__(Index k) {
      const T limit = static_cast<T>(atoms::duplicate_coherence) * static_cast<T>(products.slices.count());
      bool needed = used[k] != 0;
      for (Index other = lane(); other < k && needed; other += warp_size) {
        T coherence = 0;
        for_slices(products.slices,
                   [&](auto s) { coherence += std::sqrt(energy(products.entries(s, k)[other])); });
        needed = used[other] == 0 || coherence <= limit;
      }
      needed = __all_sync(all_lanes, needed) != 0;
      if (lane() == 0) redundant[k] = needed ? 0 : 1;
    });
    const std::vector<std::uint8_t> found = gpu_.backend.download(flags);
    std::vector<Index> numbers;
    for (Index k = 0; k < gram.rows; ++k) {
      if (found[k] != 0) numbers.push_back(k);
    }
    return numbers;
  }

  void add_swap_terms(const SparseSpectrum<T>& codes, Index atoms, const Array<double>& all) override {
    if (codes.atoms.size > 0) add_slice_swap_terms(gpu_, codes, atoms, all.data);
  }

  void swap_slices(const Spectrum<T>& atoms, Index slice, Index first, Index second) override {
    const MatrixBatch<T> all = on_device(atoms);
    for_each(gpu_, all.rows, [all, slice, first, second] __device__(Index i) {
      const Complex<T> kept = all.get(i, first, slice);
      all.set(i, first, slice, all.get(i, second, slice));
      all.set(i, second, slice, kept);
    });
  }

  std::vector<Index> largest(const Array<T>& values, const std::uint8_t* skip, Index count) override {
    // The bits of a positive number rise with it, so their complement sorts the largest first and the rest
    // last.
    const Array<std::uint64_t> all_keys = gpu_.backend.array<std::uint64_t>(values.size);
    const T* from = values.data;
    std::uint64_t* keys = all_keys.data;
    const Totals positive = total(gpu_, values.size, [from, keys, skip] __device__(Index n, Totals & own) {
      const bool counts = from[n] > 0 && (skip == nullptr || skip[n] == 0);
      keys[n] = ~static_cast<std::uint64_t>(counts ? __double_as_longlong(from[n]) : 0);
      own.first += counts ? 1 : 0;
    });
    Array<Index> order = sort_keys(gpu_, all_keys, 64).order;
    order.size = std::min(count, static_cast<Index>(positive.first));
    return gpu_.backend.download(order);
  }

  void set_atoms(const Spectrum<T>& source, const std::vector<Index>& columns, const Spectrum<T>& atoms,
                 const std::vector<Index>& targets) override {
    std::vector<Index> both = columns;
    both.insert(both.end(), targets.begin(), targets.end());
    const Array<Index> uploaded = gpu_.backend.upload(both);
    const Index* list = uploaded.data;
    const Index count = uploaded.size / 2;
    const MatrixBatch<T> from = on_device(source);
    const MatrixBatch<T> to = on_device(atoms);
    for_warps(gpu_, count, [from, to, list, count] __device__(Index n) {
      write_normalised(from.column(list[n]), to.column(list[count + n]));
    });
  }

 private:
  Gpu& gpu_;
};

}  // namespace

void install_atom_ops(Gpu& gpu) { gpu.backend.install<CudaAtomOps>(gpu); }

}  // namespace ktsvd::cuda
