// The two passes of a rank-1 update over one slice. The error without the atom, residual + atom x, is never
// formed.

/// Support ahead whose residual is fetched early: enough to hide the memory's latency.
inline constexpr Index prefetch_columns_ahead = 4;

/// out += a b, for columns of one slice.
template <class T>
HWY_INLINE void add_scaled(const SliceState<T>& state, const T* a, Complex<T> b, T* out) {
  const Vec<T> real = splat(b.real);
  const Vec<T> imaginary = splat(b.imaginary);
  const Index pitch = state.pitch;
  if (!state.complex) {
    for (Index i = 0; i < pitch; i += lanes<T>) store(hn::MulAdd(load(a + i), real, load(out + i)), out + i);
    return;
  }
  for (Index i = 0, j = pitch; i < pitch; i += lanes<T>, j += lanes<T>) {
    const Vec<T> first = load(a + i);
    const Vec<T> second = load(a + j);
    store(hn::NegMulAdd(second, imaginary, hn::MulAdd(first, real, load(out + i))), out + i);
    store(hn::MulAdd(first, imaginary, hn::MulAdd(second, real, load(out + j))), out + j);
  }
}

/// a^H b.
template <class T>
HWY_INLINE Complex<T> inner(const SliceState<T>& state, const T* a, const T* b) {
  const Index pitch = state.pitch;
  if (!state.complex) return {dot(a, b, pitch), 0};
  return {dot(a, b, 2 * pitch), dot(a, b + pitch, pitch) - dot(a + pitch, b, pitch)};
}

template <class T>
HWY_INLINE Complex<T> code_at(const SliceState<T>& state, Index entry) {
  return {state.codes[entry], state.complex ? state.codes[state.codes_pitch + entry] : 0};
}

template <class T>
void power_step(const SliceState<T>& state, const Support& support, const T* atom, T* out) {
  const Index size = state.complex ? 2 * state.pitch : state.pitch;
  std::fill_n(out, size, T{0});
  T energy = 0;
  for (Index u = 0; u < support.count; ++u) {
    if (u + prefetch_columns_ahead < support.count) {
      const T* ahead = state.residual + support.columns[u + prefetch_columns_ahead] * state.residual_stride;
      for (Index i = 0; i < size; i += line_length<T>) __builtin_prefetch(ahead + i);
    }
    const Complex<T> x = code_at(state, support.entries[u]);
    add_scaled<T>(state, state.residual + support.columns[u] * state.residual_stride, {x.real, -x.imaginary},
                  out);
    energy += x.real * x.real + x.imaginary * x.imaginary;
  }
  add_scaled<T>(state, atom, {energy, 0}, out);
}

template <class T>
void reassign(const SliceState<T>& state, const Support& support, const T* atom, const T* next) {
  for (Index u = 0; u < support.count; ++u) {
    T* residual = state.residual + support.columns[u] * state.residual_stride;
    const Index entry = support.entries[u];
    add_scaled(state, atom, code_at(state, entry), residual);
    const Complex<T> x = inner(state, next, residual);
    add_scaled<T>(state, next, {-x.real, -x.imaginary}, residual);
    state.codes[entry] = x.real;
    if (state.complex) state.codes[state.codes_pitch + entry] = x.imaginary;
  }
}
