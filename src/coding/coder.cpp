#include "coding/coder.hpp"

#include <algorithm>
#include <optional>

#include "core/option_table.hpp"

namespace ktsvd {
namespace {

/// With the data's peak near 1, a lambda outside this range acts like its ends, whose squares are still
/// floats.
constexpr double least_lambda = 1e-15;
constexpr double most_lambda = 1e15;

/// The automatic solver takes ADMM, which needs no Gram matrix, where that matrix would be larger.
constexpr Index largest_gram_bytes = Index{2} << 30;

/// Block descent and OMP, which both start from D^H y and the Gram matrix.
template <class T>
class GramCoder final : public Coder<T> {
 public:
  /// A pursuit starts from the codes of the stage before it, if there is one.
  struct Stages {
    std::unique_ptr<Coder<T>> other{};
    std::optional<LassoProblem> descent{};
    std::optional<PursuitProblem> pursuit{};
  };

  GramCoder(const Domain<T>& domain, const Spectrum<T>& atoms, Stages stages)
      : domain_(domain),
        dictionary_{atoms, domain.adjoint(atoms), {}},
        analysis_(domain.prepare(dictionary_.adjoint)),
        stages_(std::move(stages)) {
    dictionary_.gram = domain.product(analysis_, atoms);
  }

  [[nodiscard]] Index tile_columns() const override {
    return domain_.tile_columns(analysis_.rows + analysis_.columns);
  }

  [[nodiscard]] CodedTile<T> code(const CodingTile<T>& tile) const override {
    const ProfileRange range(domain_.backend(), stages_.descent ? "ktsvd: block descent" : "ktsvd: OMP");
    CoderOps<T>& coders = *domain_.ops().coders;
    const Spectrum<T> correlations = domain_.product(analysis_, tile.y);
    CodedTile<T> result;
    if (stages_.other) {
      result = stages_.other->code(tile);
    } else if (stages_.descent) {
      result = coders.block_descent(dictionary_, tile, correlations, *stages_.descent);
    } else if (stages_.pursuit) {
      return coders.matching_pursuit(dictionary_, tile, correlations, *stages_.pursuit);
    }
    if (stages_.pursuit) {
      result.codes = coders
                         .matching_pursuit(dictionary_, {tile.y, tile.missing, result.codes}, correlations,
                                           *stages_.pursuit)
                         .codes;
    }
    return result;
  }

 private:
  const Domain<T>& domain_;
  GramDictionary<T> dictionary_;
  PackedSpectrum<T> analysis_;
  Stages stages_;
};

}  // namespace

void check(const CodingOptions& options) {
  const bool greedy = options.sparsity || options.error_bound;
  if (options.lambda && greedy)
    throw InvalidOption("give either lambda, or a sparsity or error bound, but not both");
  if (!options.lambda && !greedy) throw InvalidOption("give lambda, a sparsity or an error bound");
  if (greedy && (options.solver == Solver::descent || options.solver == Solver::admm))
    throw InvalidOption("this solver is for lambda; a sparsity or error bound is always met by OMP");
  if (!greedy && options.solver == Solver::ols)
    throw InvalidOption("the solver ols is for a sparsity or error bound, and not for lambda");
  check_ranges(options);
}

void check_atoms(const Shape& atoms) {
  if (atoms[1] > most_atoms) {
    throw InvalidData(text("the dictionary has ", atoms[1], " atoms, and the limit is ", most_atoms));
  }
}

void check_columns(const Shape& atoms, const Shape& y, const MaskView& missing) {
  if (atoms[0] != y[0] || atoms[2] != y[2]) {
    throw InvalidData(text("the dictionary is ", describe(atoms), ", but the data is ", describe(y),
                           ": their rows and depths must agree"));
  }
  if (missing.depth() > 1)
    throw InvalidData("the mask marks whole tubes, so its depth must be 1, not " + text(missing.depth()));
}

CodingOptions rescaled(CodingOptions options, double y_scale, double atom_scale) {
  if (options.lambda)
    options.lambda = std::clamp(*options.lambda * y_scale * atom_scale, least_lambda, most_lambda);
  if (options.error_bound) options.error_bound = std::min(*options.error_bound * y_scale, most_lambda);
  return options;
}

template <class T>
std::unique_ptr<Coder<T>> make_coder(const Domain<T>& domain, const Spectrum<T>& atoms,
                                     const CodingOptions& options, Finish finish) {
  const Index most_tubes = std::min(atoms.rows, atoms.columns);
  typename GramCoder<T>::Stages stages;
  if (options.lambda) {
    const LassoProblem problem{*options.lambda, options.tolerance, options.max_steps};
    const Index gram_bytes = atoms.columns * atoms.columns * domain.depth() * static_cast<Index>(sizeof(T));
    if (options.solver == Solver::admm ||
        (options.solver == Solver::automatic && gram_bytes > largest_gram_bytes)) {
      stages.other = make_admm_coder(domain, atoms, problem);
      if (finish == Finish::as_solved) return std::move(stages.other);
    } else {
      stages.descent = problem;
    }
    if (finish == Finish::least_squares) stages.pursuit = PursuitProblem{most_tubes, -1, false};
  } else {
    const double bound = options.error_bound ? *options.error_bound * *options.error_bound : -1;
    stages.pursuit = PursuitProblem{std::min(options.sparsity.value_or(most_tubes), most_tubes), bound, true,
                                    options.solver == Solver::ols};
  }
  return std::make_unique<GramCoder<T>>(domain, atoms, std::move(stages));
}

KTSVD_INSTANTIATE(make_coder);

}  // namespace ktsvd
