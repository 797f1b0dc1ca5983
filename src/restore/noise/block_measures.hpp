// Noise is what is left of small blocks, once each band has been predicted from the others along the motion.
// It is measured in four zones of the blocks' DCT.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "restore/motion/estimate.hpp"

namespace ktsvd {

/// `top` is the highest part of `fine`.
enum Zone : std::size_t { low, middle, fine, top, zones };

/// Variances are of the scaled cube, and are what white noise would give.
struct BandMeasures {
  struct Group {
    double brightness;
    double variance;
  };

  std::array<double, zones> median{};  ///< from the median block
  std::array<double, zones> quiet{};   ///< from the first decile, which is the same only for even noise
  std::array<double, zones>
      whole{};                  ///< before the prediction, with all the scene in it; in `low` and `fine`
  std::vector<Group> groups{};  ///< in the zone `fine`, from the darkest blocks to the brightest
};

struct BlockMeasures {
  std::vector<BandMeasures> bands;
  /// For each band, the measures of a weak principal component of the bands around it.
  std::vector<BandMeasures> components;
  Index blocks = 0;
  Index samples = 0;  ///< that each variance in the zone `fine` comes from
  double contrast = 0;
  bool has_spectrum = false;  ///< whether blocks are large enough for any zone but `fine`
};

inline constexpr Index noise_block_side = 8;

/// Whether the coefficient of these frequencies lies in the zone.
bool in_zone(Zone zone, Index down, Index across, Index height = noise_block_side,
             Index width = noise_block_side);

template <class T>
BlockMeasures measure_blocks(Backend& backend, const CubeSource<T>& cube, const MotionEstimate::Shot& shot,
                             std::uint64_t seed);

}  // namespace ktsvd
