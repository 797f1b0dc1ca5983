// Sparse codes, written as their dense array.

#include <algorithm>
#include <vector>

#include "io/npy.hpp"
#include "io/npz.hpp"
#include "io/shape.hpp"

namespace ktsvd::io {
namespace {

/// Samples that are written at once: enough to make a system call cheap, and few enough to stay in the cache.
constexpr Index block_samples = 1 << 16;

/// Where each column's entries begin. Throws unless all of them lie within the lists.
template <class T>
std::vector<Index> first_entries(const Codes<T>& codes) {
  const auto [atoms, columns, depth] = codes.shape;
  const Index entries = codes.atoms.rows();
  const bool on_host = codes.offsets.space() == MemorySpace::host &&
                       codes.atoms.space() == MemorySpace::host && codes.tubes.space() == MemorySpace::host;
  if (!on_host) throw InvalidData("codes are written from the host; to_host brings them there");
  std::vector<Index> firsts;
  if (element_count({atoms, columns, depth}) > 0 && codes.offsets.shape() == Shape{columns + 1, 1, 1} &&
      codes.atoms.shape() == Shape{entries, 1, 1} && codes.tubes.shape() == Shape{entries, 1, depth}) {
    for (Index j = 0; j <= columns; ++j) firsts.push_back(codes.offsets(j, 0, 0));
  }
  if (firsts.empty() || firsts.front() != 0 || firsts.back() != entries || !std::ranges::is_sorted(firsts)) {
    throw InvalidData("the parts of the codes do not fit together");
  }
  return firsts;
}

}  // namespace

template <class T>
void write(const std::filesystem::path& path, const Codes<T>& codes) {
  const std::vector<Index> firsts = first_entries(codes);
  if (names_archive(path)) {
    Context context({.device = {Device::Kind::cpu}, .threads = 1});
    return write(path, Array(to_dense(context, codes)));
  }
  const auto [atoms, columns, depth] = codes.shape;
  OutputFile file(path);
  const std::string header = npy_header(type_of<T>, {atoms, columns, depth});
  file.write(header.data(), header.size());
  std::vector<Index> next = firsts;
  const Index width = block_samples / depth + 1;
  std::vector<T> block;
  for (Index atom = 0; atom < atoms; ++atom) {
    for (Index first = 0; first < columns; first += width) {
      const Index end = std::min(first + width, columns);
      block.assign((end - first) * depth, T{0});
      for (Index j = first; j < end; ++j) {
        if (next[j] == firsts[j + 1] || codes.atoms(next[j], 0, 0) != atom) continue;
        for (Index k = 0; k < depth; ++k) block[(j - first) * depth + k] = codes.tubes(next[j], 0, k);
        ++next[j];
      }
      file.write(block.data(), block.size() * sizeof(T));
    }
  }
  if (!std::equal(firsts.begin() + 1, firsts.end(), next.begin())) {
    throw InvalidData("the codes' atoms are out of range or out of order");
  }
  file.commit();
}

template void write(const std::filesystem::path&, const Codes<float>&);
template void write(const std::filesystem::path&, const Codes<double>&);

}  // namespace ktsvd::io
