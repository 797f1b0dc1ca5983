// Finding the groups of common/restore/noise/wiener.hpp, one after another. Frames are packed as frames x
// rows x columns.

template <class T>
class Matcher {
 public:
  Matcher(Backend& backend, const TensorView<const T>& frames, const PatchGrid& grid)
      : frames_(frames),
        grid_(grid),
        matched_(std::min(frames.rows(), wiener::matched_frames)),
        window_(backend.zeros<T>(matched_ * wiener::extent * wiener::extent)),
        distances_(backend.array<T>(wiener::positions)),
        keys_(backend.array<std::int32_t>(wiener::positions)) {}

  void match(Index reference, Index* out) {
    const PatchCorner own = grid_.corner(reference);
    const wiener::Span rows(grid_.rows, own.row);
    const wiener::Span columns(grid_.columns, own.column);
    for (Index f = 0; f < matched_; ++f) {
      for (Index r = 0; r < rows.count + grid_.rows.size - 1; ++r) {
        std::copy_n(&frames_(f, rows.first + r, columns.first), columns.count + grid_.columns.size - 1,
                    window_.data + (f * wiener::extent + r) * wiener::extent);
      }
    }
    const Index down = own.row - rows.first;
    const Index across = own.column - columns.first;
    for (Index row = 0; row < rows.count; row += rows_at_once) measure(down, across, row);
    list_keys(static_cast<int>(rows.count), static_cast<int>(columns.count));
    keys_.data[down * wiener::window + across] =
        static_cast<std::int32_t>(wiener::key(0, down * wiener::window + across, true));
    const auto limit = hn::Set(KeyTag(), limit_of(wiener::members(grid_)));
    for (Index first = 0; first < wiener::positions; first += key_lanes) {
      std::uint64_t kept = 0;
      hn::StoreMaskBits(KeyTag(), hn::Lt(hn::Load(KeyTag(), keys_.data + first), limit),
                        reinterpret_cast<std::uint8_t*>(&kept));
      for (; kept != 0; kept &= kept - 1) {
        const Index position = first + std::countr_zero(kept);
        *out++ = (rows.first + position / wiener::window) * frames_.depth() + columns.first +
                 position % wiener::window;
      }
    }
  }

 private:
  using KeyTag = hn::ScalableTag<std::int32_t>;
  static constexpr Index key_lanes = lanes<std::int32_t>;
  /// Rows of positions that share each load of the window.
  static constexpr int rows_at_once = 8;
  static_assert(wiener::window % rows_at_once == 0);

  void measure(Index down, Index across, Index row) {
    for (Index column = 0; column < wiener::window; column += lanes<T>) {
      Vec<T> sums[rows_at_once];
      for (Vec<T>& sum : sums) sum = zeros<T>();
      for (Index f = 0; f < matched_; ++f) {
        const T* own = window_.data + (f * wiener::extent + down) * wiener::extent + across;
        const T* others = window_.data + (f * wiener::extent + row) * wiener::extent + column;
        for (Index c = 0; c < grid_.columns.size; ++c) add_column(own + c, others + c, sums);
      }
      for (int r = 0; r < rows_at_once; ++r)
        store(sums[r], distances_.data + (row + r) * wiener::window + column);
    }
  }

  HWY_INLINE void add_column(const T* own, const T* others, Vec<T> (&sums)[rows_at_once]) const {
    const auto add = [&](Vec<T> sample, Vec<T> wanted, Vec<T>& sum)
                         HWY_ATTR { sum = hn::MulAdd(sample - wanted, sample - wanted, sum); };
    if (grid_.rows.size < wiener::side) {
      // The frame is lower than a patch, so there is one row of positions.
      for (Index r = 0; r < grid_.rows.size; ++r)
        add(hn::LoadU(Tag<T>(), others + r * wiener::extent), splat(own[r * wiener::extent]), sums[0]);
      return;
    }
    Vec<T> wanted[wiener::side];
    for (int r = 0; r < wiener::side; ++r) wanted[r] = splat(own[r * wiener::extent]);
#pragma GCC unroll 13
    for (int line = 0; line < rows_at_once + wiener::side - 1; ++line) {
      const Vec<T> sample = hn::LoadU(Tag<T>(), others + line * wiener::extent);
#pragma GCC unroll 6
      for (int r = 0; r < wiener::side; ++r) {
        if (line - r >= 0 && line - r < rows_at_once) add(sample, wanted[r], sums[line - r]);
      }
    }
  }

  /// Positions outside the frame get the highest key.
  void list_keys(int rows, int columns) {
    std::int32_t* keys = keys_.data;
    const T* distances = distances_.data;
    constexpr int window = wiener::window;
    for (int position = 0; position < rows * window; ++position) {
      const auto bits = std::bit_cast<std::uint32_t>(static_cast<float>(distances[position]));
      const auto key = static_cast<std::int32_t>(wiener::key(bits, position, false));
      keys[position] = key | (position % window < columns ? 0 : INT32_MAX);
    }
    std::fill(keys + static_cast<Index>(rows) * window, keys + wiener::positions, INT32_MAX);
  }

  /// The bound that so many keys lie below. It is found bit by bit, which has no branch to miss.
  [[nodiscard]] std::int32_t limit_of(Index members) const {
    std::uint32_t limit = 0;
    for (std::uint32_t bit = 1U << 30U; bit > 0; bit /= 2) {
      const auto trial = static_cast<std::int32_t>(limit | bit);
      std::int32_t below = 0;
#pragma GCC unroll 4
      for (Index n = 0; n < wiener::positions; ++n) below += keys_.data[n] < trial ? 1 : 0;
      if (below <= members) limit |= bit;
      if (below == members) break;
    }
    return static_cast<std::int32_t>(limit);
  }

  TensorView<const T> frames_;
  PatchGrid grid_;
  Index matched_;
  Array<T> window_;
  Array<T> distances_;
  Array<std::int32_t> keys_;
};

template <class T>
void match_patches(Backend& backend, const TensorView<const T>& frames, const PatchGrid& grid, Index first,
                   Index last, Index* groups) {
  Matcher<T> matcher(backend, frames, grid);
  for (Index n = first; n < last; ++n) matcher.match(n, groups + n * wiener::members(grid));
}
