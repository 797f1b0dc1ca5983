#include <cmath>

#include "common/algebra/tensor_ops.hpp"
#include "cuda/core/operations.cuh"

namespace ktsvd::cuda {
namespace {

/// The fields of a SampleStatistics, in their order.
template <class T>
Array<double> statistics_on_device(const Gpu& gpu, const Strided<const T>& a, const Mask& mask) {
  const Box box(a.extents());
  // The usual input is one run of memory with no mask, and then needs no places.
  const bool plain = mask.data == nullptr && a.depth_stride == 1 && a.column_stride == a.depth &&
                     a.row_stride == a.columns * a.depth;
  return total_on_device(gpu, box.size(), [box, a, mask, plain] __device__(Index n, Totals & own) {
    const T* sample = a.data + n;
    if (!plain) {
      const Place at = box.place(n);
      sample = mask.marks(at.i, at.j, at.k) ? nullptr : &a[at];
    }
    if (sample == nullptr) {
      own.third += 1;
    } else if (const T size = std::abs(*sample); std::isfinite(size)) {
      own.peak = max(own.peak, static_cast<double>(size));
    } else {
      own.first += std::isnan(size) ? 1 : 0;
      own.second += std::isnan(size) ? 0 : 1;
    }
  });
}

template <class T>
class CudaTensorOps final : public SharedTensorOps<T, Launcher> {
 public:
  explicit CudaTensorOps(Gpu& gpu) : SharedTensorOps<T, Launcher>(Launcher(gpu)), gpu_(gpu) {}

  SampleStatistics statistics(const TensorView<const T>& a, const MaskView& missing) override {
    const std::vector<double> all =
        gpu_.backend.download(statistics_on_device(gpu_, on_device(a), on_device(missing)));
    return {all[0], static_cast<Index>(all[1]), static_cast<Index>(all[2]), static_cast<Index>(all[3])};
  }

  void check_samples(const TensorView<const T>& a, const MaskView& missing, SampleCheck rule) override {
    const Array<double> sums = statistics_on_device(gpu_, on_device(a), on_device(missing));
    const auto* all = reinterpret_cast<const Totals*>(sums.data);
    unsigned* flags = gpu_.fault_flags();
    for_each(gpu_, 1, [all, flags, rule] __device__(Index /*n*/) {
      *flags |= faults_of(rule, all->first + all->second == 0, all->peak);
    });
  }

 private:
  Gpu& gpu_;
};

}  // namespace

void install_tensor_ops(Gpu& gpu) { gpu.backend.install<CudaTensorOps>(gpu); }

}  // namespace ktsvd::cuda
