// t-linear combinations of a few columns: the product with a sparse code.

/// Plane p of tube e is data[e * stride + p * plane_stride].
template <class T>
struct Tubes {
  const T* data;
  Index stride;
  Index plane_stride;
};

/// Columns in a pass: more save loads and stores of the result, and four fill the registers of AVX2.
inline constexpr int pass_columns = 4;

template <class T, int Count>
void add_pass(Slices slices, Index pitch, Index length, const T* const* columns, Tubes<T> tubes, T sign,
              const T* in, T* out) {
  const T* column[Count];
  Vec<T> real[Count];
  Vec<T> imaginary[Count];
#pragma GCC unroll 4
  for (int e = 0; e < Count; ++e) column[e] = columns[e];
  for (Index p = 0; p < slices.real; ++p) {
#pragma GCC unroll 4
    for (int e = 0; e < Count; ++e)
      real[e] = splat(sign * tubes.data[e * tubes.stride + p * tubes.plane_stride]);
    for (Index i = p * pitch; i < p * pitch + length; i += lanes<T>) {
      Vec<T> sum = load(in + i);
#pragma GCC unroll 4
      for (int e = 0; e < Count; ++e) sum = hn::MulAdd(load(column[e] + i), real[e], sum);
      store(sum, out + i);
    }
  }
  for (Index p = slices.real; p < slices.depth(); p += 2) {
#pragma GCC unroll 4
    for (int e = 0; e < Count; ++e) {
      real[e] = splat(sign * tubes.data[e * tubes.stride + p * tubes.plane_stride]);
      imaginary[e] = splat(sign * tubes.data[e * tubes.stride + (p + 1) * tubes.plane_stride]);
    }
    for (Index i = p * pitch, j = i + pitch; i < p * pitch + length; i += lanes<T>, j += lanes<T>) {
      Vec<T> sum_real = load(in + i);
      Vec<T> sum_imaginary = load(in + j);
#pragma GCC unroll 4
      for (int e = 0; e < Count; ++e) {
        const Vec<T> a = load(column[e] + i);
        const Vec<T> b = load(column[e] + j);
        sum_real = hn::NegMulAdd(b, imaginary[e], hn::MulAdd(a, real[e], sum_real));
        sum_imaginary = hn::MulAdd(b, real[e], hn::MulAdd(a, imaginary[e], sum_imaginary));
      }
      store(sum_real, out + i);
      store(sum_imaginary, out + j);
    }
  }
}

/// out = in + sign times the sum of columns[e] times tube e, on the first `length` rows. A null `in` is zero,
/// and `in` may be `out`.
template <class T>
void add_columns(Slices slices, Index pitch, Index length, const T* const* columns, Tubes<T> tubes,
                 Index count, T sign, const T* in, T* out) {
  if (in == nullptr) {
    for (Index p = 0; p < slices.depth(); ++p) std::fill_n(out + p * pitch, length, T{0});
    in = out;
  } else if (count == 0 && in != out) {
    std::copy_n(in, slices.depth() * pitch, out);
  }
  static constexpr std::array passes{add_pass<T, 1>, add_pass<T, 2>, add_pass<T, 3>,
                                     add_pass<T, pass_columns>};
  for (Index e = 0; e < count; e += pass_columns, in = out) {
    const Tubes<T> part{tubes.data + e * tubes.stride, tubes.stride, tubes.plane_stride};
    passes[std::min<Index>(pass_columns, count - e) - 1](slices, pitch, length, columns + e, part, sign, in,
                                                         out);
  }
}

template <class T>
void combine(Slices slices, Index pitch, const T* const* columns, const T* tubes, Index tube_stride,
             Index plane_stride, Index count, T* out) {
  add_columns<T>(slices, pitch, pitch, columns, {tubes, tube_stride, plane_stride}, count, 1, nullptr, out);
}
