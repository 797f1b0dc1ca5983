// What mpirun, mpiexec or srun says of the job that this process is a task of.
#pragma once

namespace ktsvd::cli {

struct Launch {
  /// It reads the environment, and the process's own command line.
  Launch(int count, const char* const* words);

  int tasks;  ///< 1 without a launcher, and 0 if it does not say
  int rank;
  bool offers_mpi;
  /// Whether every task is known to run this very command line. Only Open MPI tells that.
  bool same_command;
};

}  // namespace ktsvd::cli
