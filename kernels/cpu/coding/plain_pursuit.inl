// Pursuit for tubes of length 1 and columns that miss no row, where a step is so short that it must be one
// pass: the next basis column, the correlations, and the choice of the next atom.

/// `pursuit::narrowed`, on vectors.
template <class T>
HWY_INLINE Vec<T> narrowed(Vec<T> inverse, Vec<T> loss, Vec<T> whole) {
  const Vec<T> left = hn::NegMulAdd(inverse, loss, splat<T>(1));
  return hn::IfThenElseZero(hn::Gt(left * whole, splat(pursuit::dependence<T>) * inverse), inverse / left);
}

template <class T>
class PlainPursuit {
 public:
  PlainPursuit(Backend& backend, ColumnProblem<T>& column, const PursuitProblem& problem)
      : column_(column),
        problem_(problem),
        pitch_(column.gram.pitch),
        // The extra line keeps the basis columns in different cache sets.
        stride_(pitch_ + line_length<T>),
        correlations_(backend.array<T>(pitch_)),
        weights_(backend.zeros<T>(pitch_)),
        outside_(backend.array<T>(pitch_)),
        basis_(backend.array<T>(stride_ * problem.sparsity)),
        factor_(problem.sparsity * problem.sparsity),
        inverse_pivots_(problem.sparsity),
        values_(problem.sparsity),
        chosen_(problem.sparsity) {
    for (Index k = 0; k < column.gram.columns; ++k) {
      const T energy = column.gram.column(k)[k];
      weights_.data[k] = energy > pursuit::least_energy<T> ? 1 / energy : 0;
    }
  }

  /// It does what Pursuit::solve does, without a warm start.
  double solve(const SparseSpectrum<T>& /*start*/, Index /*j*/) {
    const double energy = column_.energy();
    double error = energy;
    const T* correlations = column_.correlations();
    count_ = 0;
    const auto wants_more = [&] {
      return count_ < problem_.sparsity && error > problem_.squared_bound && energy > 0;
    };
    for (Index atom = wants_more() ? scan<false>(correlations, 0) : -1; atom >= 0;
         correlations = correlations_.data) {
      T* row = &factor_[count_ * problem_.sparsity];
      T pivot = column_.gram.column(atom)[atom];
      for (Index u = 0; u < count_; ++u) {
        const T entry = basis_.data[u * stride_ + atom];
        row[u] = entry * inverse_pivots_[u];
        pivot -= row[u] * entry;
      }
      const bool is_new = pivot * weights_.data[atom] > pursuit::dependence<T> &&
                          std::count(chosen_.begin(), chosen_.begin() + count_, atom) == 0;
      const T inverse = is_new ? 1 / pivot : 0;
      const T reduction = correlations[atom] * correlations[atom] * inverse;
      if (!(reduction > pursuit::negligible_reduction<T> * energy)) break;
      inverse_pivots_[count_] = inverse;
      values_[count_] = correlations[atom] * inverse;
      chosen_[count_++] = atom;
      error -= reduction;
      atom = wants_more() ? scan<true>(correlations, atom) : -1;
    }
    for (Index t = count_ - 1; t > 0; --t) {
      for (Index u = 0; u < t; ++u) values_[u] -= factor_[t * problem_.sparsity + u] * values_[t];
    }
    return std::max(error, 0.0);
  }

  void write(SparseBuilder<T>& out) const {
    out.add_column(std::span(chosen_).first(count_), values_.data());
  }

 private:
  /// Vectors that share each entry of the factor.
  static constexpr int block = 4;

  struct Best {
    Vec<T> scores;
    Vec<T> places;
  };

  /// The atom of the highest score; with `Step`, after `atom` has taken its
  /// part.
  template <bool Step>
  HWY_INLINE Index scan(const T* correlations, Index atom) {
    Best best{zeros<T>(), zeros<T>()};
    const T* gram = column_.gram.column(atom);
    Index i = 0;
    for (; i + block * lanes<T> <= pitch_; i += block * lanes<T>)
      scan_block<Step, block>(correlations, gram, i, best);
    for (; i < pitch_; i += lanes<T>) scan_block<Step, 1>(correlations, gram, i, best);
    const auto highest = hn::Eq(best.scores, hn::MaxOfLanes(Tag<T>(), best.scores));
    const Vec<T> places = hn::IfThenElse(highest, hn::Add(best.places, hn::Iota(Tag<T>(), 0)),
                                         splat(static_cast<T>(pitch_ - 1)));
    return std::min(static_cast<Index>(hn::GetLane(hn::MinOfLanes(Tag<T>(), places))),
                    column_.gram.columns - 1);
  }

  template <bool Step, int Count>
  HWY_INLINE void scan_block(const T* correlations, const T* gram, Index first, Best& best) {
    Vec<T> c[Count];
    const T* weights = weights_.data + first;
#pragma GCC unroll 4
    for (int n = 0; n < Count; ++n) c[n] = load((Step ? gram : correlations) + first + n * lanes<T>);
    if constexpr (Step) {
      const Index t = count_ - 1;
      const T* row = &factor_[t * problem_.sparsity];
      T* basis = basis_.data + first;
      for (Index u = 0, stride = stride_; u < t; ++u, basis += stride) {
#pragma GCC unroll 4
        for (int n = 0; n < Count; ++n) c[n] = hn::NegMulAdd(splat(row[u]), load(basis + n * lanes<T>), c[n]);
      }
      if (problem_.orthogonal) {
        T* outside = outside_.data + first;
        const T* before = t > 0 ? outside : weights;
        const Vec<T> inverse = splat(inverse_pivots_[t]);
#pragma GCC unroll 4
        for (int n = 0; n < Count; ++n) {
          store(narrowed<T>(load(before + n * lanes<T>), c[n] * c[n] * inverse, load(weights + n * lanes<T>)),
                outside + n * lanes<T>);
        }
        weights = outside;
      }
      const Vec<T> value = splat(values_[t]);
      T* out = correlations_.data + first;
#pragma GCC unroll 4
      for (int n = 0; n < Count; ++n) {
        store(c[n], basis + n * lanes<T>);
        c[n] = hn::NegMulAdd(value, c[n], load(correlations + first + n * lanes<T>));
        store(c[n], out + n * lanes<T>);
      }
    }
#pragma GCC unroll 4
    for (int n = 0; n < Count; ++n) {
      const Vec<T> score = hn::Mul(hn::Mul(c[n], c[n]), load(weights + n * lanes<T>));
      best.places = hn::IfThenElse(hn::Gt(score, best.scores), splat(static_cast<T>(first + n * lanes<T>)),
                                   best.places);
      best.scores = hn::Max(best.scores, score);
    }
  }

  ColumnProblem<T>& column_;
  PursuitProblem problem_;
  Index pitch_;
  Index stride_;
  Array<T> correlations_;
  Array<T> weights_;  ///< 1 / |atom|^2
  Array<T> outside_;  ///< the same for the energy outside the span, in orthogonal least squares
  Array<T> basis_;
  std::vector<T> factor_;  ///< L, row by row
  std::vector<T> inverse_pivots_;
  std::vector<T> values_;
  std::vector<Index> chosen_;
  Index count_ = 0;
};
