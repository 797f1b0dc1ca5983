// The two passes of a rank-1 update over one slice. The error without the atom, residual + atom x, is never
// formed.

/// The columns ahead whose residual is prefetched: enough to hide the memory's latency.
inline constexpr Index prefetch_columns_ahead = 4;

/// out += a b, for columns of one slice.
template <class T>
HWY_INLINE void add_scaled(const SliceError<T>& error, const T* a, Complex<T> b, T* out) {
  const Vec<T> real = splat(b.real);
  const Vec<T> imaginary = splat(b.imaginary);
  const Index pitch = error.pitch;
  if (!error.complex) {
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
HWY_INLINE Complex<T> inner(const SliceError<T>& error, const T* a, const T* b) {
  const Index pitch = error.pitch;
  if (!error.complex) return {dot(a, b, pitch), 0};
  return {dot(a, b, 2 * pitch), dot(a, b + pitch, pitch) - dot(a + pitch, b, pitch)};
}

template <class T>
HWY_INLINE Complex<T> code_at(const SliceError<T>& error, Index entry) {
  return {error.codes[entry], error.complex ? error.codes[error.codes_pitch + entry] : 0};
}

template <class T>
void power_step(const SliceError<T>& error, T* out) {
  const Support& support = error.support;
  const Index size = error.size();
  std::fill_n(out, size, T{0});
  T energy = 0;
  for (Index u = 0; u < support.count; ++u) {
    if (u + prefetch_columns_ahead < support.count) {
      const T* ahead = error.residual + support.columns[u + prefetch_columns_ahead] * error.residual_stride;
      for (Index i = 0; i < size; i += line_length<T>) __builtin_prefetch(ahead + i);
    }
    const Complex<T> x = code_at(error, support.entries[u]);
    add_scaled<T>(error, error.residual + support.columns[u] * error.residual_stride, {x.real, -x.imaginary},
                  out);
    energy += x.real * x.real + x.imaginary * x.imaginary;
  }
  add_scaled<T>(error, error.atom, {energy, 0}, out);
}

template <class T>
void reassign(const SliceError<T>& error, const T* next) {
  const Support& support = error.support;
  for (Index u = 0; u < support.count; ++u) {
    T* residual = error.residual + support.columns[u] * error.residual_stride;
    const Index entry = support.entries[u];
    add_scaled(error, error.atom, code_at(error, entry), residual);
    const Complex<T> x = inner(error, next, residual);
    add_scaled<T>(error, next, {-x.real, -x.imaginary}, residual);
    error.codes[entry] = x.real;
    if (error.complex) error.codes[error.codes_pitch + entry] = x.imaginary;
  }
}
