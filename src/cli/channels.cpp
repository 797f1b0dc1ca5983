#include "cli/channels.hpp"

#include <algorithm>
#include <cstring>
#include <map>
#include <utility>

namespace ktsvd::cli {
namespace {

/// Calls copy(place in the whole, place in the part, bytes) for each sample of the part.
template <class Copy>
void for_samples(const io::Array& whole, const io::Array& part, const std::vector<Index>& entries,
                 const Copy& copy) {
  const std::size_t size = io::size_of(whole.type());
  const Index depth = whole.shape().back();
  char* in_part = static_cast<char*>(part.data());
  for (Index first = 0, end = whole.size(); first < end; first += depth) {
    for (const Index entry : entries)
      copy(static_cast<char*>(whole.data()) + (first + entry) * size, std::exchange(in_part, in_part + size),
           size);
  }
}

}  // namespace

std::vector<Channel> Channel::all_of(const io::Array& array) {
  const std::vector<Index>& labels = array.metadata.channels;
  if (array.shape().size() < 3 || std::ssize(labels) != array.shape().back()) return {Channel()};
  std::map<Index, Channel> channels;
  for (Index n = 0; n < std::ssize(labels); ++n) channels[labels[n]].entries_.push_back(n);
  channels.erase(io::Metadata::alpha);
  std::vector<Channel> all;
  for (auto& [label, channel] : channels) {
    channel.shape_ = array.shape();
    all.push_back(std::move(channel));
  }
  return all;
}

io::Array Channel::from(const io::Array& whole) const {
  std::vector<Index> shape = whole.shape();
  if (entries_.empty() || !std::equal(shape.begin() + 1, shape.end(), shape_.begin() + 1, shape_.end()))
    return whole;
  shape.back() = std::ssize(entries_);
  if (!whole.has_samples()) return whole.range(shape.size() - 1, 0, shape.back());
  io::Array part(whole.type(), shape);
  part.metadata = whole.metadata;
  for_samples(whole, part, entries_,
              [](const char* from, char* to, std::size_t size) { std::memcpy(to, from, size); });
  return part;
}

void check_one_sensor(const std::vector<Channel>& channels) {
  if (channels.size() > 1)
    throw InvalidData(
        "the channels of this input are restored each on its own, so one profile cannot serve them");
}

io::Array by_channels(const io::Array& array) {
  Channel joined;
  for (const Channel& each : Channel::all_of(array))
    joined.entries_.insert(joined.entries_.end(), each.entries_.begin(), each.entries_.end());
  joined.shape_ = array.shape();
  return joined.from(array);
}

void Channel::into(io::Array& whole, const io::Array& part, const io::Array& original) const {
  if (entries_.empty()) {
    whole = part;
    return;
  }
  if (whole.data() == original.data()) whole = original.range(0, 0, original.shape()[0]);
  whole.metadata = part.metadata;
  for_samples(whole, part, entries_,
              [](char* to, const char* from, std::size_t size) { std::memcpy(to, from, size); });
}

}  // namespace ktsvd::cli
