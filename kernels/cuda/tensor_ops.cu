#include <cmath>

#include "common/samples.hpp"
#include "cuda/groups.cuh"

namespace ktsvd::cuda {
namespace {

template <class T>
__device__ double tube_energy(const Strided<const T>& a, Index i, Index j, T gain) {
  double sum = 0;
  for (Index k = 0; k < a.depth; ++k) {
    const double value = static_cast<double>(gain) * a(i, j, k);
    sum += value * value;
  }
  return sum;
}

template <class Word, class T>
void unpack_words(const Gpu& gpu, const SamplePlane& plane, const Strided<T>& out) {
  for_each(gpu, out.size(), [plane, out] __device__(Index n) {
    const Place at = out.place(n);
    out[at] = plane.read<Word, T>(at.i, at.j);
  });
}

template <class Word, class T>
void pack_words(const Gpu& gpu, const Strided<const T>& values, const SamplePlane& plane) {
  for_each(gpu, values.size(), [plane, values] __device__(Index n) {
    const Place at = values.place(n);
    plane.write<Word>(at.i, at.j, values[at]);
  });
}

template <class T>
class CudaTensorOps final : public TensorOps<T> {
 public:
  explicit CudaTensorOps(Gpu& gpu) : gpu_(gpu) {}

  Survey survey(const TensorView<const T>& tensor, const MaskView& missing) override {
    const Strided<const T> a = on_device(tensor);
    const Mask mask = on_device(missing);
    const Totals all = total(gpu_, a.size(), [a, mask] __device__(Index n, Totals & own) {
      const Place at = a.place(n);
      const T size = std::abs(a[at]);
      if (mask.marks(at.i, at.j, at.k)) {
        own.third += 1;
      } else if (std::isnan(size)) {
        own.first += 1;
      } else if (std::isinf(size)) {
        own.second += 1;
      } else {
        own.peak = greater<double>(own.peak, size);
      }
    });
    return {all.peak, static_cast<Index>(all.first), static_cast<Index>(all.second),
            static_cast<Index>(all.third)};
  }

  TubeSums sum_tubes(const TensorView<const T>& tensor, T gain) override {
    const Strided<const T> a = on_device(tensor);
    const Totals all = total(gpu_, a.rows * a.columns, [a, gain] __device__(Index n, Totals & own) {
      const Place at = a.place(n * a.depth);
      const double square = tube_energy(a, at.i, at.j, gain);
      bool nonzero = square > 0;
      for (Index k = 0; k < a.depth && !nonzero; ++k) nonzero = a(at.i, at.j, k) != 0;
      own.first += square;
      own.second += std::sqrt(square);
      own.third += nonzero ? 1 : 0;
    });
    return {all.first, all.second, static_cast<Index>(all.third)};
  }

  void threshold_tubes(const TensorView<const T>& tensor, T gain, double threshold,
                       const TensorView<T>& result) override {
    const Strided<const T> a = on_device(tensor);
    const Strided<T> out = on_device(result);
    for_each(gpu_, a.rows * a.columns, [a, out, gain, threshold] __device__(Index n) {
      const Place at = a.place(n * a.depth);
      const auto factor =
          static_cast<T>(shrink_factor(std::sqrt(tube_energy(a, at.i, at.j, gain)), threshold));
      for (Index k = 0; k < a.depth; ++k) out(at.i, at.j, k) = factor * a(at.i, at.j, k);
    });
  }

  void mark_tubes(const TensorView<const T>& tensor, const MaskView& missing,
                  const TensorView<std::uint8_t>& result) override {
    const Strided<const T> a = on_device(tensor);
    const Mask mask = on_device(missing);
    const Strided<std::uint8_t> out = on_device(result);
    for_each(gpu_, out.size(), [a, mask, out] __device__(Index n) {
      const Place at = out.place(n);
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
