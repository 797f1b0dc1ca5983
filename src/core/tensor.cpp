#include "ktsvd/tensor.hpp"

#include "backend.hpp"
#include "core/checks.hpp"
#include "core/operand.hpp"
#include "cpu/core/host_memory.hpp"

namespace ktsvd::detail {

Allocation allocate_zeros(Context* context, const Shape& shape, std::size_t element_size) {
  const std::size_t bytes = static_cast<std::size_t>(checked_size(shape)) * element_size;
  if (context == nullptr) return {host_zeros(bytes), MemorySpace::host};
  return {context->backend().allocate_zeros(bytes), context->backend().space()};
}

void copy(Context& context, const RawView& from, const RawView& to) {
  if (from.shape != to.shape) {
    throw InvalidData(
        text("cannot copy a tensor of ", describe(from.shape), " to one of ", describe(to.shape)));
  }
  if (from.element_size != 1 && from.element_size != 4 && from.element_size != 8) {
    throw InvalidData(text("cannot copy elements of ", from.element_size, " bytes"));
  }
  if (checked_size(from.shape) == 0) return;
  check_reachable(context.backend(), from, "the source");
  check_reachable(context.backend(), to, "the target");
  context.backend().copy(from, to);
}

}  // namespace ktsvd::detail
