// The parts of an array that are restored each on its own.
#pragma once

#include <vector>

#include "ktsvd/io.hpp"

namespace ktsvd::cli {

/// Some entries of an array's last axis.
class Channel {
 public:
  /// The channels that the file names, without alpha; or else one that is the whole array.
  static std::vector<Channel> all_of(const io::Array& array);

  [[nodiscard]] bool is_part() const { return !entries_.empty(); }
  [[nodiscard]] const std::vector<Index>& entries() const { return entries_; }
  /// Its part of some rows of the array, or of a mask of that shape. Any other mask serves every channel.
  [[nodiscard]] io::Array from(const io::Array& whole) const;
  /// Replaces its part. `whole` gets samples of its own if it shares those of `original`.
  void into(io::Array& whole, const io::Array& part, const io::Array& original) const;

 private:
  friend io::Array by_channels(const io::Array& array);

  std::vector<Index> shape_;
  std::vector<Index> entries_;  ///< empty for the whole array
};

/// Throws unless there is one channel, since a profile is of one sensor.
void check_one_sensor(const std::vector<Channel>& channels);

/// The array with each channel's entries together, and without alpha.
io::Array by_channels(const io::Array& array);

}  // namespace ktsvd::cli
