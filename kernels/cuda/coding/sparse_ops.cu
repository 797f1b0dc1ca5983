#include "common/coding/sparse_ops.hpp"
#include "cuda/coding/marked_codes.cuh"
#include "cuda/core/lists.cuh"
#include "cuda/core/operations.cuh"

namespace ktsvd::cuda {

template <class T>
SparseSpectrum<T> gather_marked(Gpu& gpu, const MarkedCodes<T>& codes, const Array<Index>& counts,
                                Index entries) {
  sum_before(gpu, counts);
  SparseSpectrum<T> result{codes.tubes.columns, counts, gpu.backend.array<Index>(entries),
                           new_spectrum<T>(gpu.backend, entries, 1, codes.tubes.slices)};
  const Index* offsets = counts.data;
  Index* atoms = result.atoms.data;
  const MatrixBatch<T> tubes = on_device(result.tubes);
  for_warps(gpu, result.columns, [codes, offsets, atoms, tubes] __device__(Index j) {
    codes.for_marked(j, [&](int atom, int rank) { atoms[offsets[j] + rank] = atom; });
    __syncwarp();
    for (Index entry = offsets[j] + lane(); entry < offsets[j + 1]; entry += warp_size)
      tubes.copy_tube(entry, codes.tubes, j * codes.tubes.rows + atoms[entry]);
  });
  return result;
}

KTSVD_INSTANTIATE(gather_marked);

namespace {

template <class T>
class CudaSparseOps final : public SharedSparseOps<T, Launcher> {
 public:
  explicit CudaSparseOps(Gpu& gpu) : SharedSparseOps<T, Launcher>(Launcher(gpu)), gpu_(gpu) {}

  SparseSpectrum<T> compress(const Spectrum<T>& a) override {
    const Array<unsigned> marks = gpu_.backend.array<unsigned>(mark_words(a.rows) * a.columns);
    const Array<Index> offsets = gpu_.backend.zeros<Index>(a.columns + 1);
    const MarkedCodes<T> codes{on_device(a), marks.data};
    Index* counts = offsets.data;
    for_warps(gpu_, a.columns, [codes, counts] __device__(Index j) {
      int count = 0;
      for (int word = 0; word < mark_words(codes.tubes.rows); ++word) {
        const int k = word * warp_size + lane();
        const unsigned bits =
            __ballot_sync(all_lanes, k < codes.tubes.rows && codes.tubes.tube_energy(k, j) != 0);
        if (lane() == 0) codes.marks_of(j)[word] = bits;
        count += __popc(bits);
      }
      if (lane() == 0) counts[j] = count;
    });
    const Totals all = total(gpu_, a.columns, [counts] __device__(Index j, Totals & own) {
      own.first += static_cast<double>(counts[j]);
    });
    return gather_marked(gpu_, codes, offsets, static_cast<Index>(all.first));
  }

  void expand(const SparseSpectrum<T>& a, const Spectrum<T>& out) override {
    const MatrixBatch<T> dense = on_device(out);
    const SparseView<T> codes = on_device(a);
    clear(gpu_, dense);
    for_warps(gpu_, a.columns, [dense, codes] __device__(Index j) {
      for (Index entry = codes.begin(j) + lane(); entry < codes.end(j); entry += warp_size)
        dense.copy_tube(j * dense.rows + codes.atoms[entry], codes.tubes, entry);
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
    const MatrixBatch<T> tubes = on_device(whole.tubes);
    Index shift = 0;
    for (const SparseSpectrum<T>& part : parts) {
      const SparseView<T> from = on_device(part);
      for_each(gpu_, part.columns + 1,
               [from, offsets, shift] __device__(Index j) { offsets[j] = from.offsets[j] + shift; });
      for_each(gpu_, part.atoms.size, [from, atoms, tubes, shift] __device__(Index entry) {
        atoms[shift + entry] = from.atoms[entry];
        tubes.copy_tube(shift + entry, from.tubes, entry);
      });
      offsets += part.columns;
      shift += part.atoms.size;
    }
    return whole;
  }

  void synthesize(const Spectrum<T>& atoms, const SparseSpectrum<T>& sparse,
                  const Spectrum<T>& result) override {
    const MatrixBatch<T> dictionary = on_device(atoms);
    const SparseView<T> codes = on_device(sparse);
    const MatrixBatch<T> out = on_device(result);
    for_tubes(gpu_, out, [dictionary, codes, out] __device__(Index i, Index j) {
      const Index first = codes.begin(j);
      const auto count = static_cast<int>(codes.end(j) - first);
      for_slices(out.slices, [&](auto s) {
        const auto* row = dictionary.entries(s) + i;
        const auto* tubes = codes.tubes.entries(s) + first;
        EntryOf<T, decltype(s)> sum{};
#pragma unroll 1
        for (int n = 0; n < count; ++n)
          sum = plus_product(sum, row[codes.atoms[first + n] * dictionary.rows], tubes[n]);
        out.entries(s, j)[i] = sum;
      });
    });
  }

 private:
  Gpu& gpu_;
};

}  // namespace

void install_sparse_ops(Gpu& gpu) { gpu.backend.install<CudaSparseOps>(gpu); }

}  // namespace ktsvd::cuda
