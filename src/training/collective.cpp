#include "training/collective.hpp"

#include <algorithm>

#include "core/checks.hpp"

namespace ktsvd {
namespace {

/// After the values come the number of ranks that cancel, the number that failed, and their messages' bytes.
constexpr Index message_length = 400;
constexpr Index trailer_length = 2 + message_length;

}  // namespace

Collective::Collective(const Ranks& ranks) : ranks_(ranks) {
  check_count("the number of ranks", ranks.count, 1, 1 << 24);
  check_count("the rank", ranks.rank, 0, ranks.count - 1);
  if (ranks.count > 1 && !ranks.sum) throw InvalidOption("several ranks need a function that sums over them");
}

std::vector<double> Collective::sum(Index size, const std::function<void(std::span<double>)>& work) {
  std::vector<double> values(size + trailer_length);
  if (!cancelling_) attempt([&] { work({values.data(), static_cast<std::size_t>(size)}); });
  if (count() > 1) {
    double* const trailer = values.data() + size;
    trailer[0] = cancelling_ ? 1 : 0;
    trailer[1] = failure_ ? 1 : 0;
    std::ranges::transform(message_, trailer + 2, [](unsigned char byte) { return byte; });
    ranks_.sum(values);
    finish();
    if (trailer[1] > 1) throw Error(text(trailer[1], " other ranks failed"));
    if (trailer[1] > 0) {
      std::string message;
      for (Index n = 0; n < message_length && trailer[2 + n] != 0; ++n)
        message += static_cast<char>(static_cast<unsigned char>(trailer[2 + n]));
      throw Error(message);
    }
    cancelled_ = trailer[0] > 0;
  }
  values.resize(size);
  return values;
}

void Collective::attempt(const std::function<void()>& work) {
  if (count() == 1) return work();
  if (failure_) return;
  try {
    work();
  } catch (const std::exception& error) {
    failure_ = std::current_exception();
    message_ = text("rank ", rank(), ": ", error.what()).substr(0, message_length);
  }
}

void Collective::finish() const {
  if (failure_) std::rethrow_exception(failure_);
}

}  // namespace ktsvd
