// The functions of ktsvd/coding.hpp.

#include "python/parts.hpp"

namespace ktsvd::python {
namespace {

/// The dense codes, or their shape and lists; then the objective and the unconverged columns.
nb::tuple encode_columns(Session& session, const Borrowed& y, const Mask& mask, bool sparse,
                         const nb::dict& keywords) {
  const Keywords given(keywords);
  const CodingOptions options = given.applied_to(CodingOptions());
  return in_precision(y, [&]<class T>(T) {
    const Dictionary<T> dictionary = given.dictionary<T>().value_or(Dictionary<T>());
    const std::optional<Codes<T>> start = given.codes<T>();
    Tensor<T> dense;
    CodingResult<T> result = session.run([&] {
      CodingResult<T> found =
          encode(session.context, y.view<T>(), dictionary, options, mask_of(mask), pointer_to(start));
      Codes<T>& codes = found.codes;
      if (!sparse) dense = session.beside(y.on_gpu(), to_dense(session.context, codes));
      if (sparse && codes.offsets.space() != MemorySpace::host) codes = to_host(session.context, codes);
      return found;
    });
    const nb::object values =
        sparse ? give_codes(std::move(result.codes)) : give(std::move(dense), session.gpu_index());
    return nb::make_tuple(values, result.objective, result.unconverged);
  });
}

/// D * X if the keywords have a dictionary, and otherwise X.
nb::object expand_codes(Session& session, const Borrowed& tubes, bool on_gpu, const nb::dict& keywords) {
  return in_precision(tubes, [&]<class T>(T) {
    const std::optional<Dictionary<T>> dictionary = Keywords(keywords).dictionary<T>();
    const Codes<T> codes = Keywords(keywords).codes<T>().value_or(Codes<T>());
    return session.give_result(on_gpu, [&] {
      return dictionary ? decode(session.context, codes, *dictionary) : to_dense(session.context, codes);
    });
  });
}

}  // namespace

void bind_coding(nb::module_& module) { module.def("encode", encode_columns).def("expand", expand_codes); }

}  // namespace ktsvd::python
