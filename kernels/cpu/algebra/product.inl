// Matrix products on planes. The left factor is packed once into panels: for each of its columns, two
// vectors, which are two runs of rows of a real slice, or the two parts of one run of a complex slice.

/// Inner indices in a pass: more save passes over the result, and fewer keep the right factor in the L1
/// cache.
inline constexpr Index inner_block = 256;

/// Bytes of panels that stay in the L2 cache while the columns go by.
inline constexpr Index panel_block_bytes = 192 << 10;

template <class T>
struct PanelJob {
  const T* a;
  Index a_stride;
  Index a_second;  ///< where the second vector lies after the first
  Index inner;
  const T* const* b;
  Index b_offset;
  Index b_imaginary;
  T* const* out;
  Index out_offset;
  Index out_second;  ///< 0 when the second vector lies past the last row
  bool add;
};

template <class T, bool IsComplex, int Columns>
HWY_NOINLINE void multiply_panel(const PanelJob<T>& job) {
  Vec<T> first[Columns];
  Vec<T> second[Columns];
  const T* b[Columns];
#pragma GCC unroll 6
  for (int j = 0; j < Columns; ++j) {
    first[j] = second[j] = zeros<T>();
    b[j] = job.b[j] + job.b_offset;
  }
  const T* a = job.a;
  const Index inner = job.inner;
  for (Index k = 0, imaginary = job.b_imaginary; k < inner; ++k, ++imaginary, a += job.a_stride) {
    const Vec<T> a_first = load(a);
    const Vec<T> a_second = load(a + job.a_second);
#pragma GCC unroll 6
    for (int j = 0; j < Columns; ++j) {
      const Vec<T> b_real = splat(b[j][k]);
      first[j] = hn::MulAdd(a_first, b_real, first[j]);
      second[j] = hn::MulAdd(a_second, b_real, second[j]);
    }
    if constexpr (IsComplex) {
#pragma GCC unroll 6
      for (int j = 0; j < Columns; ++j) {
        const Vec<T> b_imaginary = splat(b[j][imaginary]);
        first[j] = hn::NegMulAdd(a_second, b_imaginary, first[j]);
        second[j] = hn::MulAdd(a_first, b_imaginary, second[j]);
      }
    }
  }
  const Index out_offset = job.out_offset;
  const Index out_second = job.out_second;
  const bool add = job.add;
#pragma GCC unroll 6
  for (int j = 0; j < Columns; ++j) {
    T* out = job.out[j] + out_offset;
    if (add) {
      first[j] = hn::Add(first[j], load(out));
      second[j] = hn::Add(second[j], load(out + out_second));
    }
    store(second[j], out + out_second);  // first, so that the other overwrites it when out_second is 0
    store(first[j], out);
  }
}

template <class T, bool IsComplex>
auto panel_kernel(Index columns) {
  static constexpr std::array<void (*)(const PanelJob<T>&), product_columns> kernels{
      multiply_panel<T, IsComplex, 1>, multiply_panel<T, IsComplex, 2>, multiply_panel<T, IsComplex, 3>,
      multiply_panel<T, IsComplex, 4>, multiply_panel<T, IsComplex, 5>, multiply_panel<T, IsComplex, 6>};
  return kernels[columns - 1];
}

template <class T>
Index packed_plane_size(Index rows, Index columns) {
  return round_up(round_up(rows, line_length<T>), 2 * lanes<T>) * columns;
}

template <class T>
Index packed_size(Index rows, Index columns, Slices slices) {
  return packed_plane_size<T>(rows, columns) * slices.depth();
}

template <class T>
void pack(const Planes<T>& a, Index slice, T* packed) {
  const bool complex = a.slices.is_complex(slice);
  const Index panel_rows = complex ? lanes<T> : 2 * lanes<T>;
  T* to = packed + a.slices.first_plane(slice) * packed_plane_size<T>(a.rows, a.columns);
  for (Index row = 0; row < a.pitch; row += panel_rows) {
    const bool has_second = complex || row + lanes<T> < a.pitch;
    for (Index k = 0; k < a.columns; ++k, to += 2 * lanes<T>) {
      const T* from = a.slice(k, slice) + row;
      store(load(from), to);
      store(has_second ? load(from + (complex ? a.pitch : lanes<T>)) : zeros<T>(), to + lanes<T>);
    }
  }
}

template <class T>
void multiply(const T* packed, Index slice, const Planes<T>& b, const Planes<T>& out, const Index* columns,
              Index count, bool add) {
  const bool complex = b.slices.is_complex(slice);
  const Index panel_rows = complex ? lanes<T> : 2 * lanes<T>;
  const Index panel_bytes = std::min(b.rows, inner_block) * 2 * lanes<T> * static_cast<Index>(sizeof(T));
  const Index block_rows = panel_block_bytes / panel_bytes * panel_rows;
  const T* panels = packed + b.slices.first_plane(slice) * packed_plane_size<T>(out.rows, b.rows);

  std::array<const T*, product_columns> from{};
  std::array<T*, product_columns> to{};
  PanelJob<T> job{nullptr, 2 * lanes<T>, lanes<T>, 0, from.data(), 0, b.pitch, to.data(), 0, 0, add};
  for (Index k = 0; k < b.rows; k += inner_block) {
    job.inner = std::min(inner_block, b.rows - k);
    job.b_offset = k;
    job.add = add || k > 0;
    for (Index block = 0; block < out.pitch; block += block_rows) {
      for (Index j = 0; j < count; j += product_columns) {
        const Index width = std::min(product_columns, count - j);
        for (Index i = 0; i < width; ++i) {
          from[i] = b.slice(columns[j + i], slice);
          to[i] = out.slice(columns[j + i], slice);
        }
        const auto kernel = complex ? panel_kernel<T, true>(width) : panel_kernel<T, false>(width);
        const T* panel = panels + (block / panel_rows * b.rows + k) * 2 * lanes<T>;
        for (Index row = block; row < std::min(block + block_rows, out.pitch); row += panel_rows) {
          job.a = panel;
          job.out_offset = row;
          job.out_second = complex ? out.pitch : (row + lanes<T> < out.pitch ? lanes<T> : 0);
          kernel(job);
          panel += b.rows * 2 * lanes<T>;
        }
      }
    }
  }
}

template <class T>
void mix_planes(const T* matrix, Index count, Index depth, const T* in, Index in_pitch, T* out,
                Index out_pitch, Index length) {
  std::array<const T*, product_columns> from{};
  std::array<T*, product_columns> to{};
  for (Index p = 0; p < count; p += product_columns) {
    const Index width = std::min(product_columns, count - p);
    for (Index i = 0; i < width; ++i) {
      from[i] = matrix + (p + i) * depth;
      to[i] = out + (p + i) * out_pitch;
    }
    const auto kernel = panel_kernel<T, false>(width);
    for (Index row = 0; row < length; row += 2 * lanes<T>) {
      const Index second = row + lanes<T> < length ? lanes<T> : 0;
      kernel({in + row, in_pitch, second, depth, from.data(), 0, 0, to.data(), row, second, false});
    }
  }
}
