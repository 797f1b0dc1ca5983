// The transform, the t-product, and the operations that need no factorisation.

#include <algorithm>
#include <vector>

#include "core/domain.hpp"
#include "core/operand.hpp"
#include "ktsvd/algebra.hpp"

namespace ktsvd {
namespace {

template <class T>
Tensor<T> change_domain(const Operand<T>& a, const Domain<T>& from, const Domain<T>& to) {
  const Spectrum<T> spectrum = from.forward(a.values(), a.gain(), Role::data);
  return checked_result(to.backend(), to.inverse(spectrum, 1 / a.gain(), Role::data));
}

}  // namespace

template <class T>
Tensor<T> transform_tubes(Context& context, TensorView<const T> a, const Transform& transform) {
  const Operand<T> input(context.backend(), a, "the tensor");
  const Domain<T> domain(context.backend(), transform, a.depth());
  return change_domain(input, domain, domain.planes());
}

template <class T>
Tensor<T> inverse_transform_tubes(Context& context, TensorView<const T> a, const Transform& transform) {
  const Operand<T> input(context.backend(), a, "the tensor");
  const Domain<T> domain(context.backend(), transform, a.depth());
  return change_domain(input, domain.planes(), domain);
}

template <class T>
Tensor<T> tprod(Context& context, TensorView<const T> a, TensorView<const T> b, const Transform& transform) {
  if (a.columns() != b.rows() || a.depth() != b.depth()) {
    throw InvalidData(text("cannot multiply ", describe(a.shape()), " by ", describe(b.shape()),
                           ": the first's columns must match the second's rows, and the depths must agree"));
  }
  Backend& backend = context.backend();
  const Shape shape{a.rows(), b.columns(), a.depth()};
  checked_size(shape);
  const Operand<T> left(backend, a, "the first factor");
  const Operand<T> right(backend, b, "the second factor");
  const Domain<T> domain(backend, transform, a.depth());
  Tensor<T> result = backend.tensor<T>(shape);
  const Factor<T> factor = domain.prepare(domain.forward(left.values(), left.gain(), Role::factor));
  const T gain = 1 / left.gain() / right.gain();
  for_tiles(backend, b.columns(), domain.tile_columns(a.rows() + b.rows()), [&](const Tile& tile) {
    const Spectrum<T> part =
        domain.forward(right.values().range(1, tile.first, tile.count), right.gain(), Role::data);
    domain.plan().inverse(domain.product(factor, part), gain, Role::data,
                          result.view().range(1, tile.first, tile.count));
  });
  return checked_result(backend, std::move(result));
}

template <class T>
Tensor<T> transpose(Context& context, TensorView<const T> a, const Transform& transform) {
  Backend& backend = context.backend();
  const Tensor<T> input = resident(backend, a, "the tensor");
  Tensor<T> result = backend.tensor<T>({a.columns(), a.rows(), a.depth()});
  const Shape& strides = input.strides();
  const auto copy_frames = [&](Index from, Index step, Index first, Index count) {
    const TensorView<const T> source(input.data() + from * strides[2], {a.columns(), a.rows(), count},
                                     {strides[1], strides[0], step * strides[2]}, input.space());
    backend.copy(source, result.view().range(2, first, count));
  };
  if (transform.kind() == Transform::Kind::dft && a.depth() > 1) {
    copy_frames(0, 1, 0, 1);
    copy_frames(a.depth() - 1, -1, 1, a.depth() - 1);
  } else {
    copy_frames(0, 1, 0, a.depth());
  }
  return result;
}

template <class T>
Tensor<T> identity(Context& context, Index size, Index depth, const Transform& transform) {
  check_count("the size", size, 1, most_elements);
  check_count("the depth", depth, 1, longest_tube);
  // The tube that is 1 in every slice.
  const TransformSpec spec = specify(transform, depth);
  std::vector<double> one(depth);
  if (spec.matrix.empty()) one[0] = 1;
  for (Index i = 0; i < std::ssize(spec.matrix); ++i) one[i % depth] += spec.matrix[i];
  std::vector<T> tube(depth);
  std::transform(one.begin(), one.end(), tube.begin(), [](double value) { return static_cast<T>(value); });

  Tensor<T> result(context, {size, size, depth});
  context.backend().copy(
      TensorView<const T>(tube.data(), {size, 1, depth}, {0, 0, 1}),
      TensorView<T>(result.data(), {size, 1, depth}, {(size + 1) * depth, 0, 1}, result.space()));
  return result;
}

template <class T>
Tensor<T> threshold_tubes(Context& context, TensorView<const T> a, double threshold) {
  check_not_negative("the threshold", threshold);
  Backend& backend = context.backend();
  const Operand<T> input(backend, a, "the tensor");
  Tensor<T> result = backend.tensor<T>(a.shape());
  backend.operations<T>().tensors->threshold_tubes(input.values(), input.gain(), threshold * input.gain(),
                                                   result.view());
  return result;
}

#define KTSVD_INSTANTIATE(T)                                                                      \
  template Tensor<T> transform_tubes(Context&, TensorView<const T>, const Transform&);            \
  template Tensor<T> inverse_transform_tubes(Context&, TensorView<const T>, const Transform&);    \
  template Tensor<T> tprod(Context&, TensorView<const T>, TensorView<const T>, const Transform&); \
  template Tensor<T> transpose(Context&, TensorView<const T>, const Transform&);                  \
  template Tensor<T> identity(Context&, Index, Index, const Transform&);                          \
  template Tensor<T> threshold_tubes(Context&, TensorView<const T>, double);
KTSVD_INSTANTIATE(float)
KTSVD_INSTANTIATE(double)
#undef KTSVD_INSTANTIATE

}  // namespace ktsvd
