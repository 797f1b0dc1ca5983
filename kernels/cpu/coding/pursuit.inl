// Tubal OMP. In each slice, basis column t is the Gram column of the t-th chosen atom less its part along the
// earlier ones. Its entries at the chosen atoms are the growing Cholesky factor, in the form L D L^H.

template <class T>
class Pursuit {
 public:
  Pursuit(Backend& backend, ColumnProblem<T>& column, const PursuitProblem& problem)
      : backend_(backend),
        column_(column),
        problem_(problem),
        slices_(column.gram.slices),
        pitch_(column.gram.pitch),
        correlations_(backend.array<T>(column.gram.column_size())),
        whole_weights_(backend.zeros<T>(pitch_ * slices_.count())),
        masked_weights_(backend.array<T>(pitch_ * slices_.count())),
        outside_(backend.array<T>(pitch_ * slices_.count())),
        scores_(backend.array<T>(pitch_)) {
    for (Index s = 0; s < slices_.count(); ++s) {
      for (Index k = 0; k < column.gram.columns; ++k)
        whole_weights_.data[s * pitch_ + k] = column.gram.slice(k, s)[k];
    }
    invert(whole_weights_.data);
  }

  /// Codes the selected column, and returns its squared error.
  double solve(const SparseSpectrum<T>& start, Index j) {
    chosen_.clear();
    error_ = column_.energy();
    std::copy_n(column_.correlations(), correlations_.size, correlations_.data);
    weights_ = column_.masked() && error_ > 0 ? masked_weights() : whole_weights_.data;
    if (problem_.orthogonal) std::copy_n(weights_, outside_.size, outside_.data);
    if (!start.empty()) {
      for (Index entry = start.offsets.data[j]; entry < start.offsets.data[j + 1] && wants_more(); ++entry) {
        add(start.atoms.data[entry]);
      }
    }
    while (problem_.grow && wants_more() && add(best_atom())) {
    }
    substitute_back();
    return std::max(error_, 0.0);
  }

  void write(SparseBuilder<T>& out) const { out.add_column(chosen_, tubes_.data()); }

 private:
  [[nodiscard]] bool wants_more() const {
    return std::ssize(chosen_) < problem_.sparsity && error_ > problem_.squared_bound && column_.energy() > 0;
  }

  /// Turns slice energies into their inverses, and those that are rounding into zeros.
  void invert(T* energies) const {
    for (Index i = 0; i < pitch_; i += lanes<T>) {
      Vec<T> floor = splat(pursuit::least_energy<T>);
      for (Index s = 0; s < slices_.count(); ++s) {
        floor = hn::MulAdd(load(energies + s * pitch_ + i), splat(atoms::negligible_slice<T>), floor);
      }
      for (Index s = 0; s < slices_.count(); ++s) {
        const Vec<T> energy = load(energies + s * pitch_ + i);
        store(hn::IfThenElseZero(hn::Gt(energy, floor), hn::Div(splat<T>(1), energy)),
              energies + s * pitch_ + i);
      }
    }
  }

  const T* masked_weights() {
    std::fill_n(masked_weights_.data, masked_weights_.size, T{0});
    for (const Index row : column_.live_rows()) {
      for (Index s = 0; s < slices_.count(); ++s) {
        T* sum = masked_weights_.data + s * pitch_;
        const T* values = column_.adjoint.slice(row, s);
        for (Index part = 0; part < slices_.planes(s); ++part, values += pitch_) {
          for (Index i = 0; i < pitch_; i += lanes<T>) {
            store(hn::MulAdd(load(values + i), load(values + i), load(sum + i)), sum + i);
          }
        }
      }
    }
    invert(masked_weights_.data);
    return masked_weights_.data;
  }

  /// The atom of the highest score.
  Index best_atom() {
    for (Index i = 0; i < pitch_; i += lanes<T>) {
      Vec<T> score = zeros<T>();
      const T* c = correlations_.data + i;
      const T* weight = (problem_.orthogonal ? outside_.data : weights_) + i;
      for (Index s = 0; s < slices_.real; ++s, c += pitch_, weight += pitch_) {
        score = hn::MulAdd(hn::Mul(load(c), load(c)), load(weight), score);
      }
      for (Index s = 0; s < slices_.complex; ++s, c += 2 * pitch_, weight += pitch_) {
        const Vec<T> energy = hn::MulAdd(load(c), load(c), hn::Mul(load(c + pitch_), load(c + pitch_)));
        score = hn::MulAdd(energy, load(weight), score);
      }
      store(score, scores_.data + i);
    }
    for (const Index atom : chosen_) scores_.data[atom] = -1;
    const Vec<T> best = splat(largest(scores_.data, pitch_));
    for (Index i = 0; i < pitch_; i += lanes<T>) {
      const Index lane = hn::FindFirstTrue(Tag<T>(), hn::Eq(load(scores_.data + i), best));
      if (lane >= 0) return i + lane;
    }
    return 0;
  }

  /// Returns false, and changes nothing, if the atom has nothing to add.
  bool add(Index atom) {
    const Index t = std::ssize(chosen_);
    const Index depth = slices_.depth();
    if (t == std::ssize(basis_)) grow();
    T* basis = basis_[t].data;
    factor_row(atom, t);
    add_columns<T>(slices_, pitch_, pitch_, pointers_.data(), {row_.data(), depth, 1}, t, -1,
                   column_.gram_column(atom, basis), basis);
    double reduction = 0;
    for (Index s = 0; s < slices_.count(); ++s) {
      const Index first = slices_.first_plane(s);
      const T pivot = basis[first * pitch_ + atom];
      const T inverse = pivot * weights_[s * pitch_ + atom] > pursuit::dependence<T> ? 1 / pivot : 0;
      for (Index p = first; p < first + slices_.planes(s); ++p) {
        const T c = correlations_.data[p * pitch_ + atom];
        inverse_pivots_[t * depth + p] = p == first ? inverse : -inverse;
        tubes_[t * depth + p] = c * inverse;
        reduction += c * c * inverse;
      }
    }
    if (!(reduction > pursuit::negligible_reduction<T> * column_.energy())) return false;
    chosen_.push_back(atom);
    error_ -= reduction;
    if (wants_more()) {
      add_pass<T, 1>(slices_, pitch_, pitch_, &pointers_[t], {&tubes_[t * depth], depth, 1}, -1,
                     correlations_.data, correlations_.data);
      if (problem_.orthogonal) narrow(basis, &inverse_pivots_[t * depth]);
    }
    return true;
  }

  /// Takes each atom's part along the new basis column from its energy.
  void narrow(const T* basis, const T* inverse_pivots) {
    for (Index s = 0; s < slices_.count(); ++s) {
      const Index first = slices_.first_plane(s);
      for (Index i = 0; i < pitch_; i += lanes<T>) {
        const Vec<T> real = load(basis + first * pitch_ + i);
        const Vec<T> imaginary = slices_.is_complex(s) ? load(basis + (first + 1) * pitch_ + i) : zeros<T>();
        const Vec<T> loss = hn::MulAdd(real, real, imaginary * imaginary) * splat(inverse_pivots[first]);
        T* outside = outside_.data + s * pitch_ + i;
        store(narrowed<T>(load(outside), loss, load(weights_ + s * pitch_ + i)), outside);
      }
    }
  }

  /// The conjugate of an atom's row of L, over the first `count` chosen atoms.
  void factor_row(Index atom, Index count) {
    const Index depth = slices_.depth();
    for (Index u = 0; u < count; ++u) {
      for (Index p = 0; p < depth; ++p) {
        row_[u * depth + p] = pointers_[u][p * pitch_ + atom] * inverse_pivots_[u * depth + p];
      }
    }
  }

  /// Solves L^H x = tubes in place.
  void substitute_back() {
    const Index depth = slices_.depth();
    for (Index t = std::ssize(chosen_) - 1; t > 0; --t) {
      factor_row(chosen_[t], t);
      const T* x = &tubes_[t * depth];
      for (Index u = 0; u < t; ++u) {
        const T* l = &row_[u * depth];
        T* z = &tubes_[u * depth];
        for (Index p = 0; p < slices_.real; ++p) z[p] -= l[p] * x[p];
        for (Index p = slices_.real; p < depth; p += 2) {
          z[p] -= l[p] * x[p] - l[p + 1] * x[p + 1];
          z[p + 1] -= l[p] * x[p + 1] + l[p + 1] * x[p];
        }
      }
    }
  }

  void grow() {
    basis_.push_back(backend_.array<T>(correlations_.size));
    pointers_.push_back(basis_.back().data);
    for (std::vector<T>* list : {&inverse_pivots_, &tubes_, &row_})
      list->resize(list->size() + slices_.depth());
  }

  Backend& backend_;
  ColumnProblem<T>& column_;
  PursuitProblem problem_;
  Slices slices_;
  Index pitch_;
  Array<T> correlations_;
  Array<T> whole_weights_;  ///< 1 / |atom|^2, as [slice][atom]
  Array<T> masked_weights_;
  Array<T> outside_;  ///< the same for the energy outside the span, in orthogonal least squares
  Array<T> scores_;
  const T* weights_ = nullptr;
  double error_ = 0;
  std::vector<Index> chosen_;
  std::vector<Array<T>> basis_;
  std::vector<const T*> pointers_;
  // The order is [chosen atom][plane].
  std::vector<T> inverse_pivots_;  ///< negated in imaginary planes, which conjugates
  std::vector<T> tubes_;
  std::vector<T> row_;
};

template <class Solver, class T>
CodedTile<T> pursuit_on_columns(Backend& backend, const GramDictionary<T>& dictionary,
                                const CodingTile<T>& tile, const Spectrum<T>& correlations,
                                const PursuitProblem& problem) {
  ColumnProblem<T> column(backend, dictionary, tile, correlations);
  Solver pursuit(backend, column, problem);
  SparseBuilder<T> codes(tile.y.slices);
  CodedTile<T> result;
  for (Index j = 0; j < tile.y.columns; ++j) {
    column.select(j);
    const double error = pursuit.solve(tile.start, j);
    pursuit.write(codes);
    result.objective += error;
    result.unconverged += problem.missed<T>(error, column.energy()) ? 1 : 0;
  }
  result.codes = codes.finish(backend);
  return result;
}

template <class T>
CodedTile<T> matching_pursuit(Backend& backend, const GramDictionary<T>& dictionary,
                              const CodingTile<T>& tile, const Spectrum<T>& correlations,
                              const PursuitProblem& problem) {
  // PlainPursuit allocates for its largest support at once, so it takes none above this.
  constexpr Index most_plain = 128;
  const bool plain = tile.y.slices.depth() == 1 && tile.missing.empty() && tile.start.empty() &&
                     problem.grow && problem.sparsity <= most_plain;
  return plain ? pursuit_on_columns<PlainPursuit<T>>(backend, dictionary, tile, correlations, problem)
               : pursuit_on_columns<Pursuit<T>>(backend, dictionary, tile, correlations, problem);
}
