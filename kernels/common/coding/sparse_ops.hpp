#pragma once

#include "common/core/portable.hpp"

namespace ktsvd {

/// One column's part of SparseOps::well_formed. It reads no entry outside the lists, whatever they hold.
KTSVD_PORTABLE bool column_well_formed(const Index* offsets, const Index* atoms, Index j, Index columns,
                                       Index entries, Index rows) {
  const Index begin = offsets[j];
  const Index end = offsets[j + 1];
  if (begin < 0 || end < begin || end > entries || (j == 0 && begin != 0) ||
      (j == columns - 1 && end != entries))
    return false;
  Index previous = -1;
  for (Index entry = begin; entry < end; previous = atoms[entry++]) {
    if (atoms[entry] <= previous || atoms[entry] >= rows) return false;
  }
  return true;
}

}  // namespace ktsvd
