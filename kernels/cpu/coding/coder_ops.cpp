#include "cpu/core/cpu.hpp"

namespace ktsvd::cpu {
namespace {

template <class T>
class CpuCoderOps final : public CoderOps<T> {
 public:
  explicit CpuCoderOps(const Machine<T>& machine) : machine_(machine) {}

  CodedTile<T> descend(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                       const Spectrum<T>& correlations, const LassoProblem& problem) override {
    return deliver(tile, machine_.vectors.descend(machine_.backend, dictionary, tile, correlations, problem));
  }

  CodedTile<T> pursue(const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                      const Spectrum<T>& correlations, const PursuitProblem& problem) override {
    return deliver(tile, machine_.vectors.pursue(machine_.backend, dictionary, tile, correlations, problem));
  }

 private:
  [[nodiscard]] CodedTile<T> deliver(const CodingTile<T>& tile, CodedTile<T> coded) const {
    if (tile.dense == nullptr) return coded;
    machine_.backend.template operations<T>().sparse->expand(coded.codes, tile.dense->codes);
    tile.dense->totals[0] = coded.objective;
    tile.dense->totals[1] = static_cast<double>(coded.unconverged);
    return {};
  }

  Machine<T> machine_;
};

}  // namespace

template <class T>
std::unique_ptr<CoderOps<T>> make_coder_ops(const Machine<T>& machine) {
  return std::make_unique<CpuCoderOps<T>>(machine);
}

template std::unique_ptr<CoderOps<float>> make_coder_ops(const Machine<float>&);
template std::unique_ptr<CoderOps<double>> make_coder_ops(const Machine<double>&);

}  // namespace ktsvd::cpu
