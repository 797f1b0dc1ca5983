#pragma once

#include <map>
#include <vector>

#include "core/domain.hpp"
#include "ktsvd/dictionary.hpp"
#include "restore/fill/kriging.hpp"

namespace ktsvd {

/// Throws unless patches of this side can be modelled.
void check_modelled(Index size);

/// A dictionary with variances, prepared for filling.
template <class T>
class Prior {
 public:
  /// `given` are the variances.
  Prior(Backend& backend, const Dictionary<T>& dictionary, const TensorView<const T>& given);

  [[nodiscard]] const Domain<T>& domain() const { return domain_; }
  [[nodiscard]] Index tile_columns() const {
    return domain_.tile_columns(2 * patch_.atoms.rows + patch_.atoms.columns);
  }
  [[nodiscard]] const Kriging& kriging(Stencil kind) const;

  /// Replaces each column that has both live and missing rows by its posterior mean.
  void posterior_mean(const Spectrum<T>& y, const MaskView& missing) const;

 private:
  TransformSpec transform_;
  Domain<T> domain_;
  std::vector<T> white_;
  PatchPrior<T> patch_;
  PackedSpectrum<T> analysis_;
  mutable std::map<Stencil, Kriging> models_;  ///< those that have been asked for
};

extern template class Prior<float>;
extern template class Prior<double>;

}  // namespace ktsvd
