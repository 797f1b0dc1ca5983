#include <algorithm>
#include <cmath>

#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {
namespace {

template <class T>
class CpuTensorOps final : public TensorOps<T> {
 public:
  explicit CpuTensorOps(const Cpu<T>& cpu) : cpu_(cpu) {}

  SampleStatistics statistics(const TensorView<const T>& a, const MaskView& missing) override {
    // The order makes no difference, and a row that is one run of memory goes through vector code.
    if (const Shape& strides = a.strides();
        missing.empty() && strides[0] == a.depth() && strides[1] > strides[0])
      return statistics({a.data(), {a.columns(), a.rows(), a.depth()}, {strides[1], strides[0], strides[2]}},
                        {});
    const auto parts = cpu_.threads.map_runs(a.rows(), a.columns() * a.depth(), [&](Index first, Index last) {
      SampleStatistics part;
      for (Index i = first; i < last; ++i) add_row(a, missing, i, part);
      return part;
    });
    SampleStatistics total;
    for (const SampleStatistics& part : parts) {
      total = {std::max(total.peak, part.peak), total.nans + part.nans, total.infinities + part.infinities,
               total.masked + part.masked};
    }
    return total;
  }

  void check_samples(const TensorView<const T>& a, const MaskView& missing, SampleCheck rule) override {
    const SampleStatistics found = statistics(a, missing);
    throw_if_any(faults_of(rule, found.nans + found.infinities == 0, found.peak));
  }

  TubeSums sum_tubes(const TensorView<const T>& a, T scale) override {
    const auto parts = cpu_.threads.map_runs(a.rows() * a.columns(), a.depth(), [&](Index first, Index last) {
      TubeSums part;
      for (Index tube = first; tube < last; ++tube) {
        const Index i = tube / a.columns();
        const Index j = tube % a.columns();
        const double square = energy(a, i, j, scale);
        bool nonzero = square > 0;
        for (Index k = 0; k < a.depth() && !nonzero; ++k) nonzero = a(i, j, k) != 0;
        part = {part.squares + square, part.lengths + std::sqrt(square), part.nonzero + (nonzero ? 1 : 0)};
      }
      return part;
    });
    TubeSums total;
    for (const TubeSums& part : parts) {
      total = {total.squares + part.squares, total.lengths + part.lengths, total.nonzero + part.nonzero};
    }
    return total;
  }

  void threshold_tubes(const TensorView<const T>& a, T scale, double threshold,
                       const TensorView<T>& out) override {
    for_tubes(a, [&](Index i, Index j) {
      const auto factor = static_cast<T>(shrink_factor<double>(std::sqrt(energy(a, i, j, scale)), threshold));
      for (Index k = 0; k < a.depth(); ++k) out(i, j, k) = factor * a(i, j, k);
    });
  }

  void mark_tubes(const TensorView<const T>& a, const MaskView& missing,
                  const TensorView<std::uint8_t>& out) override {
    for_tubes(a, [&](Index i, Index j) {
      bool marked = false;
      for (Index k = 0; k < a.depth() && !marked; ++k) {
        marked = std::isnan(a(i, j, k)) || (!missing.empty() && missing(i, j, k) != 0);
      }
      out(i, j, 0) = marked ? 1 : 0;
    });
  }

  void unpack(const SamplePlane& plane, const TensorView<T>& out) override {
    with_word(plane, [&]<class Word>(Word) {
      for_tubes(out, [&](Index i, Index j) { out(i, j, 0) = plane.read<Word, T>(i, j); });
    });
  }

  void pack(const TensorView<const T>& values, const SamplePlane& out) override {
    with_word(out, [&]<class Word>(Word) {
      for_tubes(values, [&](Index i, Index j) { out.write<Word>(i, j, values(i, j, 0)); });
    });
  }

 private:
  template <class Body>
  void for_tubes(const TensorView<const T>& a, const Body& body) {
    cpu_.threads.for_runs(a.rows(), a.columns() * a.depth(), [&](Index first, Index last) {
      for (Index i = first; i < last; ++i) {
        for (Index j = 0; j < a.columns(); ++j) body(i, j);
      }
    });
  }

  static double energy(const TensorView<const T>& a, Index i, Index j, T scale) {
    double sum = 0;
    for (Index k = 0; k < a.depth(); ++k) {
      const double value = static_cast<double>(scale) * a(i, j, k);
      sum += value * value;
    }
    return sum;
  }

  void add_row(const TensorView<const T>& a, const MaskView& missing, Index i,
               SampleStatistics& found) const {
    if (missing.empty() && !a.empty() && a.strides()[1] == a.depth() &&
        (a.strides()[2] == 1 || a.depth() == 1)) {
      const double peak = cpu_.vectors.peak(&a(i, 0, 0), a.columns() * a.depth());
      if (std::isfinite(peak)) {
        found.peak = std::max(found.peak, peak);
        return;
      }
    }
    for (Index j = 0; j < a.columns(); ++j) {
      for (Index k = 0; k < a.depth(); ++k) {
        const double size = std::abs(a(i, j, k));
        if (!missing.empty() && missing(i, j, k) != 0) {
          ++found.masked;
        } else if (std::isfinite(size)) {
          found.peak = std::max(found.peak, size);
        } else {
          ++(std::isnan(size) ? found.nans : found.infinities);
        }
      }
    }
  }

  Cpu<T> cpu_;
};

}  // namespace

template <class T>
std::unique_ptr<TensorOps<T>> make_tensor_ops(const Cpu<T>& cpu) {
  return std::make_unique<CpuTensorOps<T>>(cpu);
}

template std::unique_ptr<TensorOps<float>> make_tensor_ops(const Cpu<float>&);
template std::unique_ptr<TensorOps<double>> make_tensor_ops(const Cpu<double>&);

}  // namespace ktsvd::cpu
