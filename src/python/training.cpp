// The functions of ktsvd/training.hpp.

#include "ktsvd/io.hpp"
#include "python/cubes.hpp"
#include "python/parts.hpp"

namespace ktsvd::python {
namespace {

/// The dictionary, and the columns that did not converge.
nb::tuple learn_dictionary(Session& session, const Borrowed& data, const Mask& mask, bool columns,
                           const nb::dict& keywords) {
  const Keywords given(keywords);
  const TrainingOptions options = given.training();
  const PatchOptions patches = given.applied_to(PatchOptions());
  const std::string path = path_of(given.get<nb::bytes>("checkpoint").value_or(nb::bytes("")));
  const CubeLayout layout(data.shape(), given, CubeLayout::Order::by_channel);
  return in_precision(data, [&]<class T>(T) {
    const std::optional<Dictionary<T>> start = given.dictionary<T>();
    TrainingResult<T> result = session.run([&] {
      Context& context = session.context;
      const io::CheckpointFile checkpoint(path);
      const TrainingRun run = checkpoint.run();
      if (columns) {
        const TensorView<const T> y = data.view<T>();
        const MaskView missing = mask_of(mask);
        check_mask(missing.shape(), y.shape(), "the data");
        const auto read = [&](Index first, Index count) {
          return Samples<T>{borrowed(y.range(1, first, count)),
                            borrowed(missing.empty() ? missing : missing.range(1, first, count))};
        };
        return train(context, ColumnSource<T>{y.shape(), read}, options, run, pointer_to(start));
      }
      const Tensor<T> cube = layout.cube<T>(context, data);
      const Tensor<std::uint8_t> missing = layout.mask(context, mask);
      const auto read = [&](Index /*number*/) {
        return Samples<T>{borrowed<T>(cube), borrowed<std::uint8_t>(missing)};
      };
      return train_on_patches(context, CubeSeries<T>{{cube.shape()}, read}, patches, options, run,
                              pointer_to(start));
    });
    return nb::make_tuple(give_dictionary(std::move(result.dictionary), result.objective),
                          result.unconverged);
  });
}

/// Python holds the state between batches, so that it can be copied and pickled: its three tensors, its
/// columns and its scale. This returns the dictionary and the next state.
nb::tuple add_batch(Session& session, const Borrowed& y, bool update, const std::optional<nb::tuple>& state,
                    const nb::dict& keywords) {
  const TrainingOptions options = Keywords(keywords).training();
  const auto part = [&](std::size_t n) { return nb::cast<const Borrowed&>((*state)[n]).tensor<double>(); };
  const OnlineState earlier = state ? OnlineState{part(0), part(1), part(2), nb::cast<Index>((*state)[3]),
                                                  nb::cast<double>((*state)[4])}
                                    : OnlineState();
  return in_precision(y, [&]<class T>(T) {
    const std::optional<Dictionary<T>> start = Keywords(keywords).dictionary<T>();
    std::vector<double> objective;
    auto [dictionary, next] = session.run([&] {
      OnlineTrainer<T> trainer(session.context, options, pointer_to(start));
      trainer.resume(earlier);
      update ? objective.push_back(trainer.partial_fit(y.view<T>())) : trainer.remember(y.view<T>());
      return std::pair(trainer.dictionary(), trainer.state());
    });
    const nb::object kept =
        next.columns == 0 ? nb::none()
                          : nb::object(nb::make_tuple(give(std::move(next.atoms)), give(std::move(next.gram)),
                                                      give(std::move(next.cross)), next.columns, next.scale));
    return nb::make_tuple(give_dictionary(std::move(dictionary), objective), kept);
  });
}

}  // namespace

void bind_training(nb::module_& module) { module.def("train", learn_dictionary).def("add_batch", add_batch); }

}  // namespace ktsvd::python
