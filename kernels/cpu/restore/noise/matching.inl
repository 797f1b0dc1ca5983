// The distances of one patch from all those in a search window.

template <class T>
void window_distances(const SearchWindow<T>& search, T* out) {
  constexpr int run = std::min<Index>(wiener::window / lanes<T>, 4);
  for (Index row = 0; row < search.rows; ++row) {
    for (Index column = 0; column < wiener::window; column += run * lanes<T>) {
      Vec<T> sums[run];
      for (int v = 0; v < run; ++v) sums[v] = zeros<T>();
      for (Index line = 0; line < search.frames * search.patch_rows; ++line) {
        const Index frame = line / search.patch_rows;
        const T* top = search.data + (frame * (wiener::extent - search.patch_rows) + line) * search.pitch;
        const T* own = top + search.own_row * search.pitch + search.own_column;
        const T* others = top + row * search.pitch + column;
        for (Index c = 0; c < search.patch_columns; ++c) {
          const Vec<T> value = splat(own[c]);
#pragma GCC unroll 4
          for (int v = 0; v < run; ++v) {
            const Vec<T> difference = hn::Sub(hn::LoadU(Tag<T>(), others + c + v * lanes<T>), value);
            sums[v] = hn::MulAdd(difference, difference, sums[v]);
          }
        }
      }
      for (int v = 0; v < run; ++v) store(sums[v], out + row * wiener::window + column + v * lanes<T>);
    }
  }
}
