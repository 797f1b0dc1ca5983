#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "ktsvd/io.hpp"

namespace ktsvd::io {

Array atom_sheet(TensorView<const double> atoms) {
  if (atoms.empty() || atoms.space() != MemorySpace::host)
    throw InvalidData("there are no atoms on the host to draw");
  const Index side = std::llround(std::sqrt(static_cast<double>(atoms.rows())));
  if (side * side != atoms.rows())
    throw InvalidData(
        text("the atoms, of ", atoms.rows(), " rows, are not square patches, so they cannot be drawn"));
  const auto across = static_cast<Index>(std::ceil(std::sqrt(static_cast<double>(atoms.columns()))));
  const Index width = across * (side + 1) + 1;
  Tensor<double> sheet({width, width, 1});
  for (Index k = 0; k < atoms.columns(); ++k) {
    double peak = 0;
    for (Index row = 0; row < atoms.rows(); ++row) peak = std::max(peak, std::abs(atoms(row, k, 0)));
    for (Index row = 0; row < atoms.rows(); ++row) {
      sheet(k / across * (side + 1) + 1 + row / side, k % across * (side + 1) + 1 + row % side, 0) =
          127.5 * (1 + (peak > 0 ? atoms(row, k, 0) / peak : 0));
    }
  }
  return Array(std::move(sheet)).converted(Type::uint8).reshaped({width, width});
}

}  // namespace ktsvd::io
