// The atoms that block descent is working on for one column, with their Gram matrix.
//
// With h = lambda / 2, each member keeps e = c - h x / |x| in place of its correlation c. Its distance from
// optimality is then |e|, or |e| - h while x is zero, and falls out of the pass that updates e.
// Members lie in blocks of one vector: e and each column of the Gram matrix are [block][plane][lane].

/// Tube lengths known at compile time let a whole tube stay in registers.
template <Index Real, Index Complex>
struct FixedSlices {
  explicit FixedSlices(Slices /*slices*/) {}
  static constexpr Slices slices{Real, Complex};
  static constexpr Index registers = Real + 2 * Complex;
};

struct AnySlices {
  explicit AnySlices(Slices given) : slices(given) {}
  Slices slices;
  static constexpr Index registers = 0;
};

template <class T, class Layout>
class WorkingSet {
 public:
  WorkingSet(Backend& backend, ColumnProblem<T>& problem, T half_lambda)
      : backend_(backend), problem_(problem), layout_(problem.gram.slices), h_(half_lambda), delta_(depth()) {
    reserve(std::min(first_capacity, problem.gram.pitch));
  }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index atom(Index slot) const { return members_[slot].atom; }
  [[nodiscard]] T length(Index slot) const { return members_[slot].length; }
  [[nodiscard]] const T* tube(Index slot) const { return &x_[slot * depth()]; }

  void clear() { size_ = 0; }

  /// Puts an atom with a zero tube into `slot`, which is an idle member's or `size()`.
  void admit(Index slot, Index atom) {
    if (slot == capacity_) reserve(std::min(2 * capacity_, problem_.gram.pitch));
    size_ = std::max(size_, slot + 1);
    members_[slot] = {atom, 0, 0, 0};
    std::fill_n(&x_[slot * depth()], depth(), T{0});
    if (problem_.masked()) {
      link(slot, masked_products(slot), capacity_, [](Index other) { return other; });
    } else {
      link(slot, problem_.gram.column(atom), problem_.gram.pitch, [&](Index other) { return members_[other].atom; });
    }
  }

  /// The planes of `tube` lie `stride` apart.
  void assign(Index slot, const T* tube, Index stride) {
    T energy = 0;
    for (Index p = 0; p < depth(); ++p) energy += tube[p * stride] * tube[p * stride];
    if (!(energy > 0)) return;
    for (Index p = 0; p < depth(); ++p) x_[slot * depth() + p] = tube[p * stride];
    members_[slot].length = std::sqrt(energy);
    members_[slot].pull = h_ / members_[slot].length;
  }

  /// Takes up the correlations of all atoms, and returns the key of the worst member.
  T load_correlations(const T* correlations, Index pitch) {
    const Index end = round_up(size_, lanes<T>);
    for (Index slot = 0; slot < end; ++slot) {
      const bool padding = slot >= size_;
      const Member member = padding ? Member{} : members_[slot];
      T* e = e_.data + offset(slot);
      for (Index p = 0; p < depth(); ++p) {
        e[p * lanes<T>] = correlations[p * pitch + member.atom] - member.pull * x_[slot * depth() + p];
      }
      slack_.data[slot] = padding ? std::numeric_limits<T>::max() : (member.length > 0 ? 0 : h_);
    }
    std::fill(delta_.begin(), delta_.end(), T{0});
    return spread(gram_.data, delta_.data());
  }

  /// Updates the worst member until it is within `target`. Returns the number of updates.
  Index optimise(T worst, T target, Index allowance) {
    std::array<T, Layout::registers> registers{};
    T* delta = Layout::registers > 0 ? registers.data() : delta_.data();
    Index updates = 0;
    for (; worst > target && updates < allowance; ++updates) {
      const Index slot = Keys<T>::position(worst);
      update(slot, delta);
      worst = spread(gram_.data + slot * gram_stride_, delta);
    }
    return updates;
  }

 private:
  /// Members that there is room for at first: more save regrowing, and fewer keep the Gram matrix compact.
  static constexpr Index first_capacity = 48;

  struct Member {
    Index atom = 0;
    T step = 0;    ///< the relaxation over the atom's largest slice energy
    T length = 0;  ///< |x|
    T pull = 0;    ///< h / |x|, or 0
  };

  [[nodiscard]] HWY_INLINE Index real() const { return layout_.slices.real; }
  [[nodiscard]] HWY_INLINE Index depth() const { return layout_.slices.depth(); }
  [[nodiscard]] HWY_INLINE Index offset(Index slot) const {
    const Index lane = slot & (lanes<T> - 1);
    return (slot - lane) * depth() + lane;
  }

  /// x = the soft threshold of x + step c, and `delta` = its change.
  HWY_INLINE void update(Index slot, T* HWY_RESTRICT delta) {
    Member& member = members_[slot];
    T* HWY_RESTRICT x = &x_[slot * depth()];
    T* HWY_RESTRICT e = e_.data + offset(slot);
    const T step = member.step;
    const T old_pull = member.pull;
    const T keep = 1 + step * old_pull;
    std::array<T, 2> energy{};
    for (Index p = 0; p < depth(); ++p) {
      delta[p] = keep * x[p] + step * e[p * lanes<T>];
      energy[p & 1] += delta[p] * delta[p];
    }
    const T reach = std::sqrt(energy[0] + energy[1]);
    const bool active = reach > step * h_;
    const T turn = active ? h_ / reach : 0;
    const T factor = active ? 1 - step * turn : 0;
    for (Index p = 0; p < depth(); ++p) {
      const T next = factor * delta[p];
      e[p * lanes<T>] += old_pull * x[p] - turn * delta[p];
      delta[p] = next - x[p];
      x[p] = next;
    }
    member.length = factor * reach;
    member.pull = factor > 0 ? turn / factor : 0;
    slack_.data[slot] = active ? 0 : h_;
  }

  /// e -= column delta. Returns the key of the worst member.
  HWY_INLINE T spread(const T* HWY_RESTRICT column, const T* HWY_RESTRICT delta) {
    T* HWY_RESTRICT e = e_.data;
    const T* HWY_RESTRICT slack = slack_.data;
    Vec<T> worst = splat(std::numeric_limits<T>::lowest());
    for (Index first = 0, end = size_; first < end; first += lanes<T>) {
      Vec<T> even = zeros<T>();
      Vec<T> odd = zeros<T>();
      for (Index p = 0; p < real(); ++p, e += lanes<T>, column += lanes<T>) {
        const Vec<T> value = hn::NegMulAdd(load(column), splat(delta[p]), load(e));
        store(value, e);
        even = hn::MulAdd(value, value, even);
        std::swap(even, odd);
      }
      for (Index p = real(); p < depth(); p += 2, e += 2 * lanes<T>, column += 2 * lanes<T>) {
        const Vec<T> a = load(column);
        const Vec<T> b = load(column + lanes<T>);
        const Vec<T> c = splat(delta[p]);
        const Vec<T> d = splat(delta[p + 1]);
        const Vec<T> real_part = hn::MulAdd(b, d, hn::NegMulAdd(a, c, load(e)));
        const Vec<T> imaginary_part = hn::NegMulAdd(b, c, hn::NegMulAdd(a, d, load(e + lanes<T>)));
        store(real_part, e);
        store(imaginary_part, e + lanes<T>);
        even = hn::MulAdd(real_part, real_part, even);
        odd = hn::MulAdd(imaginary_part, imaginary_part, odd);
      }
      const Vec<T> violation = hn::Sub(hn::Sqrt(hn::Add(even, odd)), load(slack + first));
      worst = hn::Max(worst, Keys<T>::make(violation, first));
    }
    return lane_max<T>(worst);
  }

  /// Fills a member's column and row of the Gram matrix. Plane p of its product with member i is
  /// products[p * pitch + place(i)].
  template <class Place>
  void link(Index slot, const T* products, Index pitch, const Place& place) {
    T* column = gram_.data + slot * gram_stride_;
    T* row = gram_.data + offset(slot);
    for (Index other = 0; other < size_; ++other, row += gram_stride_) {
      const T* from = products + place(other);
      T* to = column + offset(other);
      for (Index p = 0; p < depth(); ++p) {
        const T value = from[p * pitch];
        const bool imaginary = p >= real() && ((p - real()) & 1) != 0;
        row[p * lanes<T>] = imaginary ? -value : value;
        to[p * lanes<T>] = value;
      }
    }
    T bound = 0;
    for (Index p = 0; p < depth(); ++p) bound = std::max(bound, column[offset(slot) + p * lanes<T>]);
    // An atom that is zero here can only have come with a warm start, and the longest step clears it.
    members_[slot].step = static_cast<T>(descent::relaxation) / std::max(bound, least_energy);
  }

  /// The products of all members with the one in `slot`, over the live rows.
  const T* masked_products(Index slot) {
    const Index live = std::ssize(problem_.live_rows());
    if (live_atoms_.data == nullptr) live_atoms_ = backend_.zeros<T>(problem_.atoms.rows * depth() * capacity_);
    const Tubes<T> tubes = problem_.live_tubes(problem_.atoms.column(atom(slot)));
    rows_.resize(live);
    for (Index i = 0; i < live; ++i) {
      T* row = live_atoms_.data + i * depth() * capacity_;
      rows_[i] = row;
      for (Index p = 0; p < depth(); ++p) {
        const bool imaginary = p >= real() && ((p - real()) & 1) != 0;
        row[p * capacity_ + slot] = imaginary ? -tubes.data[i * depth() + p] : tubes.data[i * depth() + p];
      }
    }
    // e is idle until the next load.
    add_columns<T>(layout_.slices, capacity_, round_up(size_, lanes<T>), rows_.data(), tubes, live, 1, nullptr,
                   e_.data);
    return e_.data;
  }

  /// Whatever lies beyond the members is finite, and is never chosen.
  void reserve(Index capacity) {
    // The extra line keeps the columns, which a new row is written across, in different cache sets.
    const Index stride = capacity * depth() + line_length<T>;
    gram_ = widen(gram_, capacity_, gram_stride_, capacity, stride);
    if (live_atoms_.data != nullptr) {
      const Index lines = problem_.atoms.rows * depth();
      live_atoms_ = widen(live_atoms_, lines, capacity_, lines, capacity);
    }
    e_ = backend_.array<T>(capacity * depth());
    slack_ = backend_.array<T>(capacity);
    x_.resize(capacity * depth());
    members_.resize(capacity);
    capacity_ = capacity;
    gram_stride_ = stride;
  }

  Array<T> widen(const Array<T>& old, Index old_lines, Index old_stride, Index lines, Index stride) {
    Array<T> result = backend_.zeros<T>(lines * stride);
    for (Index i = 0; i < old_lines; ++i) std::copy_n(old.data + i * old_stride, old_stride, result.data + i * stride);
    return result;
  }

  /// Atoms are scaled to a peak near 1, so an energy below this is as good as zero.
  static constexpr T least_energy = machine_epsilon<T> * machine_epsilon<T>;

  Backend& backend_;
  ColumnProblem<T>& problem_;
  Layout layout_;
  T h_;
  Index size_ = 0;
  Index capacity_ = 0;
  Index gram_stride_ = 0;
  std::vector<Member> members_;
  std::vector<T> x_;  ///< [member][plane]
  std::vector<T> delta_;
  Array<T> e_;
  Array<T> slack_;  ///< the |e| that a member is allowed
  Array<T> gram_;
  Array<T> live_atoms_;  ///< conjugated, as [live row][plane][member]
  std::vector<const T*> rows_;
};
