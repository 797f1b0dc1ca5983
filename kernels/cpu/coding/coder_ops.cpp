#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {
namespace {

template <class T>
class CpuCoderOps final : public CoderOps<T> {
 public:
  explicit CpuCoderOps(const Cpu<T>& cpu) : cpu_(cpu) {}

  CodedTile<T> block_descent(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                             const Spectrum<T>& correlations, const LassoProblem& problem) override {
    return deliver(tile, cpu_.vectors.block_descent(cpu_.backend, dictionary, tile, correlations, problem));
  }

  CodedTile<T> matching_pursuit(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                                const Spectrum<T>& correlations, const PursuitProblem& problem) override {
    return deliver(tile,
                   cpu_.vectors.matching_pursuit(cpu_.backend, dictionary, tile, correlations, problem));
  }

 private:
  [[nodiscard]] CodedTile<T> deliver(const CodingTile<T>& tile, CodedTile<T> coded) const {
    if (tile.dense == nullptr) return coded;
    cpu_.backend.template operations<T>().sparse->expand(coded.codes, tile.dense->codes);
    tile.dense->totals[0] = coded.objective;
    tile.dense->totals[1] = static_cast<double>(coded.unconverged);
    return {};
  }

  Cpu<T> cpu_;
};

}  // namespace

void install_coder_ops(const Launcher& cpu) { cpu.backend.install<CpuCoderOps>(cpu); }

}  // namespace ktsvd::cpu
