// encode, tprod and tsvd: the input is the tensor itself.

#include "cli/commands.hpp"

namespace ktsvd::cli {
namespace {

std::vector<Index> extents(const Shape& shape) { return {shape.begin(), shape.end()}; }

}  // namespace

void run_encode(Job& job) {
  job.expect_output({".npy", ".npz"});
  const io::Array input = job.read_tensor(job.args.input);
  const Tensor<std::uint8_t> mask = job.read_mask();
  job.in_precision({input.type()}, [&]<class T>(T) {
    const Tensor<T> y = input.tensor<T>();
    const Dictionary<T> dictionary = io::load_dictionary<T>(job.args.dictionary);
    job.start_clock();
    CodingResult<T> result =
        encode(job.context, y, dictionary, job.args.options.restore.training.coding, mask);
    if (result.codes.tubes.space() != MemorySpace::host) result.codes = to_host(job.context, result.codes);
    job.stop_clock();
    if (job.args.layout == Layout::hwt) {
      io::write(job.args.output, result.codes);
    } else {
      io::write(job.args.output, job.to_layout(job.to_array(to_dense(job.context, result.codes))));
    }

    const double tubes = static_cast<double>(result.codes.atoms.rows()) / static_cast<double>(y.columns());
    job.report.add("shape", extents(result.codes.shape));
    job.report.add("objective", result.objective);
    job.report.add("tubes_per_column", tubes);
    job.warn_unconverged(result.unconverged, y.columns(), "columns");
    job.finish("coded " + std::to_string(y.columns()) + " columns with " + rounded(tubes) + " tubes each");
  });
}

void run_tprod(Job& job) {
  job.expect_output({".npy", ".npz"});
  const io::Array first = job.read_tensor(job.args.input);
  const io::Array second = job.read_tensor(job.args.second_input);
  const Transform transform = job.read_transform();
  job.in_precision({first.type(), second.type()}, [&]<class T>(T) {
    const Tensor<T> a = first.tensor<T>();
    const Tensor<T> b = second.tensor<T>();
    job.start_clock();
    const io::Array product = job.to_array(tprod(job.context, a, b, transform));
    job.stop_clock();
    io::write(job.args.output, job.to_layout(product));
    job.report.add("shape", product.shape());
    job.finish("multiplied " + describe(a.shape()) + " by " + describe(b.shape()));
  });
}

void run_tsvd(Job& job) {
  job.expect_output({".npz"});
  const io::Array input = job.read_tensor(job.args.input);
  SvdOptions options = job.args.svd;
  options.transform = job.read_transform();
  job.in_precision({input.type()}, [&]<class T>(T) {
    const Tensor<T> m = input.tensor<T>();
    job.start_clock();
    Svd<T> svd = tsvd(job.context, m, options);
    const Index rank = std::min(svd.s.rows(), svd.s.columns());
    const io::Array u = job.to_array(std::move(svd.u));
    const io::Array s = job.to_array(std::move(svd.s));
    const io::Array v = job.to_array(std::move(svd.v));
    job.stop_clock();
    io::write_archive(job.args.output,
                      {{"U", job.to_layout(u)}, {"S", job.to_layout(s)}, {"V", job.to_layout(v)}});
    job.report.add("singular_tubes", rank);
    job.finish("factored " + describe(m.shape()));
  });
}

}  // namespace ktsvd::cli
