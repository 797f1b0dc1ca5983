#include "training/checkpoint.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/operand.hpp"
#include "core/option_table.hpp"

namespace ktsvd {
namespace {

// Places in a signature. Format 1 ends before the transform's digest.
constexpr std::size_t update_entry = 5;
constexpr std::size_t energy_entry = 18;
constexpr std::size_t start_entry = 19;
constexpr std::size_t first_format_entries = 20;

/// The energy and the start are sums, which another device or number of ranks rounds otherwise.
constexpr double signature_slack = 1e-6;

bool is_packed_and_finite(const Tensor<double>& tensor, const Shape& shape) {
  return tensor.shape() == shape && tensor.space() == MemorySpace::host &&
         tensor.strides() == TensorView<const double>(nullptr, shape).strides() &&
         std::all_of(tensor.data(), tensor.data() + tensor.size(),
                     [](double value) { return std::isfinite(value); });
}

/// All that decides the course of a run but its data, its start, its transform and its length.
std::vector<double> settings_of(const TrainingOptions& options, const Shape& columns,
                                std::size_t number_bytes) {
  const CodingOptions& coding = options.coding;
  const auto numbers = [](auto... values) { return std::vector<double>{static_cast<double>(values)...}; };
  return numbers(columns[0], columns[1], columns[2], number_bytes, options.atoms,
                 static_cast<int>(options.update), options.replace_atoms, options.seed >> 32U,
                 options.seed & 0xFFFFFFFFU, options.tolerance, coding.lambda.value_or(-1),
                 coding.sparsity.value_or(-1), coding.error_bound.value_or(-1),
                 static_cast<int>(coding.solver), coding.tolerance, coding.max_steps,
                 static_cast<int>(options.transform.kind()));
}

/// A hash of 52 bits, which a double holds exactly.
double digest(std::span<const double> values) {
  std::uint64_t hash = 0;
  for (const double value : values)
    hash = std::rotl((hash ^ std::bit_cast<std::uint64_t>(value)) * 0x9E3779B97F4A7C15U, 29);
  return static_cast<double>(hash >> 12U);
}

double digest(const TensorView<const double>& packed) {
  return digest(std::span(packed.data(), packed.size()));
}

double digest(const Transform& transform) {
  return transform.matrix().empty() ? static_cast<int>(transform.kind()) : digest(transform.matrix());
}

}  // namespace

double run_digest(const TrainingOptions& options, const Transform& transform, const Shape& columns,
                  Index patch_size, std::size_t number_bytes, const Tensor<double>& start,
                  const Checkpoint* resumed) {
  std::vector<double> settings = settings_of(options, columns, number_bytes);
  for (const Index choice : {options.iterations.value_or(default_iterations), patch_size,
                             static_cast<Index>(options.start), static_cast<Index>(options.purpose)})
    settings.push_back(static_cast<double>(choice));
  settings.insert(settings.end(),
                  {digest(transform), digest(start), resumed != nullptr ? digest(resumed->objective) : 0});
  return digest(settings);
}

bool is_first_format(const Checkpoint* checkpoint) {
  return checkpoint != nullptr && checkpoint->signature.size() == first_format_entries;
}

bool is_first_format_by_sums(const Checkpoint* checkpoint) {
  return is_first_format(checkpoint) &&
         checkpoint->signature[update_entry] == static_cast<int>(AtomUpdate::sums);
}

std::vector<double> signature_of(const TrainingOptions& options, const Transform& transform,
                                 const Shape& columns, double energy, double scale, std::size_t number_bytes,
                                 const Tensor<double>& starting_planes) {
  std::vector<double> signature = settings_of(options, columns, number_bytes);
  // The start is summed by its tubes' energies, which no phase changes.
  const Tensor<double>& planes = starting_planes;
  double start = 0;
  for (Index n = 0; n < planes.size(); ++n)
    start += planes.data()[n] * planes.data()[n] * static_cast<double>(n / planes.depth() % 97);
  signature.insert(signature.end(), {scale, energy, start, digest(transform)});
  return signature;
}

void check_resumable(const Checkpoint& checkpoint, const std::vector<double>& signature, const Shape& atoms,
                     Index iterations) {
  const std::size_t entries = checkpoint.signature.size();
  bool same = entries == signature.size() || entries == first_format_entries;
  for (std::size_t n = 0; same && n < entries; ++n) {
    const double slack = n == energy_entry || n == start_entry ? signature_slack * signature[n] : 0;
    same = std::abs(checkpoint.signature[n] - signature[n]) <= slack;
  }
  if (!same) throw ForeignCheckpoint("the checkpoint belongs to a run on other data, or with other options");
  if (!is_packed_and_finite(checkpoint.atoms, atoms) || !is_packed_and_finite(checkpoint.next, atoms) ||
      checkpoint.replaced.size() != checkpoint.objective.size())
    throw InvalidData("the parts of the checkpoint do not fit together");
  if (std::ssize(checkpoint.objective) > iterations)
    throw InvalidData(text("the checkpoint is at iteration ", checkpoint.objective.size(),
                           ", beyond the limit of ", iterations));
}

template <class T>
Codes<double> saved_codes(const Domain<T>& domain, const SparseSpectrum<T>& codes, Index atoms) {
  if (codes.atoms.size == 0) return {};
  Backend& backend = domain.backend();
  const auto list = [&](const Array<Index>& array) {
    return host_copy<Index>(backend, backend.as_tensor(array, {array.size, 1, 1}));
  };
  return {{atoms, codes.columns, domain.depth()},
          list(codes.offsets),
          list(codes.atoms),
          domain.download(codes.tubes)};
}

template <class T>
SparseSpectrum<T> resumed_codes(const Domain<T>& domain, const Codes<double>& codes, const Shape& shape) {
  Backend& backend = domain.backend();
  const auto list = [&](const Tensor<Index>& tensor) {
    const Tensor<Index> packed = host_copy<Index>(backend, tensor);
    return backend.upload(std::vector<Index>(packed.data(), packed.data() + packed.size()));
  };
  SparseSpectrum<T> result{shape[1], list(codes.offsets), list(codes.atoms)};
  if (codes.shape != shape || result.offsets.size != shape[1] + 1 ||
      !is_packed_and_finite(codes.tubes, {result.atoms.size, 1, shape[2]}) ||
      !domain.ops().sparse->well_formed(result.offsets, result.atoms, shape[0]))
    throw InvalidData("the codes in the checkpoint do not fit together");
  result.tubes = domain.upload(codes.tubes);
  return result;
}

KTSVD_INSTANTIATE(saved_codes);
KTSVD_INSTANTIATE(resumed_codes);

}  // namespace ktsvd
