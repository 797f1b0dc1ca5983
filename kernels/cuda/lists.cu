#include "cuda/lists.cuh"

#include <thrust/binary_search.h>
#include <thrust/copy.h>
#include <thrust/count.h>
#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/transform_iterator.h>
#include <thrust/sequence.h>
#include <thrust/sort.h>
#include <thrust/system_error.h>

#include <algorithm>
#include <map>
#include <string>

namespace ktsvd::cuda {
namespace {

/// Gives Thrust its temporaries from the context's pool.
class Scratch {
 public:
  using value_type = char;

  explicit Scratch(Gpu& gpu) : gpu_(gpu) {}

  char* allocate(std::ptrdiff_t bytes) {
    const std::shared_ptr<void> block = gpu_.allocate(static_cast<std::size_t>(bytes));
    blocks_[block.get()] = block;
    return static_cast<char*>(block.get());
  }
  void deallocate(char* block, std::size_t /*bytes*/) { blocks_.erase(block); }

 private:
  Gpu& gpu_;
  std::map<void*, std::shared_ptr<void>> blocks_;
};

/// Calls work(policy), with a policy on the context's stream that waits only for results that go to the host.
template <class Work>
void with_thrust(Gpu& gpu, const Work& work) {
  const DeviceScope scope(gpu.index);
  Scratch scratch(gpu);
  try {
#ifdef __CUDACC__
    work(thrust::cuda::par_nosync(scratch).on(gpu.stream));
#else
    on_emulated_stream(gpu.stream, [&] { work(thrust::cpp::par(scratch)); });
#endif
  } catch (const thrust::system_error& error) {
    throw DeviceError(std::string("CUDA failed in Thrust: ") + error.what());
  }
}

struct Positive {
  template <class V>
  __host__ __device__ bool operator()(V value) const {
    return value > 0;
  }
};

struct Descending {
  template <class V>
  __host__ __device__ bool operator()(V a, V b) const {
    return a > b;
  }
};

struct Times {
  Index factor;
  __host__ __device__ Index operator()(Index value) const { return value * factor; }
};

using Counter = thrust::counting_iterator<Index>;

}  // namespace

Array<Index> flagged(Gpu& gpu, const Array<std::uint8_t>& flags) {
  Array<Index> positions = gpu.backend.array<Index>(flags.size);
  with_thrust(gpu, [&](const auto& policy) {
    positions.size =
        thrust::copy_if(policy, Counter(0), Counter(flags.size), flags.data, positions.data, Positive{}) -
        positions.data;
  });
  return positions;
}

Array<Index> group_starts(Gpu& gpu, const Array<Index>& values, Index groups, Index width) {
  Array<Index> starts = gpu.backend.array<Index>(groups + 1);
  const auto bounds = thrust::make_transform_iterator(Counter(0), Times{width});
  with_thrust(gpu, [&](const auto& policy) {
    thrust::lower_bound(policy, values.data, values.data + values.size, bounds, bounds + starts.size,
                        starts.data);
  });
  return starts;
}

UserLists list_users(Gpu& gpu, const Array<Index>& offsets, const Array<Index>& atoms, Index atom_count) {
  const Index count = atoms.size;
  const Array<Index> keys = gpu.backend.array<Index>(count);
  UserLists lists{{}, gpu.backend.array<Index>(count), gpu.backend.array<Index>(count)};
  Index* entries = lists.entries.data;
  with_thrust(gpu, [&](const auto& policy) {
    thrust::copy_n(policy, atoms.data, count, keys.data);
    thrust::sequence(policy, entries, entries + count);
    thrust::stable_sort_by_key(policy, keys.data, keys.data + count, entries);
    // An entry's column is the number of columns that end at or before it.
    thrust::upper_bound(policy, offsets.data + 1, offsets.data + offsets.size, entries, entries + count,
                        lists.columns.data);
  });
  lists.starts = group_starts(gpu, keys, atom_count, 1);
  return lists;
}

template <class T>
std::vector<Index> largest_values(Gpu& gpu, const Array<T>& keys, Index count) {
  Array<Index> order = gpu.backend.array<Index>(keys.size);
  with_thrust(gpu, [&](const auto& policy) {
    thrust::sequence(policy, order.data, order.data + keys.size);
    thrust::stable_sort_by_key(policy, keys.data, keys.data + keys.size, order.data, Descending{});
    order.size = thrust::count_if(policy, keys.data, keys.data + std::min(count, keys.size), Positive{});
  });
  return gpu.backend.download(order);
}

template std::vector<Index> largest_values(Gpu&, const Array<float>&, Index);
template std::vector<Index> largest_values(Gpu&, const Array<double>&, Index);

}  // namespace ktsvd::cuda
