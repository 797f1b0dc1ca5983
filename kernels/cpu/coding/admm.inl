// The per-step passes of ADMM, in the notation of common/coding/admm.hpp.

template <class T>
void admm_solve(const AdmmState<T>& state, const T* squares, bool impute) {
  const Planes<T> y(state.y);
  const Planes<T> q(state.q);
  const Planes<T> w(state.w);
  const Planes<T> t(state.t);
  const Vec<T> relaxation = splat(static_cast<T>(admm::relaxation));
  for (Index j = 0; j < y.columns; ++j) {
    if (state.finished.data[j] != 0) continue;
    const Vec<T> half_rho = splat(state.columns.data[j].rho / 2);
    for (Index s = 0; s < y.slices.count(); ++s) {
      for (Index i = 0; i < y.pitch; i += lanes<T>) {
        const Vec<T> square = load(squares + s * y.pitch + i);
        const Vec<T> inverse = hn::Div(splat<T>(1), hn::Add(half_rho, square));
        Index at = y.slice(j, s) - y.data + i;
        for (Index part = 0; part < y.slices.planes(s); ++part, at += y.pitch) {
          const Vec<T> fit = load(q.data + at);
          const Vec<T> ahead = hn::Sub(fit, load(w.data + at));
          const Vec<T> solved = hn::Mul(hn::Sub(hn::Sub(load(y.data + at), fit), ahead), inverse);
          const Vec<T> move = hn::MulAdd(square, solved, ahead);  // P (x - z)
          store(solved, t.data + at);
          store(hn::MulAdd(relaxation, move, load(w.data + at)), w.data + at);
          if (impute) store(hn::Add(fit, move), y.data + at);
        }
      }
    }
  }
}

template <class T>
void admm_shrink(const AdmmState<T>& state, const Spectrum<T>& step, double lambda) {
  const Planes<T> all(state.z);
  const Index size = all.column_size();
  const Index pitch = all.pitch;
  const Vec<T> relaxation = splat(static_cast<T>(admm::relaxation));
  for (Index j = 0; j < all.columns; ++j) {
    if (state.finished.data[j] != 0) continue;
    admm::Column<T>& column = state.columns.data[j];
    T* HWY_RESTRICT z = all.column(j);
    T* HWY_RESTRICT c = Planes<T>(state.c).column(j);
    const T* HWY_RESTRICT g = Planes<T>(step).column(j);
    const Vec<T> threshold = splat(static_cast<T>(lambda / column.rho));
    Vec<T> primal = zeros<T>();
    Vec<T> dual = zeros<T>();
    Vec<T> code = zeros<T>();
    Vec<T> scaled_dual = zeros<T>();
    for (Index i = 0; i < pitch; i += lanes<T>) {
      Vec<T> energy = zeros<T>();
      Vec<T> moved = zeros<T>();
      for (Index at = i; at < size; at += pitch) {
        const Vec<T> move = hn::Add(hn::Sub(load(z + at), load(c + at)), load(g + at));  // x - z
        const Vec<T> next = hn::MulAdd(relaxation, move, load(c + at));
        store(next, c + at);
        energy = hn::MulAdd(next, next, energy);
        moved = hn::MulAdd(move, move, moved);
      }
      const Vec<T> length = hn::Sqrt(energy);
      const Vec<T> cut = hn::Min(length, threshold);
      const Vec<T> left = hn::Sub(length, cut);
      const Vec<T> factor = hn::Div(left, hn::Max(length, threshold));
      Vec<T> change = zeros<T>();
      for (Index at = i; at < size; at += pitch) {
        const Vec<T> next = hn::Mul(factor, load(c + at));
        const Vec<T> difference = hn::Sub(next, load(z + at));
        store(next, z + at);
        change = hn::MulAdd(difference, difference, change);
      }
      primal = hn::Add(primal, moved);
      dual = hn::Add(dual, change);
      code = hn::MulAdd(left, left, code);
      scaled_dual = hn::MulAdd(cut, cut, scaled_dual);
    }
    column.primal = lane_sum<T>(primal);
    column.dual = lane_sum<T>(dual);
    column.code = lane_sum<T>(code);
    column.scaled_dual = lane_sum<T>(scaled_dual);
  }
}
