#include <algorithm>
#include <vector>

#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {
namespace {

/// Columns in one task of a product: more reuse the left factor's panels, and fewer balance the threads.
constexpr Index task_columns = 32 * product_columns;

template <class T>
class CpuSpectrumOps final : public SpectrumOps<T> {
 public:
  explicit CpuSpectrumOps(const Cpu<T>& cpu) : cpu_(cpu) {}

  Spectrum<T> spectrum(Index rows, Index columns, Slices slices) override {
    return new_spectrum<T>(cpu_.backend, rows, columns, slices);
  }

  std::unique_ptr<TubePlan<T>> plan(const TransformSpec& spec) override { return make_tube_plan(cpu_, spec); }

  Spectrum<T> adjoint(const Spectrum<T>& a) override {
    Spectrum<T> result = zero_spectrum<T>(cpu_.backend, a.columns, a.rows, a.slices);
    const Planes<T> from(a);
    const Planes<T> to(result);
    cpu_.threads.for_runs(a.slices.depth(), a.rows * a.columns, [&](Index first, Index last) {
      for (Index p = first; p < last; ++p) {
        const T sign = a.slices.is_imaginary(p) ? -1 : 1;
        // A few columns go at a time, since their cache lines compete for the same sets.
        for (Index block = 0; block < a.columns; block += 8) {
          const Index end = std::min<Index>(block + 8, a.columns);
          for (Index i = 0; i < a.rows; ++i) {
            for (Index j = block; j < end; ++j) to.plane(i, p)[j] = sign * from.plane(j, p)[i];
          }
        }
      }
    });
    return result;
  }

  PackedSpectrum<T> prepare(const Spectrum<T>& a) override {
    const Index size = cpu_.vectors.packed_size(a.rows, a.columns, a.slices);
    PackedSpectrum<T> result{cpu_.backend.template array<T>(size), a.rows, a.columns, a.slices};
    cpu_.threads.for_runs(a.slices.count(), a.rows * a.columns, [&](Index first, Index last) {
      for (Index s = first; s < last; ++s) cpu_.vectors.pack(Planes<T>(a), s, result.storage.data);
    });
    return result;
  }

  void multiply(const PackedSpectrum<T>& a, const Spectrum<T>& b, const Spectrum<T>& out, bool add,
                const std::uint8_t* skip) override {
    std::vector<Index> columns;
    columns.reserve(b.columns);
    for (Index j = 0; j < b.columns; ++j) {
      if (skip == nullptr || skip[j] == 0) columns.push_back(j);
    }
    const Index count = std::ssize(columns);
    const Index slices = b.slices.count();
    const Index work = a.rows * a.columns * std::min(count, task_columns) / product_columns;
    cpu_.threads.for_runs(divide_up(count, task_columns) * slices, work, [&](Index first, Index last) {
      for (Index task = first; task < last; ++task) {
        const Index from = task / slices * task_columns;
        cpu_.vectors.multiply(a.storage.data, task % slices, Planes<T>(b), Planes<T>(out), &columns[from],
                              std::min(task_columns, count - from), add);
      }
    });
  }

  void combine(const Spectrum<T>& a, const Spectrum<T>& b, const Spectrum<T>& out,
               const std::uint8_t* skip) override {
    const Planes<T> atoms(a);
    const Planes<T> codes(b);
    const Index depth = b.slices.depth();
    const Array<T> energies = cpu_.backend.template array<T>(codes.pitch);
    std::vector<const T*> used(codes.rows);
    std::vector<T> tubes(codes.rows * depth);
    for (Index j = 0; j < b.columns; ++j) {
      if (skip != nullptr && skip[j] != 0) continue;
      const T* code = codes.column(j);
      cpu_.vectors.tube_energies(code, codes.pitch, depth, energies.data);
      Index count = 0;
      for (Index k = 0; k < codes.rows; ++k) {
        if (energies.data[k] == 0) continue;
        for (Index p = 0; p < depth; ++p) tubes[count * depth + p] = code[p * codes.pitch + k];
        used[count++] = atoms.column(k);
      }
      cpu_.vectors.combine(b.slices, atoms.pitch, used.data(), tubes.data(), depth, 1, count,
                           Planes<T>(out).column(j));
    }
  }

  void subtract_from(const Spectrum<T>& y, const MaskView& missing, const Spectrum<T>& fit) override {
    const Planes<T> data(y);
    const Planes<T> out(fit);
    cpu_.threads.for_runs(y.columns, data.column_size(), [&](Index first, Index last) {
      std::transform(data.column(first), data.column(last), out.column(first), out.column(first),
                     std::minus<>());
      for (Index j = first; j < last && !missing.empty(); ++j) {
        for (Index i = 0; i < y.rows; ++i) {
          if (missing(i, j, 0) == 0) continue;
          for (Index p = 0; p < y.slices.depth(); ++p) out.plane(j, p)[i] = 0;
        }
      }
    });
  }

  Array<T> column_energies(const Spectrum<T>& a) override {
    const Planes<T> planes(a);
    Array<T> result = cpu_.backend.template array<T>(a.columns);
    cpu_.threads.for_runs(a.columns, planes.column_size(), [&](Index first, Index last) {
      for (Index j = first; j < last; ++j) {
        result.data[j] = cpu_.vectors.dot(planes.column(j), planes.column(j), planes.column_size());
      }
    });
    return result;
  }

  Array<T> column_products(const Spectrum<T>& a, const Spectrum<T>& b) override {
    const Planes<T> left(a);
    const Planes<T> right(b);
    Array<T> result = cpu_.backend.template array<T>(a.columns * a.slices.count());
    for (Index n = 0; n < result.size; ++n) {
      const Index s = n / a.columns;
      const Index j = n % a.columns;
      result.data[n] = cpu_.vectors.dot(left.slice(j, s), right.slice(j, s), a.slices.planes(s) * left.pitch);
    }
    return result;
  }

  Spectrum<T> scale_columns(const Spectrum<T>& a, const Array<T>& weights) override {
    Spectrum<T> result = spectrum(a.rows, a.columns, a.slices);
    const Planes<T> from(a);
    for (Index n = 0; n < weights.size; ++n) {
      const Index s = n / a.columns;
      const T* slice = from.slice(n % a.columns, s);
      std::transform(slice, slice + a.slices.planes(s) * from.pitch,
                     Planes<T>(result).slice(n % a.columns, s),
                     [weight = weights.data[n]](T value) { return weight * value; });
    }
    return result;
  }

  Spectrum<T> diagonal(const Array<T>& values, Index size, Slices slices) override {
    Spectrum<T> result = zero_spectrum<T>(cpu_.backend, size, size, slices);
    const Planes<T> out(result);
    for (Index s = 0; s < slices.count(); ++s) {
      for (Index i = 0; i < size; ++i) out.slice(i, s)[i] = values.data[s * size + i];
    }
    return result;
  }

 private:
  Cpu<T> cpu_;
};

}  // namespace

void install_spectrum_ops(const Launcher& cpu) { cpu.backend.install<CpuSpectrumOps>(cpu); }

}  // namespace ktsvd::cpu
