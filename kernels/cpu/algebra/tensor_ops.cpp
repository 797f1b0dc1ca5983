#include <algorithm>
#include <cmath>

#include "common/algebra/tensor_ops.hpp"
#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {
namespace {

template <class T>
class CpuTensorOps final : public SharedTensorOps<T, Launcher> {
 public:
  explicit CpuTensorOps(const Cpu<T>& cpu) : SharedTensorOps<T, Launcher>(cpu), cpu_(cpu) {}

  SampleStatistics statistics(const TensorView<const T>& a, const MaskView& missing) override {
    // The order makes no difference, and a row that is one run of memory goes through vector code.
    if (const Shape& strides = a.strides();
        missing.empty() && strides[0] == a.depth() && strides[1] > strides[0])
      return statistics({a.data(), {a.columns(), a.rows(), a.depth()}, {strides[1], strides[0], strides[2]}},
                        {});
    if (const Shape& strides = a.strides(); missing.empty() && strides[0] == a.columns() && strides[1] == 1 &&
                                            strides[2] == a.rows() * a.columns() && a.depth() > 1)
      return statistics({a.data(), {a.depth() * a.rows(), a.columns(), 1}}, {});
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

 private:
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

void install_tensor_ops(const Launcher& cpu) { cpu.backend.install<CpuTensorOps>(cpu); }

}  // namespace ktsvd::cpu
