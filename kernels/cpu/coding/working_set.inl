// The atoms that block descent is working on for one column, with their Gram matrix.
//
// With h = lambda / 2, each member keeps e = c - h x / |x| in place of its correlation c. Its distance from
// optimality is then |e|, or |e| - h while x is zero, and falls out of the pass that updates e.
// Members lie in blocks of one vector: e and each column of the Gram matrix are [block][plane][lane].

/// Tube lengths known at compile time let a whole tube stay in registers.
template <Index RealSlices, Index ComplexSlices>
struct FixedSlices {
  explicit FixedSlices(Slices /*slices*/) {}
  static constexpr Slices slices{RealSlices, ComplexSlices};
  static constexpr Index registers = RealSlices + 2 * ComplexSlices;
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

  /// Puts an atom with a zero tube into `slot`, which is an idle member's or `size()`. `fill_gram` must
  /// follow.
  void admit(Index slot, Index atom) {
    if (slot == capacity_) reserve(std::min(2 * capacity_, problem_.gram.pitch));
    if (slot == cleared_) std::fill_n(gram_.data + cleared_++ * gram_stride_, gram_stride_, T{0});
    size_ = std::max(size_, slot + 1);
    members_[slot] = {atom};
    std::fill_n(&x_[slot * depth()], depth(), T{0});
    newcomers_.push_back(slot);
  }

  /// Fills the columns and rows of the Gram matrix for those admitted since the last call.
  HWY_NOINLINE void fill_gram() {
    if (problem_.masked()) {
      for (const Index slot : newcomers_) keep_live_rows(slot);
    }
    for (const Index slot : newcomers_) {
      if (problem_.masked()) {
        const T* products = masked_products(slot);
        fill_column(slot, capacity_, [&](Index other) { return products + other; });
      } else {
        const T* products = problem_.gram.column(atom(slot));
        fill_column(slot, problem_.gram.pitch, [&](Index other) { return products + atom(other); });
      }
    }
    // All the new rows at once, so that each old column is fetched once.
    for (Index other = 0; other < size_; ++other) {
      if (members_[other].step == 0) continue;
      for (const Index slot : newcomers_) {
        const T* HWY_RESTRICT from = gram_.data + slot * gram_stride_ + offset(other);
        T* HWY_RESTRICT to = gram_.data + other * gram_stride_ + offset(slot);
        for (Index p = 0; p < depth(); ++p) {
          to[p * lanes<T>] = layout_.slices.is_imaginary(p) ? -from[p * lanes<T>] : from[p * lanes<T>];
        }
      }
    }
    for (const Index slot : newcomers_) choose_step(slot);
    newcomers_.clear();
  }

  /// The planes of `tube` lie `stride` apart.
  void assign(Index slot, const T* tube, Index stride) {
    T energy = 0;
    for (Index p = 0; p < depth(); ++p) energy += tube[p * stride] * tube[p * stride];
    if (!(energy > 0)) return;
    for (Index p = 0; p < depth(); ++p) x_[slot * depth() + p] = tube[p * stride];
    members_[slot].length = std::sqrt(energy);
    members_[slot].shrinkage = h_ / members_[slot].length;
  }

  /// Takes up the correlations of all atoms, and returns the largest distance from optimality.
  T load_correlations(const T* correlations, Index pitch) {
    T worst = 0;
    for (Index slot = 0; slot < size_; ++slot) {
      const Member& member = members_[slot];
      T* e = e_.data + offset(slot);
      T energy = 0;
      for (Index p = 0; p < depth(); ++p) {
        const T value = correlations[p * pitch + member.atom] - member.shrinkage * x_[slot * depth() + p];
        e[p * lanes<T>] = value;
        energy += value * value;
      }
      worst = std::max(worst, std::sqrt(energy) - (member.length > 0 ? 0 : h_));
    }
    return worst;
  }

  /// Updates the worst members until all are within `target`. Returns the number of updates.
  HWY_NOINLINE Index optimise(T target, Index allowance) {
    if (size_ == 0) return 0;
    active_limit_ = target * target;
    idle_limit_ = (h_ + target) * (h_ + target);
    for (Index slot = 0; slot < round_up(size_, lanes<T>); ++slot) {
      const bool padding = slot >= size_;
      limits_.data[slot] = padding ? std::numeric_limits<T>::max() : limit(members_[slot].length > 0);
    }
    std::array<T, Layout::registers> registers{};
    T* delta = Layout::registers > 0 ? registers.data() : delta_.data();
    Index updates = 0;
    std::fill_n(delta, depth(), T{0});
    for (T worst = propagate(gram_.data, delta); worst > 0 && updates < allowance; ++updates) {
      const Index slot = Keys<T>::position(worst);
      update(slot, delta);
      worst = propagate(gram_.data + slot * gram_stride_, delta);
    }
    return updates;
  }

 private:
  /// Members that there is room for at first: more save regrowing, and fewer keep the Gram matrix compact.
  static constexpr Index first_capacity = 80;

  struct Member {
    Index atom = 0;
    T step = 0;          ///< the relaxation over the atom's largest slice energy; 0 until `fill_gram`
    T inverse_step = 0;  ///< 1 / step
    T length = 0;        ///< |x|
    T shrinkage = 0;     ///< h / |x|, or 0
  };

  [[nodiscard]] HWY_INLINE Index real() const { return layout_.slices.real; }
  [[nodiscard]] HWY_INLINE Index depth() const { return layout_.slices.depth(); }
  [[nodiscard]] HWY_INLINE Index offset(Index slot) const {
    const Index lane = slot & (lanes<T> - 1);
    return (slot - lane) * depth() + lane;
  }

  [[nodiscard]] HWY_INLINE T limit(bool active) const { return active ? active_limit_ : idle_limit_; }

  /// x = the soft threshold of x + step c, and `delta` = its change.
  ///
  /// If x stays nonzero, the member's own e becomes delta (1 / step - G_jj). So its lane is cleared here, and
  /// the diagonal is stored less 1 / step. Storing that one lane instead would stall the vector loads that
  /// follow.
  HWY_INLINE void update(Index slot, T* HWY_RESTRICT delta) {
    Member& member = members_[slot];
    T* HWY_RESTRICT x = &x_[slot * depth()];
    const Index lane = slot & (lanes<T> - 1);
    T* HWY_RESTRICT block = e_.data + (slot - lane) * depth();
    const auto own = hn::Eq(hn::Iota(Tag<T>(), 0), splat(static_cast<T>(lane)));
    const T keep = member.inverse_step + member.shrinkage;
    std::array<T, 4> energy{};
    for (Index p = 0; p < depth(); ++p) {
      delta[p] = keep * x[p] + block[p * lanes<T> + lane];  // c + x / step
      energy[p & 3] += delta[p] * delta[p];
      store(hn::IfThenZeroElse(own, load(block + p * lanes<T>)), block + p * lanes<T>);
    }
    const T target_norm = std::sqrt((energy[0] + energy[1]) + (energy[2] + energy[3]));
    const bool active = target_norm > h_;
    if (HWY_UNLIKELY(active != (member.length > 0))) limits_.data[slot] = limit(active);
    if (HWY_UNLIKELY(!active)) {
      for (Index p = 0; p < depth(); ++p) {
        block[p * lanes<T> + lane] = delta[p];
        delta[p] = -std::exchange(x[p], T{0});
      }
      member.length = member.shrinkage = 0;
      return;
    }
    member.length = member.step * (target_norm - h_);
    const T factor = member.length / target_norm;
    member.shrinkage = h_ / member.length;
    for (Index p = 0; p < depth(); ++p) {
      const T old = std::exchange(x[p], factor * delta[p]);
      delta[p] = factor * delta[p] - old;
    }
  }

  /// e -= column delta. Returns the key of the worst member.
  HWY_INLINE T propagate(const T* HWY_RESTRICT column, const T* HWY_RESTRICT delta) {
    T* HWY_RESTRICT e = e_.data;
    const T* HWY_RESTRICT limits = limits_.data;
    auto positions = Keys<T>::first_positions();
    Vec<T> worst = splat(std::numeric_limits<T>::lowest());
    for (Index first = 0, end = size_; first < end; first += lanes<T>) {
      Vec<T> even = zeros<T>();
      Vec<T> odd = hn::Neg(load(limits + first));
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
      worst = hn::Max(worst, Keys<T>::make(hn::Add(even, odd), positions));
      positions = Keys<T>::next(positions);
    }
    return lane_max<T>(worst);
  }

  /// entry(i) points to the first plane of the column's entry for member i.
  template <class Entry>
  void fill_column(Index slot, Index pitch, const Entry& entry) {
    T* column = gram_.data + slot * gram_stride_;
    for (Index other = 0, end = size_; other < end; ++other) {
      const T* HWY_RESTRICT from = entry(other);
      T* HWY_RESTRICT to = column + offset(other);
      for (Index p = 0; p < depth(); ++p) to[p * lanes<T>] = from[p * pitch];
    }
  }

  void choose_step(Index slot) {
    T* diagonal = gram_.data + slot * gram_stride_ + offset(slot);
    T bound = descent::least_energy<T>;
    for (Index p = 0; p < depth(); ++p) bound = std::max(bound, diagonal[p * lanes<T>]);
    Member& member = members_[slot];
    member.inverse_step = bound / static_cast<T>(descent::relaxation);
    member.step = 1 / member.inverse_step;
    for (Index s = 0; s < layout_.slices.count(); ++s)
      diagonal[layout_.slices.first_plane(s) * lanes<T>] -= member.inverse_step;
  }

  void keep_live_rows(Index slot) {
    if (live_atoms_.data == nullptr)
      live_atoms_ = backend_.zeros<T>(problem_.atoms.rows * depth() * capacity_);
    const T* column = problem_.atoms.column(atom(slot));
    const Index pitch = problem_.atoms.pitch;
    T* to = live_atoms_.data + slot;
    for (const Index row : problem_.live_rows()) {
      for (Index p = 0; p < depth(); ++p, to += capacity_) {
        *to = layout_.slices.is_imaginary(p) ? -column[p * pitch + row] : column[p * pitch + row];
      }
    }
  }

  /// The products of all members with the one in `slot`, over the live rows. They lie in e, which is idle
  /// until the next load.
  const T* masked_products(Index slot) {
    const Index live = std::ssize(problem_.live_rows());
    rows_.resize(live);
    for (Index i = 0; i < live; ++i) rows_[i] = live_atoms_.data + i * depth() * capacity_;
    add_columns<T>(layout_.slices, capacity_, round_up(size_, lanes<T>), rows_.data(),
                   problem_.live_tubes(problem_.atoms.column(atom(slot))), live, 1, nullptr, e_.data);
    return e_.data;
  }

  /// Whatever lies beyond the members is finite, and is never chosen.
  void reserve(Index capacity) {
    // The extra line keeps the columns, which a new row is written across, in different cache sets.
    const Index stride = capacity * depth() + line_length<T>;
    gram_ = widen(gram_, cleared_, gram_stride_, capacity, stride);
    if (live_atoms_.data != nullptr) {
      const Index lines = problem_.atoms.rows * depth();
      live_atoms_ = widen(live_atoms_, lines, capacity_, lines, capacity);
    }
    e_ = backend_.zeros<T>(capacity * depth());
    limits_ = backend_.array<T>(capacity);
    x_.resize(capacity * depth());
    members_.resize(capacity);
    capacity_ = capacity;
    gram_stride_ = stride;
  }

  Array<T> widen(const Array<T>& old, Index old_lines, Index old_stride, Index lines, Index stride) {
    Array<T> result = backend_.array<T>(lines * stride);
    for (Index i = 0; i < old_lines; ++i) {
      T* end = std::copy_n(old.data + i * old_stride, old_stride, result.data + i * stride);
      std::fill_n(end, stride - old_stride, T{0});
    }
    return result;
  }

  Backend& backend_;
  ColumnProblem<T>& problem_;
  Layout layout_;
  T h_;
  Index size_ = 0;
  Index cleared_ = 0;  ///< the columns of the Gram matrix that have been in use
  Index capacity_ = 0;
  Index gram_stride_ = 0;
  std::vector<Member> members_;
  std::vector<T> x_;  ///< [member][plane]
  std::vector<Index> newcomers_;
  std::vector<T> delta_;
  Array<T> e_;
  Array<T> limits_;  ///< the |e|^2 that each member is allowed
  T active_limit_ = 0;
  T idle_limit_ = 0;
  Array<T> gram_;
  Array<T> live_atoms_;  ///< conjugated, as [live row][plane][member]
  std::vector<const T*> rows_;
};
