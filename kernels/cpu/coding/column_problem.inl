// One column of a tile as the coders see it. With all its rows, it reads the shared Gram matrix. With rows
// missing, its Gram matrix is its own, and is made from the atoms as far as it is needed.

/// A key is a number with a position in its lowest bits, so that one maximum finds both. It keeps 9 bits of a
/// float's precision, which is plenty for choosing what to work on.
template <class T>
struct Keys {
  using Bits = hwy::MakeSigned<T>;
  using BitTag = hn::RebindToSigned<Tag<T>>;
  static constexpr Bits position_mask = most_atoms - 1;

  using Positions = hn::Vec<BitTag>;

  static HWY_INLINE Positions first_positions() { return hn::Iota(BitTag(), 0); }
  static HWY_INLINE Positions next(Positions positions) {
    return hn::Add(positions, hn::Set(BitTag(), lanes<T>));
  }

  static HWY_INLINE Vec<T> make(Vec<T> values, Positions positions) {
    const auto cleared = hn::AndNot(hn::Set(BitTag(), position_mask), hn::BitCast(BitTag(), values));
    return hn::BitCast(Tag<T>(), hn::Or(cleared, positions));
  }

  static HWY_INLINE Index position(T key) {
    Bits bits = 0;
    std::memcpy(&bits, &key, sizeof key);
    return bits & position_mask;
  }
};

template <class T>
class ColumnProblem {
 public:
  ColumnProblem(Backend& backend, const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                const Spectrum<T>& correlations)
      : atoms(dictionary.atoms),
        adjoint(dictionary.adjoint),
        gram(dictionary.gram),
        y_(tile.y),
        correlations_(correlations),
        missing_(tile.missing),
        residual_(backend.array<T>(atoms.column_size())),
        live_tubes_(atoms.column_size()) {}

  void select(Index column) {
    column_ = column;
    energy_ = dot(y_.column(column), y_.column(column), y_.column_size());
    live_.clear();
    for (Index row = 0; !missing_.empty() && row < y_.rows; ++row) {
      if (missing_(row, column, 0) == 0) live_.push_back(row);
    }
  }

  [[nodiscard]] bool masked() const { return !missing_.empty() && std::ssize(live_) < y_.rows; }
  /// The list is valid only for a masked column.
  [[nodiscard]] const std::vector<Index>& live_rows() const { return live_; }
  [[nodiscard]] T energy() const { return energy_; }
  /// D^H y.
  [[nodiscard]] const T* correlations() const { return correlations_.column(column_); }

  /// The tubes in the live rows of a column of d rows. Valid until the next call.
  Tubes<T> live_tubes(const T* column) {
    const Index depth = y_.slices.depth();
    for (Index i = 0; i < std::ssize(live_); ++i) {
      for (Index p = 0; p < depth; ++p) live_tubes_[i * depth + p] = column[p * y_.pitch + live_[i]];
    }
    return {live_tubes_.data(), depth, 1};
  }

  /// out = D^H (y - D x) for the x that has `tubes` on `support`. Returns |y - D x|^2.
  double correlate(const std::vector<Index>& support, const T* tubes, T* out) {
    const Slices slices = y_.slices;
    const Index depth = slices.depth();
    const Index count = std::ssize(support);
    if (masked()) {
      add_columns<T>(slices, y_.pitch, y_.pitch, columns(atoms, support), {tubes, depth, 1}, count, -1,
                     y_.column(column_), residual_.data);
      correlate_live(residual_.data, out);
      const auto end = live_tubes_.begin() + std::ssize(live_) * depth;
      return std::inner_product(live_tubes_.begin(), end, live_tubes_.begin(), 0.0);
    }
    const T* start = correlations();
    add_columns<T>(slices, gram.pitch, gram.pitch, columns(gram, support), {tubes, depth, 1}, count, -1,
                   start, out);
    double explained = 0;
    for (Index e = 0; e < count; ++e) {
      T sum = 0;
      for (Index p = 0, i = support[e]; p < depth; ++p, i += gram.pitch) {
        sum += tubes[e * depth + p] * (start[i] + out[i]);
      }
      explained += sum;
    }
    return std::max(energy_ - explained, 0.0);
  }

  /// A column of the Gram matrix, which is put in `scratch` if it has to be made.
  const T* gram_column(Index atom, T* scratch) {
    if (!masked()) return gram.column(atom);
    correlate_live(atoms.column(atom), scratch);
    return scratch;
  }

  const Planes<T> atoms;
  const Planes<T> adjoint;
  const Planes<T> gram;

 private:
  const T* const* columns(const Planes<T>& matrix, const std::vector<Index>& which) {
    pointers_.resize(which.size());
    for (Index i = 0; i < std::ssize(which); ++i) pointers_[i] = matrix.column(which[i]);
    return pointers_.data();
  }

  void correlate_live(const T* column, T* out) {
    add_columns<T>(y_.slices, adjoint.pitch, adjoint.pitch, columns(adjoint, live_), live_tubes(column),
                   std::ssize(live_), 1, nullptr, out);
  }

  Planes<T> y_;
  Planes<T> correlations_;
  MaskView missing_;
  Array<T> residual_;
  std::vector<T> live_tubes_;
  std::vector<Index> live_;
  std::vector<const T*> pointers_;
  Index column_ = 0;
  T energy_ = 0;
};
