// The SVD of large slices by LAPACK, whose blocks and divide and conquer beat the library's own from a few
// hundred columns on. It is a module, so that no other work waits for a BLAS to load.
#pragma once

#include "cpu/algebra/householder.hpp"

namespace ktsvd::cpu {

/// Writes the SVD of `a`, as `householder_svd` gives it, into factors that have their sizes and are zero.
/// With a positive `leading` it may find only so many values and vectors. Returns false if LAPACK fails. It
/// leaves `a` as it is.
using LapackSvd = bool(const SliceMatrix& a, Index leading, double precision, MatrixSvd& out);

}  // namespace ktsvd::cpu
