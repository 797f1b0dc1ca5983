// MPI is a module, which is loaded only in a process that an MPI launcher has started.
#pragma once

#include "ktsvd/training.hpp"

namespace ktsvd::cli {

struct MpiWorld {
  Ranks ranks;
  int local_rank;  ///< among those on this machine
  void (*finish)();
  /// Ends every rank.
  void (*abort)(int status);
};

}  // namespace ktsvd::cli

extern "C" KTSVD_API void ktsvd_join_mpi(ktsvd::cli::MpiWorld* world);
