// The functions of ktsvd/restore.hpp.

#include <variant>

#include "python/cubes.hpp"
#include "python/parts.hpp"

namespace ktsvd::python {
namespace {

/// The cube, the findings, and the patches that did not converge.
nb::tuple restore_cube(Session& session, const Borrowed& array, const Mask& mask, bool denoising,
                       const nb::dict& keywords) {
  const Keywords given(keywords);
  DenoiseOptions options = given.applied_to(DenoiseOptions());
  options.restore.training.transform = given.transform();
  options.restore.progress = given.progress();
  const bool by_frame = denoising && options.restore.method != Method::paper;
  const CubeLayout layout(array, given,
                          by_frame ? CubeLayout::Order::by_frame : CubeLayout::Order::by_channel);
  return in_precision(array, [&]<class T>(T) {
    const std::optional<Dictionary<T>> dictionary = given.dictionary<T>();
    Restoration<T> result = session.run([&] {
      Context& context = session.context;
      const Tensor<T> cube = layout.cube<T>(context, array);
      const Tensor<std::uint8_t> missing = layout.mask(context, mask);
      const Dictionary<T>* model = pointer_to(dictionary);
      Restoration<T> found = !denoising ? complete(context, cube, missing, options.restore, model)
                             : mask     ? denoise(context, cube, missing, options, model)
                                        : denoise(context, cube, options, model);
      found.cube = session.beside(array.on_gpu(), layout.like_array(context, std::move(found.cube)));
      return found;
    });
    const nb::dict findings = give_findings(result.findings, std::move(result.defects), result.sigma);
    findings["band_sigmas"] = result.band_sigmas;
    return nb::make_tuple(
        give(Packed::of(std::move(result.cube)), nb::dtype<T>(), layout.shape(), session.gpu_index()),
        findings, result.unconverged);
  });
}

/// A RepairPlan of either precision. The session outlives it.
class Plan {
 public:
  Plan(Session& session, const Borrowed& mask, bool is_double, const nb::dict& keywords)
      : session_(session),
        plan_(is_double ? Either(make<double>(mask, Keywords(keywords)))
                        : Either(make<float>(mask, Keywords(keywords)))) {}

  /// The array must be writable.
  void apply(const Borrowed& array, const nb::dict& keywords) {
    const CubeLayout layout(array, Keywords(keywords), CubeLayout::Order::by_channel);
    const bool has_channels = array.array.ndim() == 4;
    const bool staged = !array.on_gpu() && session_.context.device().kind == Device::Kind::cuda;
    const auto repair = [&]<class T>(const RepairPlan<T>& plan) {
      const TensorView<const T> first = layout.turned(array.leading_axes<T>());
      for (Index c = 0; c < (has_channels ? layout.shape()[3] : 1); ++c) {
        const TensorView<T> channel(
            const_cast<T*>(first.data()) + (has_channels ? c * array.array.stride(3) : 0), first.shape(),
            first.strides(), first.space());
        Tensor<T> on_device = staged ? to_device<T>(session_.context, channel) : Tensor<T>();
        plan.apply(staged ? on_device.view() : channel);
        if (staged) copy<T>(session_.context, on_device, channel);
      }
    };
    session_.run([&] { std::visit(repair, plan_); });
  }

 private:
  using Either = std::variant<RepairPlan<float>, RepairPlan<double>>;

  template <class T>
  RepairPlan<T> make(const Borrowed& mask, const Keywords& keywords) {
    const std::optional<Dictionary<T>> dictionary = keywords.dictionary<T>();
    const CubeLayout layout(mask, keywords, CubeLayout::Order::by_channel);
    return session_.run([&] {
      return RepairPlan<T>(session_.context, layout.turned(mask.view<std::uint8_t>()),
                           pointer_to(dictionary));
    });
  }

  Session& session_;
  Either plan_;
};

}  // namespace

nb::dict give_findings(const Findings& found, Tensor<std::uint8_t> defects, double sigma) {
  nb::dict all;
  all["defects"] = give(std::move(defects), 0, 2);
  all["sigma"] = sigma;
  all["dead_lines"] = found.dead_lines;
  all["stripes"] = found.stripes;
  all["impulses"] = found.impulses;
  all["no_data"] = found.no_data;
  all["repeated_frames"] = found.repeated_frames;
  all["bar_pixels"] = found.bar_pixels;
  all["mosaic"] = found.mosaic;
  all["gain"] = found.gain;
  all["correlation"] = found.correlation;
  all["camera_speed"] = found.camera_speed;
  all["moving_tiles"] = found.moving_tiles;
  return all;
}

void bind_restoration(nb::module_& module) {
  module.def("restore", restore_cube);
  nb::class_<Plan>(module, "Plan")
      .def(nb::init<Session&, const Borrowed&, bool, const nb::dict&>(), nb::keep_alive<1, 2>())
      .def("apply", &Plan::apply);
}

}  // namespace ktsvd::python
