#pragma once

#include <optional>

#include "core/operand.hpp"
#include "restore/fill/prior.hpp"

namespace ktsvd {

/// A dictionary, and the forms of it that restoration works with. Each is made on first use and stays on the
/// device, so a stream pays for it once. The dictionary must outlive this.
template <class T>
class PreparedDictionary {
 public:
  PreparedDictionary(Backend& backend, const Dictionary<T>& dictionary)
      : backend_(backend), dictionary_(dictionary) {}

  [[nodiscard]] const Dictionary<T>& dictionary() const { return dictionary_; }

  /// The atoms in their transform domain, scaled to a peak near 1.
  const Tensor<T>& planes() {
    if (planes_.empty()) {
      const Domain<T> domain(backend_, dictionary_.transform, dictionary_.atoms.depth());
      const Operand<T> atoms(backend_, dictionary_.atoms, "the dictionary");
      planes_ = domain.planes().inverse(domain.forward(atoms.values(), atoms.scale(), Scaling::none), 1,
                                        Scaling::unitary);
    }
    return planes_;
  }

  /// For a dictionary that has variances.
  const Prior<T>& prior() {
    if (!prior_) prior_.emplace(backend_, dictionary_, dictionary_.variances);
    return *prior_;
  }

 private:
  Backend& backend_;
  const Dictionary<T>& dictionary_;
  Tensor<T> planes_;
  std::optional<Prior<T>> prior_;
};

/// Returns null if there is no dictionary, as does the next function.
template <class T>
std::unique_ptr<PreparedDictionary<T>> prepare(Backend& backend, const Dictionary<T>* dictionary) {
  return dictionary != nullptr ? std::make_unique<PreparedDictionary<T>>(backend, *dictionary) : nullptr;
}

template <class T>
const Dictionary<T>* dictionary_of(const PreparedDictionary<T>* prepared) {
  return prepared != nullptr ? &prepared->dictionary() : nullptr;
}

}  // namespace ktsvd
