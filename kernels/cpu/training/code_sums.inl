// What training adds up over the codes.

template <class T>
HWY_INLINE Vec<double> load_doubles(const T* from) {
  if constexpr (std::is_same_v<T, double>) {
    return load(from);
  } else {
    return hn::PromoteTo(Tag<double>(), hn::Load(hn::Rebind<float, Tag<double>>(), from));
  }
}

template <class T>
void add_support(const SparseSpectrum<T>& codes, const double* tubes, const Planes<T>& residual,
                 const Support& support, const Planes<double>& gram, const Planes<double>& cross) {
  const Slices slices = residual.slices;
  const Index depth = slices.depth();
  for (Index u = 0; u < support.count; ++u) {
    const Index j = support.columns[u];
    const double* x = tubes + support.entries[u] * depth;
    const T* ahead = residual.column(support.columns[std::min(u + 1, support.count - 1)]);
    for (Index i = 0; i < residual.column_size(); i += line_length<T>) __builtin_prefetch(ahead + i);
    for (Index p = 0; p < slices.real; ++p) {
      const T* from = residual.plane(j, p);
      double* to = cross.plane(0, p);
      const Vec<double> factor = splat(x[p]);
      for (Index i = 0, end = cross.pitch; i < end; i += lanes<double>)
        store(hn::MulAdd(load_doubles(from + i), factor, load(to + i)), to + i);
    }
    for (Index p = slices.real; p < depth; p += 2) {
      const T* from = residual.plane(j, p);
      const T* from_imaginary = residual.plane(j, p + 1);
      double* to = cross.plane(0, p);
      const Vec<double> real = splat(x[p]);
      const Vec<double> imaginary = splat(x[p + 1]);
      for (Index i = 0, end = cross.pitch; i < end; i += lanes<double>) {
        const Vec<double> a = load_doubles(from + i);
        const Vec<double> b = load_doubles(from_imaginary + i);
        store(hn::MulAdd(b, imaginary, hn::MulAdd(a, real, load(to + i))), to + i);
        store(hn::NegMulAdd(a, imaginary, hn::MulAdd(b, real, load(to + end + i))), to + end + i);
      }
    }
    const Index pitch = gram.pitch;
    for (Index entry = codes.offsets.data[j], end = codes.offsets.data[j + 1]; entry < end; ++entry) {
      const double* HWY_RESTRICT other = tubes + entry * depth;
      double* HWY_RESTRICT to = gram.data + codes.atoms.data[entry];
      for (Index p = 0; p < slices.real; ++p) to[p * pitch] += other[p] * x[p];
      for (Index p = slices.real; p < depth; p += 2) {
        to[p * pitch] += other[p] * x[p] + other[p + 1] * x[p + 1];
        to[(p + 1) * pitch] += other[p + 1] * x[p] - other[p] * x[p + 1];
      }
    }
  }
}

/// SplitTube's arithmetic, for a whole vector of a column's entries at a time.
template <class T>
void add_swap_terms(const SparseSpectrum<T>& codes, const T* energies, Index slice, double* terms) {
  const Planes<T> tubes(codes.tubes);
  const T* values = tubes.slice(0, slice);
  const bool complex = tubes.slices.is_complex(slice);
  const Index length = tubes.rows + lanes<float>;
  std::vector<float> numbers(4 * length);
  float* const inside = numbers.data();
  float* const outside = inside + length;
  float* const inside_root = outside + length;
  float* const outside_root = inside_root + length;
  for (Index entry = 0; entry < tubes.rows; ++entry) {
    const T imaginary = complex ? values[tubes.pitch + entry] : 0;
    const T own = values[entry] * values[entry] + imaginary * imaginary;
    inside[entry] = static_cast<float>(own);
    outside[entry] = static_cast<float>(std::max(energies[entry] - own, T{0}));
    inside_root[entry] = std::sqrt(inside[entry]);
    outside_root[entry] = std::sqrt(outside[entry]);
  }
  const auto at = [](const float* from) HWY_ATTR { return hn::LoadU(Tag<float>(), from); };
  HWY_ALIGN std::array<float, lanes<float>> savings{};
  for (Index j = 0; j < codes.columns; ++j) {
    for (Index first = codes.offsets.data[j], entry = first; entry < codes.offsets.data[j + 1]; ++entry) {
      double* row = terms + swap_terms_before(codes.atoms.data[entry]);
      row[codes.atoms.data[entry]] += SplitTube{inside[entry], outside[entry]}.split_cost();
      for (Index other = first; other < entry; other += lanes<float>) {
        const auto apart = hn::Add(hn::Add(at(inside_root + other), at(outside_root + other)),
                                   splat(inside_root[entry] + outside_root[entry]));
        const auto joined = hn::Add(hn::Sqrt(hn::Add(splat(inside[entry]), at(outside + other))),
                                    hn::Sqrt(hn::Add(splat(outside[entry]), at(inside + other))));
        store(hn::Sub(apart, joined), savings.data());
        for (Index n = 0; n < std::min(lanes<float>, entry - other); ++n)
          row[codes.atoms.data[other + n]] += savings[n];
      }
    }
  }
}
