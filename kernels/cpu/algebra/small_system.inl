// Small symmetric systems, held row by row with their right-hand sides after the matrix. Four rows go at a
// time.

/// out[r][c] += sign times the sum over k of factors[r * row_step + k * inner_step] rows[k][c].
template <class T>
struct RowUpdate {
  T* out;
  Index out_pitch;
  const T* rows;
  Index rows_pitch;
  const T* factors;
  Index row_step;
  Index inner_step;
  Index inner;
  T sign;
};

template <class T, int Vectors>
HWY_INLINE void update_tile(const RowUpdate<T>& job, Index column) {
  Vec<T> sums[system_rows][Vectors];
#pragma GCC unroll 12
  for (int n = 0; n < system_rows * Vectors; ++n) sums[n / Vectors][n % Vectors] = zeros<T>();
  const T* row = job.rows + column;
  const T* factors = job.factors;
  for (Index k = 0; k < job.inner; ++k, row += job.rows_pitch, factors += job.inner_step) {
    Vec<T> values[Vectors];
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) values[v] = load(row + v * lanes<T>);
#pragma GCC unroll 4
    for (int r = 0; r < system_rows; ++r) {
      const Vec<T> factor = splat(factors[r * job.row_step]);
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) sums[r][v] = hn::MulAdd(factor, values[v], sums[r][v]);
    }
  }
#pragma GCC unroll 12
  for (int n = 0; n < system_rows * Vectors; ++n) {
    T* out = job.out + n / Vectors * job.out_pitch + column + n % Vectors * lanes<T>;
    store(hn::MulAdd(splat(job.sign), sums[n / Vectors][n % Vectors], load(out)), out);
  }
}

/// `from` is a whole number of vectors.
template <class T>
HWY_NOINLINE void update_rows(const RowUpdate<T> job, Index from, Index to) {
  for (; from + 2 * lanes<T> < to; from += 3 * lanes<T>) update_tile<T, 3>(job, from);
  if (from + lanes<T> < to) return update_tile<T, 2>(job, from);
  if (from < to) update_tile<T, 1>(job, from);
}

template <class T>
void keep_rows(const RowChoice<T>& choice, const T* const* columns, const T* scales, Index count, T* out,
               Index pitch) {
  const Index length = std::ssize(choice.lanes);
  for (Index n = 0; n < count; ++n, out += pitch) {
    const Vec<T> scale = splat(scales[n]);
    const T* from = columns[n];
    [[maybe_unused]] const auto* order = choice.lanes.data();
    const Index* places = choice.places.data();
    for (Index i = 0; i < length; i += lanes<T>) {
      const Vec<T> values = load(from + i) * scale;
#if HWY_TARGET == HWY_SCALAR
      hn::StoreU(values, Tag<T>(), out + *places++);
#else
      hn::StoreU(hn::TableLookupLanes(values, hn::SetTableIndices(Tag<T>(), order + i)), Tag<T>(),
                 out + *places++);
#endif
    }
    for (Index i = 0; i < std::max(system_rows, lanes<T>); i += lanes<T>)
      hn::StoreU(zeros<T>(), Tag<T>(), out + *places + i);
  }
}

template <class T>
void add_gram(const T* vectors, Index count, Index pitch, const SmallSystem<T>& system) {
  for (Index i = 0; i < system.size; i += system_rows) {
    update_rows<T>({system.row(i), system.pitch, vectors, pitch, vectors + i, 1, pitch, count, 1},
                   i / lanes<T> * lanes<T>, system.size);
  }
}

/// Turns the matrix into U, with U^T U the matrix, and the sides into U^-T times them. The diagonal's
/// reciprocals go to `scales`.
template <class T>
void factor_rows(const SmallSystem<T>& system, T least_pivot, T* scales) {
  const Index pitch = system.pitch;
  const Index end = system.first_side + system.sides;
  for (Index i = 0; i < system.size; i += system_rows) {
    const Index from = i / lanes<T> * lanes<T>;
    T* const block = system.row(i);
    update_rows<T>({block, pitch, system.data, pitch, system.data + i, 1, pitch, i, -1}, from, end);
    T upper[system_rows][system_rows];
#pragma GCC unroll 4
    for (int r = 0; r < system_rows; ++r) {
#pragma GCC unroll 4
      for (int c = r; c < system_rows; ++c) {
        T value = block[r * pitch + i + c];
        for (int k = 0; k < r; ++k) value -= upper[k][r] * upper[k][c];
        upper[r][c] = c == r ? 1 / std::sqrt(std::max(value, least_pivot)) : value * upper[r][r];
      }
      scales[i + r] = upper[r][r];
    }
    for (Index c = from; c < end; c += lanes<T>) {
      Vec<T> done[system_rows];
#pragma GCC unroll 4
      for (int r = 0; r < system_rows; ++r) {
        Vec<T> value = load(block + r * pitch + c);
        for (int k = 0; k < r; ++k) value = hn::NegMulAdd(splat(upper[k][r]), done[k], value);
        done[r] = hn::Mul(value, splat(upper[r][r]));
        store(done[r], block + r * pitch + c);
      }
    }
  }
}

template <class T>
void solve_system(const SmallSystem<T>& system, T least_pivot) {
  const Index pitch = system.pitch;
  const Index rows = round_up(system.size, system_rows);
  const Index end = system.first_side + system.sides;
  T* const scales = system.row(rows);
  factor_rows(system, least_pivot, scales);
  for (Index i = rows - system_rows; i >= 0; i -= system_rows) {
    const Index next = i + system_rows;
    T* const block = system.row(i);
    update_rows<T>({block, pitch, system.row(next), pitch, block + next, pitch, 1, rows - next, -1},
                   system.first_side, end);
    for (Index c = system.first_side; c < end; c += lanes<T>) {
      Vec<T> done[system_rows];
#pragma GCC unroll 4
      for (int r = system_rows - 1; r >= 0; --r) {
        Vec<T> value = load(block + r * pitch + c);
        for (int k = r + 1; k < system_rows; ++k)
          value = hn::NegMulAdd(splat(block[r * pitch + i + k]), done[k], value);
        done[r] = hn::Mul(value, splat(scales[i + r]));
        store(done[r], block + r * pitch + c);
      }
    }
  }
}
