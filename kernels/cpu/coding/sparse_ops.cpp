#include <algorithm>
#include <vector>

#include "common/coding/sparse_ops.hpp"
#include "cpu/coding/sparse_builder.hpp"
#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {
namespace {

template <class T>
class CpuSparseOps final : public SharedSparseOps<T, Launcher> {
 public:
  explicit CpuSparseOps(const Cpu<T>& cpu) : SharedSparseOps<T, Launcher>(cpu), cpu_(cpu) {}

  SparseSpectrum<T> compress(const Spectrum<T>& a) override {
    const Planes<T> dense(a);
    const Array<T> energies = cpu_.backend.template array<T>(dense.pitch);
    SparseBuilder<T> builder(a.slices);
    for (Index j = 0; j < a.columns; ++j) {
      cpu_.vectors.tube_energies(dense.column(j), dense.pitch, a.slices.depth(), energies.data);
      for (Index k = 0; k < a.rows; ++k) {
        if (energies.data[k] != 0) builder.add(k, dense.column(j) + k, dense.pitch);
      }
      builder.end_column();
    }
    return builder.finish(cpu_.backend);
  }

  void expand(const SparseSpectrum<T>& a, const Spectrum<T>& out) override {
    const Planes<T> dense(out);
    const Planes<T> tubes(a.tubes);
    std::fill(dense.column(0), dense.column(out.columns), T{0});
    for (Index j = 0; j < a.columns; ++j) {
      for (Index entry = a.offsets.data[j]; entry < a.offsets.data[j + 1]; ++entry) {
        for (Index p = 0; p < out.slices.depth(); ++p) {
          dense.plane(j, p)[a.atoms.data[entry]] = tubes.plane(0, p)[entry];
        }
      }
    }
  }

  SparseSpectrum<T> join(const std::vector<SparseSpectrum<T>>& parts) override {
    Backend& backend = cpu_.backend;
    std::vector<Index> first_columns{0};
    std::vector<Index> first_entries{0};
    for (const SparseSpectrum<T>& part : parts) {
      first_columns.push_back(first_columns.back() + part.columns);
      first_entries.push_back(first_entries.back() + part.atoms.size);
    }
    const Index columns = first_columns.back();
    const Index entries = first_entries.back();
    const Slices slices = parts.front().tubes.slices;
    SparseSpectrum<T> whole{columns, backend.array<Index>(columns + 1), backend.array<Index>(entries),
                            new_spectrum<T>(backend, entries, 1, slices)};
    const Planes<T> tubes(whole.tubes);
    cpu_.threads.for_each(std::ssize(parts), [&](Index i) {
      const SparseSpectrum<T>& part = parts[i];
      const Index shift = first_entries[i];
      for (Index j = 0; j < part.columns; ++j)
        whole.offsets.data[first_columns[i] + j] = part.offsets.data[j] + shift;
      std::copy_n(part.atoms.data, part.atoms.size, whole.atoms.data + shift);
      for (Index p = 0; p < slices.depth(); ++p) {
        std::copy_n(Planes<T>(part.tubes).plane(0, p), part.atoms.size, tubes.plane(0, p) + shift);
      }
    });
    whole.offsets.data[columns] = entries;
    for (Index p = 0; p < slices.depth(); ++p)
      std::fill(tubes.plane(0, p) + entries, tubes.plane(0, p + 1), T{0});
    return whole;
  }

  void synthesize(const Spectrum<T>& atoms, const SparseSpectrum<T>& codes, const Spectrum<T>& out) override {
    const Planes<T> dictionary(atoms);
    const Planes<T> tubes(codes.tubes);
    cpu_.threads.for_runs(out.columns, dictionary.column_size(), [&](Index first, Index last) {
      std::vector<const T*> used;
      for (Index j = first; j < last; ++j) {
        used.clear();
        for (Index entry = codes.offsets.data[j]; entry < codes.offsets.data[j + 1]; ++entry) {
          used.push_back(dictionary.column(codes.atoms.data[entry]));
        }
        cpu_.vectors.combine(atoms.slices, dictionary.pitch, used.data(), tubes.data + codes.offsets.data[j],
                             1, tubes.pitch, std::ssize(used), Planes<T>(out).column(j));
      }
    });
  }

 private:
  Cpu<T> cpu_;
};

}  // namespace

void install_sparse_ops(const Launcher& cpu) { cpu.backend.install<CpuSparseOps>(cpu); }

}  // namespace ktsvd::cpu
