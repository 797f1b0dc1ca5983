// The inner loops, compiled for each instruction set by vector_kernels.cpp and chosen at run time. Each runs
// on one thread. Unless a comment says otherwise, pointers are aligned to a cache line and lengths are whole
// lines.
#pragma once

#include <cstdint>

#include "cpu/algebra/small_system.hpp"
#include "cpu/core/planes.hpp"

namespace ktsvd::cpu {

/// The columns of the right factor that the product kernel takes at once.
inline constexpr Index product_columns = 6;

/// One slice of an AtomError. Imaginary parts lie a pitch after the real ones.
template <class T>
struct SliceError {
  /// The complex slices take longer, so they are the first groups.
  explicit SliceError(const AtomError<T>& error)
      : number(error.atoms.slices.count() - 1 - error.slice_group),
        complex(error.atoms.slices.is_complex(number)),
        pitch(Planes<T>(error.residual).pitch),
        residual(Planes<T>(error.residual).slice(0, number)),
        residual_stride(Planes<T>(error.residual).column_size()),
        atom(Planes<T>(error.atoms).slice(error.k, number)),
        codes(Planes<T>(error.tubes).slice(0, number)),
        codes_pitch(Planes<T>(error.tubes).pitch),
        support(error.support) {}

  /// The numbers in one column.
  [[nodiscard]] Index size() const { return complex ? 2 * pitch : pitch; }

  Index number;
  bool complex;
  Index pitch;
  T* residual;
  Index residual_stride;
  T* atom;
  T* codes;
  Index codes_pitch;
  Support support;
};

/// Some rows of some columns of one slice.
template <class T>
struct ColumnRun {
  T* data;
  Index count;
  Index stride;
  Index length;
  Index imaginary;  ///< the offset of the imaginary parts; 0 in a real slice
};

/// Two columns become cosine first + sine second, and cosine second - sine first.
struct Rotation {
  std::int32_t first;
  std::int32_t second;
  double cosine;
  double sine;
};

/// The rows of a strip, whose columns follow each other.
inline constexpr Index strip_rows = 32;

template <class T>
struct VectorKernels {
  const char* target;
  Index lanes;

  /// The largest magnitude, or a value that is not finite if there is one. Any alignment and length.
  T (*peak)(const T* values, Index count);
  /// The sum of a[i] b[i].
  T (*dot)(const T* a, const T* b, Index count);
  /// The squared length of each tube of a column.
  void (*tube_energies)(const T* column, Index pitch, Index depth, T* out);

  Index (*packed_size)(Index rows, Index columns, Slices slices);
  void (*pack)(const Planes<T>& a, Index slice, T* packed);
  /// One slice of out = a b or out += a b, on the listed columns.
  void (*multiply)(const T* packed, Index slice, const Planes<T>& b, const Planes<T>& out,
                   const Index* columns, Index count, bool add);
  /// out[p][i] = the sum over t of matrix[p][t] in[t][i], for i < length. The matrix is `count` x `depth`, of
  /// any alignment.
  void (*mix_planes)(const T* matrix, Index count, Index depth, const T* in, Index in_pitch, T* out,
                     Index out_pitch, Index length);
  /// out = the sum of columns[e] times tube e. Plane p of tube e is tubes[e * tube_stride + p *
  /// plane_stride].
  void (*combine)(Slices slices, Index pitch, const T* const* columns, const T* tubes, Index tube_stride,
                  Index plane_stride, Index count, T* out);

  CodedTile<T> (*block_descent)(Backend& backend, const GramDictionary<T>& dictionary,
                                const CodingTile<T>& tile, const Spectrum<T>& correlations,
                                const LassoProblem& problem);
  CodedTile<T> (*matching_pursuit)(Backend& backend, const GramDictionary<T>& dictionary,
                                   const CodingTile<T>& tile, const Spectrum<T>& correlations,
                                   const PursuitProblem& problem);

  /// `squares` holds S^2 for each slice, padded like a plane.
  void (*admm_solve)(const AdmmState<T>& state, const T* squares, bool impute);
  void (*admm_shrink)(const AdmmState<T>& state, const Spectrum<T>& step, double lambda);

  /// out = the error times x^H, where x are the atom's codes.
  void (*power_step)(const SliceError<T>& error, T* out);
  /// Gives the support the codes that fit best with the unit vector `next` in place of the atom.
  void (*reassign)(const SliceError<T>& error, const T* next);
  /// Adds one atom's support to its column of each of the CodeSums. `tubes` are the codes', entry by entry.
  void (*add_support)(const SparseSpectrum<T>& codes, const double* tubes, const Planes<T>& residual,
                      const Support& support, const Planes<double>& gram, const Planes<double>& cross);
  /// Adds one slice's terms of common/training/slice_swap.hpp. `energies` are those of the tubes.
  void (*add_swap_terms)(const SparseSpectrum<T>& codes, const T* energies, Index slice, double* terms);

  /// A -= v (v^H A), for a v that lies like a column of A.
  void (*reflect)(const T* v, const ColumnRun<T>& run);
  /// A -= (A u) u^H, for a u of any alignment. The scratch is laid out like a column of A.
  void (*reflect_rows)(const T* u, Index u_imaginary, const ColumnRun<T>& run, T* scratch);
  void (*rotate)(const Rotation* rotations, Index count, T* strip);

  /// Writes the chosen rows of each column times its scale, `pitch` apart. Zeros follow each: a vector of
  /// them, and at least `system_rows`. `out` has any alignment.
  void (*keep_rows)(const RowChoice<T>& choice, const T* const* columns, const T* scales, Index count, T* out,
                    Index pitch);
  /// Adds v v^T to the matrix for `count` vectors, which are zero from its size up to its first side.
  void (*add_gram)(const T* vectors, Index count, Index pitch, const SmallSystem<T>& system);
  /// Solves by Cholesky, and leaves the solutions in the right-hand sides.
  void (*solve_system)(const SmallSystem<T>& system, T least_pivot);
};

/// The kernels for the best instruction set that this processor has.
template <class T>
const VectorKernels<T>& vector_kernels();

}  // namespace ktsvd::cpu
