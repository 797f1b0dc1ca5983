#include "cuda/core/operations.cuh"

namespace ktsvd::cuda {

template <class T>
void multiply(Gpu& gpu, const MatrixBatch<T>& a, const MatrixBatch<T>& b, const MatrixBatch<T>& out,
              Product how) {
  if (out.tubes() == 0) return;
  // A call on real matrices reads only the real part of these constants.
  const Complex<T> one{1, 0};
  const Complex<T> kept{how.add ? T{1} : T{0}, 0};
  const cublasComputeType_t single =
      gpu.tf32 && !how.full_precision ? CUBLAS_COMPUTE_32F_FAST_TF32 : CUBLAS_COMPUTE_32F;
  cublasHandle_t blas = gpu.blas();
  for (const SliceRun& run : slice_runs(out.slices)) {
    const cudaDataType type = data_type<T>(run.complex);
    const cublasOperation_t adjoint = run.complex ? CUBLAS_OP_C : CUBLAS_OP_T;
    gpu.call("cublasGemmStridedBatchedEx", [&] {
      return cublasGemmStridedBatchedEx_64(
          blas, CUBLAS_OP_N, how.adjoint_right ? adjoint : CUBLAS_OP_N, out.rows, out.columns, a.columns,
          &one, a.address(0, 0, run.first), type, a.rows, a.stride, b.address(0, 0, run.first), type, b.rows,
          b.stride, &kept, out.address(0, 0, run.first), type, out.rows, out.stride, run.count,
          sizeof(T) == sizeof(float) ? single : CUBLAS_COMPUTE_64F, CUBLAS_GEMM_DEFAULT);
    });
  }
}

KTSVD_INSTANTIATE(multiply);

namespace {

/// A quarter of a warp reads whole sectors, and shares a column's set-up among more rows than a whole one
/// would.
constexpr int subwarp = warp_size / 4;

template <class Body>
struct InSubwarps {
  Index columns;
  int rows;
  Body body;

  __device__ void operator()(Index warp) const {
    const Index j = warp * (warp_size / subwarp) + lane() / subwarp;
    body(lesser(j, columns - 1), j < columns ? rows : 0);
  }
};

/// Has a subwarp run body(column, rows) for each column. The subwarps that fill the last warp get no rows.
template <class T, class Body>
void for_subwarps(const Gpu& gpu, const MatrixBatch<T>& a, const Body& body) {
  for_warps(gpu, divide_up(a.columns, warp_size / subwarp),
            InSubwarps<Body>{a.columns, checked_int(a.rows), body});
}

template <class T>
class CudaSpectrumOps final : public SpectrumOps<T> {
 public:
  explicit CudaSpectrumOps(Gpu& gpu) : gpu_(gpu) {}

  Spectrum<T> spectrum(Index rows, Index columns, Slices slices) override {
    return new_spectrum<T>(gpu_.backend, rows, columns, slices);
  }

  std::unique_ptr<TubePlan<T>> plan(const TransformSpec& spec) override {
    return make_tube_plan<T>(gpu_, spec);
  }

  Spectrum<T> adjoint(const Spectrum<T>& a) override {
    Spectrum<T> result = spectrum(a.columns, a.rows, a.slices);
    const MatrixBatch<T> from = on_device(a);
    const MatrixBatch<T> to = on_device(result);
    for_tubes(gpu_, to, [from, to] __device__(Index i, Index j) {
      for_slices(to.slices, [&](auto s) { to.entries(s, j)[i] = conjugate(from.entries(s, i)[j]); });
    });
    return result;
  }

  PackedSpectrum<T> prepare(const Spectrum<T>& a) override {
    if (a.first == 0 && a.columns == a.capacity) return {a.storage, a.rows, a.columns, a.slices};
    const Spectrum<T> packed = spectrum(a.rows, a.columns, a.slices);
    copy_entries(gpu_, on_device(a), on_device(packed));
    return {packed.storage, a.rows, a.columns, a.slices};
  }

  void multiply(const PackedSpectrum<T>& a, const Spectrum<T>& b, const Spectrum<T>& out, bool add,
                const std::uint8_t* /*skip*/) override {
    const Spectrum<T> left{a.storage, a.rows, a.columns, a.slices, 0, a.columns};
    cuda::multiply(gpu_, on_device(left), on_device(b), on_device(out), {.add = add});
  }

  void combine(const Spectrum<T>& a, const Spectrum<T>& b, const Spectrum<T>& out,
               const std::uint8_t* /*skip*/) override {
    cuda::multiply(gpu_, on_device(a), on_device(b), on_device(out));
  }

  void subtract_from(const Spectrum<T>& y, const MaskView& missing, const Spectrum<T>& fit) override {
    const MatrixBatch<T> data = on_device(y);
    const MatrixBatch<T> out = on_device(fit);
    const Mask mask = on_device(missing);
    for_tubes(gpu_, out,
              [data, out, mask] __device__(Index i, Index j) { subtract_tube(data, mask, j, out, i, j); });
  }

  Array<T> column_energies(const Spectrum<T>& spectrum) override {
    Array<T> result = gpu_.backend.array<T>(spectrum.columns);
    const MatrixBatch<T> a = on_device(spectrum);
    T* out = result.data;
    for_warps(gpu_, a.columns, [a, out] __device__(Index j) {
      T sum = 0;
      for (Index i = lane(); i < a.rows; i += warp_size) sum += a.tube_energy(i, j);
      sum = warp_sum(sum);
      if (lane() == 0) out[j] = sum;
    });
    return result;
  }

  Array<T> column_products(const Spectrum<T>& a, const Spectrum<T>& b) override {
    Array<T> result = gpu_.backend.array<T>(a.columns * a.slices.count());
    const MatrixBatch<T> left = on_device(a);
    const MatrixBatch<T> right = on_device(b);
    T* out = result.data;
    for_subwarps(gpu_, left, [left, right, out] __device__(Index j, int rows) {
      for_slices(left.slices, [&](auto s) {
        const auto* first = left.entries(s, j);
        const auto* second = right.entries(s, j);
        T sum = 0;
#pragma unroll 4
        for (int i = lane() % subwarp; i < rows; i += subwarp) sum = plus_dot(sum, first[i], second[i]);
        sum = warp_sum<1, subwarp / 2>(sum);
        if (lane() % subwarp == 0 && rows > 0) out[s.index * left.columns + j] = sum;
      });
    });
    return result;
  }

  Spectrum<T> scale_columns(const Spectrum<T>& a, const Array<T>& weights) override {
    Spectrum<T> result = spectrum(a.rows, a.columns, a.slices);
    const MatrixBatch<T> from = on_device(a);
    const MatrixBatch<T> out = on_device(result);
    const T* factors = weights.data;
    for_subwarps(gpu_, out, [from, out, factors] __device__(Index j, int rows) {
      for_slices(out.slices, [&](auto s) {
        const T factor = factors[s.index * out.columns + j];
        const auto* source = from.entries(s, j);
        auto* target = out.entries(s, j);
#pragma unroll 4
        for (int i = lane() % subwarp; i < rows; i += subwarp) target[i] = source[i] * factor;
      });
    });
    return result;
  }

  Spectrum<T> diagonal(const Array<T>& values, Index size, Slices slices) override {
    Spectrum<T> result = spectrum(size, size, slices);
    const MatrixBatch<T> out = on_device(result);
    const T* entries = values.data;
    for_tubes(gpu_, out, [out, entries] __device__(Index i, Index j) {
      for_slices(out.slices,
                 [&](auto s) { out.entries(s, j)[i] = {i == j ? entries[s.index * out.rows + i] : 0}; });
    });
    return result;
  }

 private:
  Gpu& gpu_;
};

}  // namespace

void install_spectrum_ops(Gpu& gpu) { gpu.backend.install<CudaSpectrumOps>(gpu); }

}  // namespace ktsvd::cuda
