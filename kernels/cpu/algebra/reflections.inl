// The passes of a Householder factorisation, and the rotations of the SVD that follows it.

/// Columns that share each load of the reflector.
inline constexpr int reflected_columns = 4;

template <class T, bool IsComplex, int Count>
void reflect_some(const T* v, const ColumnRun<T>& run, T* first) {
  const Index length = run.length;
  const Index second = run.imaginary;
  const Index stride = run.stride;
  Vec<T> real[Count];
  Vec<T> imaginary[Count];
  for (int j = 0; j < Count; ++j) real[j] = imaginary[j] = zeros<T>();
  for (Index i = 0; i < length; i += lanes<T>) {
    const Vec<T> a = load(v + i);
    const Vec<T> b = load(v + second + i);
#pragma GCC unroll 4
    for (int j = 0; j < Count; ++j) {
      const T* column = first + j * stride + i;
      real[j] = hn::MulAdd(a, load(column), real[j]);
      if constexpr (IsComplex) {
        real[j] = hn::MulAdd(b, load(column + second), real[j]);
        imaginary[j] = hn::NegMulAdd(b, load(column), hn::MulAdd(a, load(column + second), imaginary[j]));
      }
    }
  }
#pragma GCC unroll 4
  for (int j = 0; j < Count; ++j) {
    real[j] = hn::SumOfLanes(Tag<T>(), real[j]);
    if constexpr (IsComplex) imaginary[j] = hn::SumOfLanes(Tag<T>(), imaginary[j]);
  }
  for (Index i = 0; i < length; i += lanes<T>) {
    const Vec<T> a = load(v + i);
    const Vec<T> b = load(v + second + i);
#pragma GCC unroll 4
    for (int j = 0; j < Count; ++j) {
      T* column = first + j * stride + i;
      const Vec<T> value = hn::NegMulAdd(a, real[j], load(column));
      if constexpr (IsComplex) {
        store(hn::NegMulAdd(a, imaginary[j], hn::NegMulAdd(b, real[j], load(column + second))),
              column + second);
        store(hn::MulAdd(b, imaginary[j], value), column);
      } else {
        store(value, column);
      }
    }
  }
}

template <class T>
void reflect(const T* v, const ColumnRun<T>& run) {
  const bool complex = run.imaginary != 0;
  Index j = 0;
  for (; j + reflected_columns <= run.count; j += reflected_columns)
    (complex ? reflect_some<T, true, reflected_columns>
             : reflect_some<T, false, reflected_columns>)(v, run, run.data + j * run.stride);
  for (; j < run.count; ++j)
    (complex ? reflect_some<T, true, 1> : reflect_some<T, false, 1>)(v, run, run.data + j * run.stride);
}

template <class T>
void reflect_rows(const T* u, Index u_imaginary, const ColumnRun<T>& run, T* scratch) {
  const Slices kind = run.imaginary != 0 ? Slices{0, 1} : Slices{1, 0};
  std::vector<const T*> columns(run.count);
  for (Index j = 0; j < run.count; ++j) columns[j] = run.data + j * run.stride;
  add_columns<T>(kind, run.imaginary, run.length, columns.data(), {u, 1, u_imaginary}, run.count, 1, nullptr,
                 scratch);
  const T* product = scratch;
  for (Index j = 0; j < run.count; ++j) {
    const std::array<T, 2> conjugate{u[j], -u[u_imaginary + j]};
    T* column = run.data + j * run.stride;
    add_pass<T, 1>(kind, run.imaginary, run.length, &product, {conjugate.data(), 0, 1}, -1, column, column);
  }
}

/// A rotation's second column is mostly the next one's first, so it stays in registers.
template <class T>
void rotate(const Rotation* rotations, Index count, T* strip) {
  constexpr Index width = std::min<Index>(4, strip_rows / lanes<T>);
  for (T* rows = strip; rows < strip + strip_rows; rows += width * lanes<T>) {
    for (const Rotation *rotation = rotations, *end = rotations + count; rotation < end;) {
      Index held = rotation->first;
      Vec<T> carried[width];
#pragma GCC unroll 4
      for (Index i = 0; i < width; ++i) carried[i] = load(rows + held * strip_rows + i * lanes<T>);
      for (; rotation < end && rotation->first == held; ++rotation) {
        const Vec<T> cosine = splat(static_cast<T>(rotation->cosine));
        const Vec<T> sine = splat(static_cast<T>(rotation->sine));
        T* first = rows + held * strip_rows;
        held = rotation->second;
#pragma GCC unroll 4
        for (Index i = 0; i < width; ++i) {
          const Vec<T> second = load(rows + held * strip_rows + i * lanes<T>);
          store(hn::MulAdd(carried[i], cosine, hn::Mul(second, sine)), first + i * lanes<T>);
          carried[i] = hn::NegMulAdd(carried[i], sine, hn::Mul(second, cosine));
        }
      }
#pragma GCC unroll 4
      for (Index i = 0; i < width; ++i) store(carried[i], rows + held * strip_rows + i * lanes<T>);
    }
  }
}
