// A symmetric positive system and its right-hand sides, solved by one warp.
//
// The lanes form a tile of 4 rows and 8 columns, which repeats over the matrix and then over the sides. Only
// the tiles that reach the diagonal or lie above it are kept. A step of the elimination costs a lane one
// shuffle for each of its rows and columns, and one multiply-add for each of its entries. There is no barrier
// and, when the entries are in registers, no load.
#pragma once

#include <utility>

#include "cuda/core/scratch.cuh"

namespace ktsvd::cuda {

inline constexpr int tile_rows = 4;
inline constexpr int tile_columns = 8;

/// A number that is part of its type. Registers cannot be indexed at run time, and a loop that is unrolled
/// only by the optimiser leaves a move beside each multiply-add.
template <int N>
struct Constant {
  KTSVD_PORTABLE constexpr operator int() const { return N; }
};

template <int A, int B>
KTSVD_PORTABLE constexpr Constant<A + B> operator+(Constant<A> /*a*/, Constant<B> /*b*/) {
  return {};
}
template <int A, int B>
KTSVD_PORTABLE constexpr Constant<A - B> operator-(Constant<A> /*a*/, Constant<B> /*b*/) {
  return {};
}
template <int A, int B>
KTSVD_PORTABLE constexpr Constant<A / B> operator/(Constant<A> /*a*/, Constant<B> /*b*/) {
  return {};
}

template <int First, class Body, int... N>
__device__ __forceinline__ void unrolled(std::integer_sequence<int, N...> /*offsets*/, const Body& body) {
  (body(Constant<First + N>{}), ...);
}

/// Calls body(n) from `first` up to `end`. Between constants, the loop is unrolled and each n is a constant.
template <int First, int End, class Body>
__device__ __forceinline__ void for_range(Constant<First> /*first*/, Constant<End> /*end*/,
                                          const Body& body) {
  unrolled<First>(std::make_integer_sequence<int, End - First>(), body);
}

template <class Body>
__device__ __forceinline__ void for_range(int first, int end, const Body& body) {
#pragma unroll 1
  for (int n = first; n < end; ++n) body(n);
}

// Both kinds of storage hold one more row of tiles than the system has, for the pivot's row.

/// Tiles in registers, for up to 4 `Rows` unknowns and 8 `Sides` right-hand sides.
template <class T, int Rows, int Sides>
struct RegisterTiles {
  KTSVD_PORTABLE static constexpr Constant<Rows> rows() { return {}; }
  KTSVD_PORTABLE static constexpr Constant<(Rows + 1) / 2> columns() { return {}; }
  KTSVD_PORTABLE static constexpr Constant<Sides> sides() { return {}; }
  /// The columns of tiles whose factors in a product are read four at a time.
  KTSVD_PORTABLE static constexpr int grouped() { return columns() / 4 * 4; }
  __device__ T& operator()(int r, int c) { return entries[r][c]; }

  T entries[Rows + 1][(Rows + 1) / 2 + Sides];
};

/// Tiles in scratch, for any size.
template <class T, int Sides>
struct MemoryTiles {
  KTSVD_PORTABLE static Index scratch_size(int unknowns) {
    const MemoryTiles tiles{nullptr, unknowns};
    return Index{tiles.rows() + 1} * (tiles.columns() + Sides) * warp_size;
  }

  [[nodiscard]] KTSVD_PORTABLE int rows() const { return (unknowns + tile_rows - 1) / tile_rows; }
  [[nodiscard]] KTSVD_PORTABLE int columns() const { return (rows() + 1) / 2; }
  KTSVD_PORTABLE static constexpr int sides() { return Sides; }
  KTSVD_PORTABLE static constexpr int grouped() { return 0; }
  __device__ T& operator()(int r, int c) {
    return entries[(r * (columns() + Sides) + c) * warp_size + lane()];
  }

  T* entries;
  int unknowns;
};

/// Entries beyond the system's size may hold anything, and never reach those within it.
template <class T, class Tiles>
class WarpSystem {
 public:
  __device__ __forceinline__ explicit WarpSystem(int size) : size_(size) {}
  __device__ __forceinline__ WarpSystem(int size, const Tiles& tiles) : tiles_(tiles), size_(size) {}

  __device__ static int row_in_tile() { return lane() / tile_columns; }
  __device__ static int column_in_tile() { return lane() % tile_columns; }
  /// The row and the column that this lane has in tile r, c.
  __device__ static int row(int r) { return r * tile_rows + row_in_tile(); }
  __device__ static int column(int c) { return c * tile_columns + column_in_tile(); }

  __device__ __forceinline__ T& entry(int r, int c) { return tiles_(r, c); }
  __device__ __forceinline__ T& side(int r, int c) { return tiles_(r, tiles_.columns() + c); }

  template <class Body>
  __device__ __forceinline__ void for_rows(const Body& body) const {
    for_range(Constant<0>{}, tiles_.rows(), body);
  }
  /// Calls body(r, c) for each tile of the matrix that is kept.
  template <class Body>
  __device__ __forceinline__ void for_entries(const Body& body) const {
    for_rows([&](auto r) { for_range(r / Constant<2>{}, tiles_.columns(), [&](int c) { body(r, c); }); });
  }
  template <class Body>
  __device__ __forceinline__ void for_sides(const Body& body) const {
    for_range(Constant<0>{}, tiles_.sides(), body);
  }

  /// The numbers that a vector for `add_products` has. Those beyond the size may hold anything.
  [[nodiscard]] __device__ int vector_length() const { return tiles_.columns() * tile_columns; }
  /// Where its element i lies. A lane's elements are side by side there, so one load fetches four.
  [[nodiscard]] __device__ int position(int i) const {
    const int c = i / tile_columns;
    return c < tiles_.grouped() ? c / 4 * warp_size + i % tile_columns * 4 + c % 4 : i;
  }

  /// Adds v v^T for `count` vectors that lie `pitch` apart, a multiple of four, in scratch.
  __device__ __forceinline__ void add_products(const T* vectors, int count, int pitch) {
#pragma unroll 1
    for (const T *vector = vectors, *const end = vectors + count * pitch; vector != end; vector += pitch) {
      for_range(Constant<0>{}, tiles_.columns(),
                [&](int c) { spare(c) = element(vector, column_in_tile(), c); });
      for_rows([&](auto r) {
        const T factor = element(vector, r % 2 * tile_rows + row_in_tile(), r / 2);
        for_range(r / Constant<2>{}, tiles_.columns(),
                  [&](int c) { entry(r, c) = plus_product(entry(r, c), factor, spare(c)); });
      });
    }
  }

  [[nodiscard]] __device__ __forceinline__ T trace() {
    T sum = 0;
    for_diagonal([&](T& value) { sum += value; });
    return warp_sum(sum);
  }

  __device__ __forceinline__ void add_to_diagonal(T ridge) {
    for_diagonal([&](T& value) { value += ridge; });
  }

  /// Turns the sides into the solutions, by Gaussian elimination.
  __device__ __forceinline__ void solve(T least_pivot) {
    for_rows([&](auto r) {
#pragma unroll 1
      for (int q = 0; q < tile_rows && r * tile_rows + q < size_; ++q) eliminate_below(r, q, least_pivot);
    });
    for_rows([&](auto from_end) {
      const auto r = tiles_.rows() - Constant<1>{} - from_end;
#pragma unroll 1
      for (int q = min(tile_rows, size_ - r * tile_rows) - 1; q >= 0; --q) eliminate_above(r, q);
    });
  }

 private:
  __device__ __forceinline__ T& spare(int c) { return tiles_(tiles_.rows(), c); }

  /// Element 8 c + `within` of a vector.
  [[nodiscard]] __device__ __forceinline__ T element(const T* vector, int within, int c) const {
    if (c >= tiles_.grouped()) return vector[c * tile_columns + within];
    const Four<T> four = reinterpret_cast<const Four<T>*>(vector)[c / 4 * tile_columns + within];
    return four.values[c % 4];
  }

  template <class Body>
  __device__ __forceinline__ void for_diagonal(const Body& body) {
    for_rows([&](int r) {
      if (row(r) == column(r / 2) && row(r) < size_) body(entry(r, r / 2));
    });
  }

  /// For the unknown in row q of tile row r: divides its row by the pivot, and takes it from the rows below.
  template <class TileRow>
  __device__ __forceinline__ void eliminate_below(TileRow r, int q, T least_pivot) {
    const auto end = tiles_.columns() + tiles_.sides();
    const T pivot = from_lane(entry(r, r / 2), q * tile_columns + r % 2 * tile_rows + q);
    const T minus_inverse = -1 / max(pivot, least_pivot);
    for_range(r / Constant<2>{}, end,
              [&](int c) { spare(c) = from_lane(entry(r, c), q * tile_columns + column_in_tile()); });
    // In the pivot's tiles, the rows above it stay and its own is scaled. Choices would make the lanes
    // diverge.
    const auto below = static_cast<T>(row_in_tile() > q);
    const auto own = static_cast<T>(row_in_tile() == q);
    const T others = 1 - own;
    for_range(r, tiles_.rows(), [&](auto i) {
      // By symmetry, the pivot's row holds what its column would.
      const T ratio = from_lane(spare(i / 2) * minus_inverse, i % 2 * tile_rows + row_in_tile());
      const T factor = i == r ? ratio * below - minus_inverse * own : ratio;
      for_range(i / Constant<2>{}, end, [&](int c) {
        entry(i, c) = plus_product(i == r ? entry(i, c) * others : entry(i, c), factor, spare(c));
      });
    });
  }

  /// Takes the unknown, which is now known, from the sides of the rows above.
  template <class TileRow>
  __device__ __forceinline__ void eliminate_above(TileRow r, int q) {
    for_sides([&](int c) { spare(c) = -from_lane(side(r, c), q * tile_columns + column_in_tile()); });
    for_range(Constant<0>{}, r + Constant<1>{}, [&](int i) {
      T factor = from_lane(entry(i, r / 2), row_in_tile() * tile_columns + r % 2 * tile_rows + q);
      if (i == r && row_in_tile() >= q) factor = 0;
      for_sides([&](int c) { side(i, c) = plus_product(side(i, c), factor, spare(c)); });
    });
  }

  Tiles tiles_;
  int size_;
};

}  // namespace ktsvd::cuda
