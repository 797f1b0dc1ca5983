#include "common/codes.hpp"
#include "cuda/groups.cuh"
#include "cuda/lists.cuh"

namespace ktsvd::cuda {
namespace {

template <class T>
class CudaSparseOps final : public SparseOps<T> {
 public:
  explicit CudaSparseOps(Gpu& gpu) : gpu_(gpu) {}

  SparseSpectrum<T> compress(const Spectrum<T>& a) override {
    const Stack<T> dense = on_device(a);
    const Array<std::uint8_t> flags = gpu_.backend.array<std::uint8_t>(a.rows * a.columns);
    std::uint8_t* nonzero = flags.data;
    for_each(gpu_, flags.size,
             [dense, nonzero] __device__(Index n) { nonzero[n] = dense.tube_energy(n, 0) != 0 ? 1 : 0; });
    const Array<Index> found = flagged(gpu_, flags);
    SparseSpectrum<T> result{a.columns, group_starts(gpu_, found, a.columns, a.rows),
                             gpu_.backend.array<Index>(found.size),
                             new_spectrum<T>(gpu_.backend, found.size, 1, a.slices)};
    const Index* positions = found.data;
    Index* atoms = result.atoms.data;
    const Stack<T> tubes = on_device(result.tubes);
    for_each(gpu_, found.size, [dense, positions, atoms, tubes] __device__(Index entry) {
      atoms[entry] = positions[entry] % dense.rows;
      for (Index s = 0; s < dense.slices.count(); ++s)
        tubes.set(entry, 0, s, dense.get(positions[entry], 0, s));
    });
    return result;
  }

  void expand(const SparseSpectrum<T>& a, const Spectrum<T>& out) override {
    const Stack<T> dense = on_device(out);
    const SparseStack<T> codes = on_device(a);
    clear(gpu_, dense);
    for_each(gpu_, a.columns * out.slices.count(), [dense, codes] __device__(Index n) {
      const Index j = n % dense.columns;
      const Index s = n / dense.columns;
      for (Index entry = codes.begin(j); entry < codes.end(j); ++entry)
        dense.set(codes.atoms[entry], j, s, codes.tubes.get(entry, 0, s));
    });
  }

  SparseSpectrum<T> join(const std::vector<SparseSpectrum<T>>& parts) override {
    Index columns = 0;
    Index entries = 0;
    for (const SparseSpectrum<T>& part : parts) {
      columns += part.columns;
      entries += part.atoms.size;
    }
    SparseSpectrum<T> whole{columns, gpu_.backend.array<Index>(columns + 1),
                            gpu_.backend.array<Index>(entries),
                            new_spectrum<T>(gpu_.backend, entries, 1, parts.front().tubes.slices)};
    Index* offsets = whole.offsets.data;
    Index* atoms = whole.atoms.data;
    const Stack<T> tubes = on_device(whole.tubes);
    Index shift = 0;
    for (const SparseSpectrum<T>& part : parts) {
      const SparseStack<T> from = on_device(part);
      for_each(gpu_, part.columns + 1,
               [from, offsets, shift] __device__(Index j) { offsets[j] = from.offsets[j] + shift; });
      for_each(gpu_, part.atoms.size, [from, atoms, tubes, shift] __device__(Index entry) {
        atoms[shift + entry] = from.atoms[entry];
        for (Index s = 0; s < tubes.slices.count(); ++s)
          tubes.set(shift + entry, 0, s, from.tubes.get(entry, 0, s));
      });
      offsets += part.columns;
      shift += part.atoms.size;
    }
    return whole;
  }

  void synthesize(const Spectrum<T>& atoms, const SparseSpectrum<T>& sparse,
                  const Spectrum<T>& result) override {
    const Stack<T> dictionary = on_device(atoms);
    const SparseStack<T> codes = on_device(sparse);
    const Stack<T> out = on_device(result);
    for_each(gpu_, out.entries(), [dictionary, codes, out] __device__(Index n) {
      const Place at = out.place(n);
      Pair<T> sum{0, 0};
      for (Index entry = codes.begin(at.j); entry < codes.end(at.j); ++entry) {
        sum = sum + dictionary.get(at.i, codes.atoms[entry], at.k) * codes.tubes.get(entry, 0, at.k);
      }
      out.set(at, sum);
    });
  }

  bool well_formed(const Array<Index>& offsets, const Array<Index>& atoms, Index rows) override {
    const SparseStack<T> codes{offsets.data, atoms.data, {}};
    const Index columns = offsets.size - 1;
    const Index entries = atoms.size;
    const Totals faults =
        total(gpu_, columns, [codes, columns, entries, rows] __device__(Index j, Totals & own) {
          own.first += column_well_formed(codes.offsets, codes.atoms, j, columns, entries, rows) ? 0 : 1;
        });
    return faults.first == 0;
  }

  void scatter(const Array<Index>& offsets, const Array<Index>& atoms, const TensorView<const T>& tubes,
               const TensorView<T>& dense) override {
    const SparseStack<T> codes{offsets.data, atoms.data, {}};
    const Strided<const T> from = on_device(tubes);
    const Strided<T> to = on_device(dense);
    for_each(gpu_, to.columns * to.depth, [codes, from, to] __device__(Index n) {
      const Place at = to.place(n);
      for (Index entry = codes.begin(at.j); entry < codes.end(at.j); ++entry)
        to(codes.atoms[entry], at.j, at.k) = from(entry, 0, at.k);
    });
  }

 private:
  Gpu& gpu_;
};

}  // namespace

template <class T>
std::unique_ptr<SparseOps<T>> make_sparse_ops(Gpu& gpu) {
  return std::make_unique<CudaSparseOps<T>>(gpu);
}

template std::unique_ptr<SparseOps<float>> make_sparse_ops(Gpu&);
template std::unique_ptr<SparseOps<double>> make_sparse_ops(Gpu&);

}  // namespace ktsvd::cuda
