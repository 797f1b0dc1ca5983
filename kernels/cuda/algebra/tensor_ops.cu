#include <cmath>

#include "common/video/operations.hpp"
#include "cuda/core/operations.cuh"

namespace ktsvd::cuda {
namespace {

template <class T>
__device__ double tube_energy(const Strided<const T>& a, Index i, Index j, T scale) {
  double sum = 0;
  for (Index k = 0; k < a.depth; ++k) {
    const double value = static_cast<double>(scale) * a(i, j, k);
    sum += value * value;
  }
  return sum;
}

template <class Word, class T>
void unpack_words(const Gpu& gpu, const SamplePlane& plane, const Strided<T>& out) {
  for_places(gpu, out.extents(),
             [plane, out] __device__(Place at) { out[at] = plane.read<Word, T>(at.i, at.j); });
}

template <class Word, class T>
void pack_words(const Gpu& gpu, const Strided<const T>& values, const SamplePlane& plane) {
  for_places(gpu, values.extents(),
             [plane, values] __device__(Place at) { plane.write<Word>(at.i, at.j, values[at]); });
}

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
class CudaTensorOps final : public TensorOps<T> {
 public:
  explicit CudaTensorOps(Gpu& gpu) : gpu_(gpu) {}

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

  TubeSums sum_tubes(const TensorView<const T>& tensor, T scale) override {
    const Strided<const T> a = on_device(tensor);
    const Totals all =
        total_over_places(gpu_, {a.rows, a.columns, 1}, [a, scale] __device__(Place at, Totals & own) {
          const double square = tube_energy(a, at.i, at.j, scale);
          bool nonzero = square > 0;
          for (Index k = 0; k < a.depth && !nonzero; ++k) nonzero = a(at.i, at.j, k) != 0;
          own.first += square;
          own.second += std::sqrt(square);
          own.third += nonzero ? 1 : 0;
        });
    return {all.first, all.second, static_cast<Index>(all.third)};
  }

  void threshold_tubes(const TensorView<const T>& tensor, T scale, double threshold,
                       const TensorView<T>& result) override {
    const Strided<const T> a = on_device(tensor);
    const Strided<T> out = on_device(result);
    for_places(gpu_, {a.rows, a.columns, 1}, [a, out, scale, threshold] __device__(Place at) {
      const auto factor =
          static_cast<T>(shrink_factor(std::sqrt(tube_energy(a, at.i, at.j, scale)), threshold));
      for (Index k = 0; k < a.depth; ++k) out(at.i, at.j, k) = factor * a(at.i, at.j, k);
    });
  }

  void mark_tubes(const TensorView<const T>& tensor, const MaskView& missing,
                  const TensorView<std::uint8_t>& result) override {
    const Strided<const T> a = on_device(tensor);
    const Mask mask = on_device(missing);
    const Strided<std::uint8_t> out = on_device(result);
    for_places(gpu_, out.extents(), [a, mask, out] __device__(Place at) {
      bool marked = false;
      for (Index k = 0; k < a.depth && !marked; ++k)
        marked = std::isnan(a(at.i, at.j, k)) || mask.marks(at.i, at.j, k);
      out[at] = marked ? 1 : 0;
    });
  }

  void unpack(const SamplePlane& plane, const TensorView<T>& out) override {
    with_word(plane, [&](auto word) { unpack_words<decltype(word)>(gpu_, plane, on_device(out)); });
  }

  void pack(const TensorView<const T>& values, const SamplePlane& out) override {
    with_word(out, [&](auto word) { pack_words<decltype(word)>(gpu_, on_device(values), out); });
  }

 private:
  Gpu& gpu_;
};

}  // namespace

template <class T>
std::unique_ptr<TensorOps<T>> make_tensor_ops(Gpu& gpu) {
  return std::make_unique<CudaTensorOps<T>>(gpu);
}

template std::unique_ptr<TensorOps<float>> make_tensor_ops(Gpu&);
template std::unique_ptr<TensorOps<double>> make_tensor_ops(Gpu&);

}  // namespace ktsvd::cuda
