// Block descent, by the rules of common/coding/descent.hpp.

template <class T, class Layout>
class Descent {
 public:
  Descent(Backend& backend, ColumnProblem<T>& column, const LassoProblem& problem)
      : column_(column),
        problem_(problem),
        half_lambda_(static_cast<T>(problem.lambda / 2)),
        set_(backend, column, half_lambda_),
        pitch_(column.gram.pitch),
        depth_(column.gram.slices.depth()),
        scratch_(backend.array<T>(pitch_ * depth_)),
        energies_(backend.array<T>(pitch_)) {}

  /// Solves the selected column, from column `j` of `start` if there is one.
  GapTerms solve(const SparseSpectrum<T>& start, Index j) {
    set_.clear();
    if (!start.empty()) {
      const Planes<T> tubes(start.tubes);
      for (Index entry = start.offsets.data[j]; entry < start.offsets.data[j + 1]; ++entry) {
        set_.admit(set_.size(), start.atoms.data[entry]);
        set_.assign(set_.size() - 1, tubes.data + entry, tubes.pitch);
      }
      set_.fill_gram();
    }
    descent::Rounds rounds(problem_, machine_epsilon<T> * std::sqrt(column_.energy()));
    for (;;) {
      const GapTerms terms = measure();
      if (!rounds.proceed(terms, set_.size())) return terms;
      const Index added = add_violators();
      const T worst = set_.load_correlations(correlations_, pitch_);
      const auto target = static_cast<T>(rounds.target(added, worst));
      rounds.record(set_.optimise(target, rounds.allowance(set_.size())), set_.size());
    }
  }

  void write(SparseBuilder<T>& out) const { out.add_column(support_, tubes_.data()); }

 private:
  /// Finds the support, all correlations, and their energies.
  HWY_NOINLINE GapTerms measure() {
    GapTerms terms;
    support_.clear();
    tubes_.clear();
    for (Index slot = 0; slot < set_.size(); ++slot) {
      if (set_.length(slot) == 0) continue;
      support_.push_back(set_.atom(slot));
      tubes_.insert(tubes_.end(), set_.tube(slot), set_.tube(slot) + depth_);
      terms.penalty += set_.length(slot);
    }
    correlations_ = support_.empty() ? column_.correlations() : scratch_.data;
    terms.error =
        support_.empty() ? column_.energy() : column_.correlate(support_, tubes_.data(), scratch_.data);
    for (Index e = 0; e < std::ssize(support_); ++e) {
      T sum = 0;
      for (Index p = 0; p < depth_; ++p)
        sum += tubes_[e * depth_ + p] * correlations_[p * pitch_ + support_[e]];
      terms.alignment += sum;
    }
    tube_energies(correlations_, pitch_, depth_, energies_.data);
    terms.strongest = std::sqrt(largest(energies_.data, pitch_));
    return terms;
  }

  /// Lets in the strongest violators, in place of idle members first. Returns how many joined.
  HWY_NOINLINE Index add_violators() {
    const T limit = half_lambda_ * half_lambda_;
    T* keys = energies_.data;
    idle_.clear();
    for (Index slot = set_.size() - 1; slot >= 0; --slot) {
      if (set_.length(slot) == 0 && keys[set_.atom(slot)] <= limit) idle_.push_back(slot);
      keys[set_.atom(slot)] = 0;
    }
    auto positions = Keys<T>::first_positions();
    for (Index i = 0; i < pitch_; i += lanes<T>, positions = Keys<T>::next(positions)) {
      const Vec<T> energy = load(keys + i);
      store(hn::IfThenElseZero(hn::Gt(energy, splat(limit)), Keys<T>::make(energy, positions)), keys + i);
    }
    Index added = 0;
    for (const Index most = descent::most_additions(std::ssize(support_)); added < most; ++added) {
      const T key = largest(keys, pitch_);
      if (key == 0) break;
      const Index atom = Keys<T>::position(key);
      keys[atom] = 0;
      set_.admit(idle_.empty() ? set_.size() : idle_.back(), atom);
      if (!idle_.empty()) idle_.pop_back();
    }
    set_.fill_gram();
    return added;
  }

  ColumnProblem<T>& column_;
  LassoProblem problem_;
  T half_lambda_;
  WorkingSet<T, Layout> set_;
  Index pitch_;
  Index depth_;
  Array<T> scratch_;
  Array<T> energies_;
  const T* correlations_ = nullptr;
  std::vector<Index> support_;
  std::vector<T> tubes_;
  std::vector<Index> idle_;
};

template <class T, class Layout>
CodedTile<T> descent_on_columns(Backend& backend, ColumnProblem<T>& column, const CodingTile<T>& tile,
                                const LassoProblem& problem) {
  Descent<T, Layout> descent(backend, column, problem);
  SparseBuilder<T> codes(tile.y.slices);
  CodedTile<T> result;
  for (Index j = 0; j < tile.y.columns; ++j) {
    column.select(j);
    const GapTerms terms = descent.solve(tile.start, j);
    descent.write(codes);
    result.objective += terms.objective(problem.lambda);
    result.unconverged += problem.solved(terms) ? 0 : 1;
  }
  result.codes = codes.finish(backend);
  return result;
}

template <class T>
CodedTile<T> block_descent(Backend& backend, const GramDictionary<T>& dictionary, const CodingTile<T>& tile,
                           const Spectrum<T>& correlations, const LassoProblem& problem) {
  ColumnProblem<T> column(backend, dictionary, tile, correlations);
  const Slices slices = tile.y.slices;
  // Plain images, and the DFT of the default patch depth.
  if (slices.depth() == 1) return descent_on_columns<T, FixedSlices<1, 0>>(backend, column, tile, problem);
  if (slices.real == 2 && slices.complex == 4) {
    return descent_on_columns<T, FixedSlices<2, 4>>(backend, column, tile, problem);
  }
  return descent_on_columns<T, AnySlices>(backend, column, tile, problem);
}
