#include "cuda/algebra/dense_solver.cuh"

#include <algorithm>
#include <string>
#include <tuple>
#include <type_traits>

namespace ktsvd::cuda {
namespace {

/// Picks one of the four routines that a library has for float, double, and their complex types.
template <class Scalar, class... Routines>
auto typed(Routines... routines) {
  constexpr bool complex = !std::is_floating_point_v<Scalar>;
  return std::get<(complex ? 2 : 0) + (sizeof(Scalar) / (complex ? 2 : 1) == sizeof(double) ? 1 : 0)>(
      std::tuple(routines...));
}

/// Calls body(one), with one of the vendor's type for a real or complex T.
template <class T, class Body>
void with_scalar(bool complex, const Body& body) {
  using VendorComplex = std::conditional_t<std::is_same_v<T, float>, cuComplex, cuDoubleComplex>;
  complex ? body(VendorComplex{1, 0}) : body(T{1});
}

template <class T>
void list_slices(const Gpu& gpu, MatrixBatch<T> a, SliceRun run, T** list) {
  for_each(gpu, run.count, [a, run, list] __device__(Index n) { list[n] = a.address(0, 0, run.first + n); });
}

void flag_failures(Gpu& gpu, const int* infos, Index count) {
  unsigned* flags = gpu.fault_flags();
  for_each(gpu, count, [infos, flags] __device__(Index n) {
    if (infos[n] != 0) atomicOr(flags, infos[n] < 0 ? Fault::solver_refused : Fault::solver_unconverged);
  });
}

}  // namespace

template <class T>
DenseSolver<T>::DenseSolver(Gpu& gpu, const char* what, Index infos)
    : gpu_(gpu), what_(what), infos_(gpu.backend.array<int>(infos)) {}

template <class T>
void DenseSolver<T>::svd(const MatrixBatch<T>& a, const MatrixBatch<T>& u, T* values,
                         const MatrixBatch<T>& v_adjoint) {
  checked_int(u.rows * u.columns);
  const signed char left = u.columns == a.columns ? 'S' : 'A';
  const cudaDataType real = data_type<T>(false);
  for (Index s = 0; s < a.slices.count(); ++s) {
    const cudaDataType type = data_type<T>(a.slices.is_complex(s));
    const auto call = [&](auto routine, auto... rest) {
      gpu_.call(what_, [&] {
        return routine(gpu_.solver(), gpu_.solver_parameters(), left, 'S', a.rows, a.columns, type,
                       a.address(0, 0, s), a.rows, real, values + s * a.columns, type, u.address(0, 0, s),
                       u.rows, type, v_adjoint.address(0, 0, s), v_adjoint.rows, type, rest...);
      });
    };
    with_workspace(call, cusolverDnXgesvd_bufferSize, cusolverDnXgesvd);
  }
}

template <class T>
void DenseSolver<T>::reflect(const MatrixBatch<T>& a, const MatrixBatch<T>& tau) {
  checked_int(a.rows * a.columns);
  for (Index s = 0; s < a.slices.count(); ++s) {
    const cudaDataType type = data_type<T>(a.slices.is_complex(s));
    const auto call = [&](auto routine, auto... rest) {
      gpu_.call(what_, [&] {
        return routine(gpu_.solver(), gpu_.solver_parameters(), a.rows, a.columns, type, a.address(0, 0, s),
                       a.rows, type, tau.address(0, 0, s), type, rest...);
      });
    };
    with_workspace(call, cusolverDnXgeqrf_bufferSize, cusolverDnXgeqrf);
  }
}

template <class T>
void DenseSolver<T>::form_q(const MatrixBatch<T>& q, const MatrixBatch<T>& tau) {
  const int rows = checked_int(q.rows);
  const int columns = checked_int(q.columns);
  for (Index s = 0; s < q.slices.count(); ++s) {
    with_scalar<T>(q.slices.is_complex(s), [&](auto one) {
      using Scalar = decltype(one);
      auto* matrix = reinterpret_cast<Scalar*>(q.address(0, 0, s));
      const auto* factors = reinterpret_cast<const Scalar*>(tau.address(0, 0, s));
      const ContextScope scope(gpu_.context);
      int length = 0;
      const auto ask = typed<Scalar>(cusolverDnSorgqr_bufferSize, cusolverDnDorgqr_bufferSize,
                                     cusolverDnCungqr_bufferSize, cusolverDnZungqr_bufferSize);
      const auto orgqr =
          typed<Scalar>(cusolverDnSorgqr, cusolverDnDorgqr, cusolverDnCungqr, cusolverDnZungqr);
      check(ask(gpu_.solver(), rows, columns, columns, matrix, rows, factors, &length), what_);
      const Array<Scalar> buffer = gpu_.backend.template array<Scalar>(length);
      check(orgqr(gpu_.solver(), rows, columns, columns, matrix, rows, factors, buffer.data, length,
                  next_infos(1)),
            what_);
    });
  }
}

template <class T>
void DenseSolver<T>::eigenvectors(T* slices, Index size, const SliceRun& run, T* values) {
  checked_int(size * size * run.count);
  const cudaDataType type = data_type<T>(run.complex);
  const auto call = [&](auto routine, auto... rest) {
    // The upper triangle, since the lower has been reported to fail at random for complex floats.
    gpu_.call(what_, [&] {
      return routine(gpu_.solver(), gpu_.solver_parameters(), CUSOLVER_EIG_MODE_VECTOR,
                     CUBLAS_FILL_MODE_UPPER, size, type, slices, size, data_type<T>(false), values, type,
                     rest..., run.count);
    });
  };
  // Before version 11.7.3, which came after CUDA 12.8, this routine takes its workspace to be zero.
  with_workspace(call, cusolverDnXsyevBatched_bufferSize, cusolverDnXsyevBatched, run.count, true);
}

template <class T>
void DenseSolver<T>::cholesky(const MatrixBatch<T>& a) {
  const int size = checked_int(a.rows);
  for (const SliceRun& run : slice_runs(a.slices)) {
    const Array<T*> list = pointers(a, run);
    with_scalar<T>(run.complex, [&](auto one) {
      using Scalar = decltype(one);
      const ContextScope scope(gpu_.context);
      const auto potrf = typed<Scalar>(cusolverDnSpotrfBatched, cusolverDnDpotrfBatched,
                                       cusolverDnCpotrfBatched, cusolverDnZpotrfBatched);
      check(potrf(gpu_.solver(), CUBLAS_FILL_MODE_UPPER, size, reinterpret_cast<Scalar**>(list.data), size,
                  next_infos(run.count), checked_int(run.count)),
            what_);
    });
  }
}

template <class T>
void DenseSolver<T>::solve(const MatrixBatch<T>& r, const MatrixBatch<T>& b) {
  const int size = checked_int(r.rows);
  for (const SliceRun& run : slice_runs(r.slices)) {
    const Array<T*> left = pointers(r, run);
    const Array<T*> right = pointers(b, run);
    // potrsBatched takes one column alone, so the two triangles are solved here.
    for (const cublasOperation_t side : {run.complex ? CUBLAS_OP_C : CUBLAS_OP_T, CUBLAS_OP_N}) {
      with_scalar<T>(run.complex, [&](auto one) {
        using Scalar = decltype(one);
        const ContextScope scope(gpu_.context);
        const auto trsm =
            typed<Scalar>(cublasStrsmBatched, cublasDtrsmBatched, cublasCtrsmBatched, cublasZtrsmBatched);
        check(trsm(gpu_.blas(), CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_UPPER, side, CUBLAS_DIAG_NON_UNIT, size,
                   checked_int(b.columns), &one, reinterpret_cast<Scalar**>(left.data), size,
                   reinterpret_cast<Scalar**>(right.data), size, checked_int(run.count)),
              what_);
      });
    }
  }
}

template <class T>
bool DenseSolver<T>::finish() {
  const std::vector<int> infos = gpu_.backend.download(Array<int>{infos_.owner, infos_.data, used_});
  for (const int info : infos) {
    if (info < 0)
      throw DeviceError(std::string("cuSOLVER refused argument ") + std::to_string(-info) + " in " + what_);
  }
  return std::all_of(infos.begin(), infos.end(), [](int info) { return info == 0; });
}

template <class T>
void DenseSolver<T>::require() {
  flag_failures(gpu_, infos_.data, used_);
}

template <class T>
template <class Call, class Ask, class Routine>
void DenseSolver<T>::with_workspace(const Call& call, Ask ask, Routine routine, Index infos, bool zeroed) {
  std::size_t device_bytes = 0;
  std::size_t host_bytes = 0;
  call(ask, &device_bytes, &host_bytes);
  const std::shared_ptr<void> device = gpu_.allocate(device_bytes);
  if (zeroed) gpu_.fill_with_zeros(device.get(), device_bytes);
  call(routine, device.get(), device_bytes, gpu_.solver_host_workspace(host_bytes), host_bytes,
       next_infos(infos));
}

template <class T>
int* DenseSolver<T>::next_infos(Index count) {
  used_ += count;
  return infos_.data + used_ - count;
}

template <class T>
Array<T*> DenseSolver<T>::pointers(const MatrixBatch<T>& a, const SliceRun& run) {
  Array<T*> list = gpu_.backend.array<T*>(run.count);
  list_slices(gpu_, a, run, list.data);
  return list;
}

template class DenseSolver<float>;
template class DenseSolver<double>;

}  // namespace ktsvd::cuda
