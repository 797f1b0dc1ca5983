#include <benchmark/benchmark.h>

#include "kernels.hpp"

// Highway includes this file again for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "peak.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace ktsvd::bench::HWY_NAMESPACE {
namespace {

double spin_vectors(std::int64_t steps) {
  namespace hn = hwy::HWY_NAMESPACE;
  // Enough chains to hide the latency on two ports.
  constexpr int chains = 12;
  const hn::ScalableTag<float> tag;
  const auto factor = hn::Set(tag, 1 / static_cast<float>(steps));
  hn::Vec<hn::ScalableTag<float>> sums[chains];
  for (int n = 0; n < chains; ++n) sums[n] = hn::Iota(tag, static_cast<float>(n));
  for (std::int64_t step = 0; step < steps; ++step) {
#pragma GCC unroll 12
    for (auto& sum : sums) sum = hn::MulAdd(sum, factor, factor);
  }
  auto total = hn::Zero(tag);
  for (const auto& sum : sums) total = hn::Add(total, sum);
  benchmark::DoNotOptimize(hn::GetLane(hn::SumOfLanes(tag, total)));
  return 2.0 * chains * static_cast<double>(hn::Lanes(tag)) * static_cast<double>(steps);
}

}  // namespace
}  // namespace ktsvd::bench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ktsvd::bench {

HWY_EXPORT(spin_vectors);

double spin(std::int64_t steps) { return HWY_DYNAMIC_DISPATCH(spin_vectors)(steps); }

}  // namespace ktsvd::bench
#endif
