// Eigen stays behind this header, because it is slow to compile.
#pragma once

#include "cpu/algebra/householder.hpp"

namespace ktsvd::cpu {

/// Inverts a Hermitian matrix in place. It returns false unless the matrix is positive definite.
bool invert_by_cholesky(const SliceMatrix& a);

}  // namespace ktsvd::cpu
