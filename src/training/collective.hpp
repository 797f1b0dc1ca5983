#pragma once

#include <exception>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "ktsvd/training.hpp"

namespace ktsvd {

/// Sums over ranks. A rank that fails or cancels still takes part in the next sum, and tells the others
/// there, so that none is left waiting. With one rank, failures are thrown at once.
class Collective {
 public:
  explicit Collective(const Ranks& ranks);

  [[nodiscard]] int rank() const { return ranks_.rank; }
  [[nodiscard]] int count() const { return ranks_.count; }

  /// The sums of what `work` writes over `size` zeros on each rank.
  std::vector<double> sum(Index size, const std::function<void(std::span<double>)>& work);
  /// Runs work between two sums, and keeps its failure for the next.
  void attempt(const std::function<void()>& work);
  /// Call it after the last sum. It throws a failure that no sum has carried.
  void finish() const;

  void cancel() { cancelling_ = true; }
  /// Whether all ranks know of a cancellation. The sum that brought the news is void.
  [[nodiscard]] bool cancelled() const { return count() == 1 ? cancelling_ : cancelled_; }

 private:
  Ranks ranks_;
  std::exception_ptr failure_;
  std::string message_;
  bool cancelling_ = false;
  bool cancelled_ = false;
};

}  // namespace ktsvd
