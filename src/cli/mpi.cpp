#include "cli/mpi.hpp"

#include <mpi.h>

#include <algorithm>

namespace {

/// MPI counts in an int.
constexpr std::size_t longest_message = std::size_t{1} << 30U;

void sum_over_ranks(std::span<double> values) {
  for (std::size_t first = 0; first < values.size(); first += longest_message) {
    const auto count = static_cast<int>(std::min(longest_message, values.size() - first));
    MPI_Allreduce(MPI_IN_PLACE, &values[first], count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  }
}

}  // namespace

// MPI's own errors end the job, as is its default.
void ktsvd_join_mpi(ktsvd::cli::MpiWorld* world) {
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &world->ranks.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &world->ranks.count);
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  MPI_Comm_rank(machine, &world->local_rank);
  MPI_Comm_free(&machine);
  world->ranks.sum = sum_over_ranks;
  world->finish = [] { MPI_Finalize(); };
  world->abort = [](int status) { MPI_Abort(MPI_COMM_WORLD, status); };
}
