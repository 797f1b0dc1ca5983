// Vector types and reductions.

namespace hn = hwy::HWY_NAMESPACE;

template <class T>
using Tag = hn::ScalableTag<T>;
template <class T>
using Vec = hn::Vec<Tag<T>>;
template <class T>
inline constexpr Index lanes = static_cast<Index>(hn::MaxLanes(Tag<T>()));

template <class T>
HWY_INLINE Vec<T> load(const T* from) {
  return hn::Load(Tag<T>(), from);
}

template <class T>
HWY_INLINE void store(Vec<T> value, T* to) {
  hn::Store(value, Tag<T>(), to);
}

template <class T>
HWY_INLINE Vec<T> splat(T value) {
  return hn::Set(Tag<T>(), value);
}

template <class T>
HWY_INLINE Vec<T> zeros() {
  return hn::Zero(Tag<T>());
}

template <class T>
HWY_INLINE T lane_sum(Vec<T> value) {
  return hn::GetLane(hn::SumOfLanes(Tag<T>(), value));
}

template <class T>
HWY_INLINE T lane_max(Vec<T> value) {
  return hn::GetLane(hn::MaxOfLanes(Tag<T>(), value));
}

template <class T>
T peak(const T* values, Index count) {
  Vec<T> largest = zeros<T>();
  Vec<T> poison = zeros<T>();  // 0 times a value that is not finite is NaN, which a maximum may drop
  Index i = 0;
  for (; i + lanes<T> <= count; i += lanes<T>) {
    const Vec<T> value = hn::LoadU(Tag<T>(), values + i);
    largest = hn::Max(largest, hn::Abs(value));
    poison = hn::Or(poison, hn::Mul(value, zeros<T>()));
  }
  T result = lane_max<T>(largest);
  T tail_poison = lane_sum<T>(poison);
  for (; i < count; ++i) {
    result = std::max(result, std::abs(values[i]));
    tail_poison += values[i] * 0;
  }
  return result + tail_poison;
}

template <class T>
T dot(const T* a, const T* b, Index count) {
  Vec<T> even = zeros<T>();
  Vec<T> odd = zeros<T>();
  Index i = 0;
  for (; i + 2 * lanes<T> <= count; i += 2 * lanes<T>) {
    even = hn::MulAdd(load(a + i), load(b + i), even);
    odd = hn::MulAdd(load(a + i + lanes<T>), load(b + i + lanes<T>), odd);
  }
  if (i < count) even = hn::MulAdd(load(a + i), load(b + i), even);
  return lane_sum<T>(hn::Add(even, odd));
}

template <class T>
T largest(const T* values, Index count) {
  Vec<T> result = load(values);
  for (Index i = lanes<T>; i < count; i += lanes<T>) result = hn::Max(result, load(values + i));
  return lane_max<T>(result);
}

template <class T>
void tube_energies(const T* column, Index pitch, Index depth, T* out) {
  for (Index i = 0; i < pitch; i += lanes<T>) {
    Vec<T> energy = zeros<T>();
    for (Index p = 0; p < depth; ++p) {
      const Vec<T> value = load(column + p * pitch + i);
      energy = hn::MulAdd(value, value, energy);
    }
    store(energy, out + i);
  }
}
