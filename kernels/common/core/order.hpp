// Order statistics of short lists, for one thread of any device.
#pragma once

#include "common/core/portable.hpp"

namespace ktsvd {

/// The item that would be at this rank if they were sorted by key(item), by Hoare's selection. It moves the
/// lesser items before that rank, and the greater ones after it.
template <class Item, class Key>
KTSVD_PORTABLE Item select_rank(Item* items, Index count, Index rank, const Key& key) {
  for (Index low = 0, high = count - 1; low < high;) {
    const auto pivot = key(items[rank]);
    Index left = low;
    Index right = high;
    while (left <= right) {
      while (key(items[left]) < pivot) ++left;
      while (pivot < key(items[right])) --right;
      if (left > right) break;
      const Item moved = items[left];
      items[left++] = items[right];
      items[right--] = moved;
    }
    if (right < rank) low = left;
    if (rank < left) high = right;
  }
  return items[rank];
}

/// The upper median. It reorders the values.
template <class T>
KTSVD_PORTABLE T median_of(T* values, Index count) {
  return select_rank(values, count, count / 2, [](T value) { return value; });
}

/// Sorts without a branch, so that the values can stay in registers.
template <class T, int Count>
KTSVD_PORTABLE void sort_few(T (&values)[Count]) {
  for (int pass = 0; pass < Count; ++pass) {
    for (int n = pass % 2; n + 1 < Count; n += 2) {
      const T low = lesser(values[n], values[n + 1]);
      values[n + 1] = greater(values[n], values[n + 1]);
      values[n] = low;
    }
  }
}

/// The highest and the lowest of five cannot be the median of seven, and so on down to three.
template <class T>
KTSVD_PORTABLE T median_of_seven(const T (&values)[7]) {
  const auto middle = [](T a, T b, T c) { return greater(lesser(a, b), lesser(greater(a, b), c)); };
  // The middle two of the first four, in any order.
  const T first = greater(lesser(values[0], values[1]), lesser(values[2], values[3]));
  const T second = lesser(greater(values[0], values[1]), greater(values[2], values[3]));
  const T lowest = lesser(lesser(values[0], values[1]), lesser(values[2], values[3]));
  const T highest = greater(greater(values[0], values[1]), greater(values[2], values[3]));
  const T third = clamped(values[4], lowest, highest);
  return middle(greater(lesser(first, second), lesser(third, values[5])),
                lesser(greater(first, second), greater(third, values[5])), values[6]);
}

/// The mean of the middle two.
template <class T>
KTSVD_PORTABLE T median_of_four(T a, T b, T c, T d) {
  return (greater(lesser(a, b), lesser(c, d)) + lesser(greater(a, b), greater(c, d))) / 2;
}

}  // namespace ktsvd
