// The rules of the paper's ADMM, with a penalty rho for each column.
//
// The state is z and c = z + Q / rho. With the economy SVD D = U S V^H in each slice, P = U^H D, q = P z and
// w = P c, the X step is x = 2z - c + P^H t, where t = (U^H y - 2q + w) / (rho / 2 + S^2). So rho can change
// at no cost, and as w follows from t, a step takes one dense product (P^H t) and one sparse product (P z).
#pragma once

#include <cmath>

#include "common/coding/lasso.hpp"

namespace ktsvd::admm {

/// Over-relaxation: nearly halves the steps. It must be below 2.
inline constexpr double relaxation = 1.8;

/// Steps between gap checks. A check costs about one step, and on a device it makes the host wait.
inline constexpr Index check_interval = 6;

/// Convergence needs a rho that settles, so it is left alone after this many steps.
inline constexpr Index balancing_steps = 600;

/// The ratio of the relative residuals, primal to dual, that rho steers for. More lowers rho.
inline constexpr double balance = 1.0;

/// The most that one check changes rho by. More finds the level sooner, but disturbs the iteration.
inline constexpr double largest_change = 2.0;

template <class T>
struct Column {
  T rho;
  // Squared norms from the latest step.
  T primal;       ///< x - z
  T dual;         ///< z - the z before
  T code;         ///< z
  T scaled_dual;  ///< Q / rho
  double objective;
};

/// `atom_energy` is the mean squared norm of an atom's slice, and `strongest` the longest tube of D^T * y.
/// Sparser codes take a larger rho.
KTSVD_PORTABLE double first_rho(double atom_energy, double lambda, double strongest) {
  const double sparseness = lambda / greater(2 * strongest, lambda);
  return greater(atom_energy * 3 * std::sqrt(sparseness), 1e-12);
}

/// The factor that turns a tube of D^T * r, of this length, into a first Q / rho. At the optimum Q = 2 D^T *
/// r, and no tube of it is longer than lambda.
KTSVD_PORTABLE double first_scaled_dual(double lambda, double rho, double length) {
  return lambda / rho / greater(length, lambda / 2);
}

/// The factor that rho changes by.
template <class T>
KTSVD_PORTABLE T rebalance(const Column<T>& column) {
  const double primal = static_cast<double>(column.primal) * column.scaled_dual;
  const double dual = static_cast<double>(column.dual) * column.code * balance * balance;
  if (!(primal > 0 && dual > 0)) return 1;
  const double change = std::sqrt(std::sqrt(primal / dual));
  return static_cast<T>(lesser(greater(change, 1 / largest_change), double{largest_change}));
}

}  // namespace ktsvd::admm
