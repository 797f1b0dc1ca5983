// What ties a checkpoint to its run, and the codes in it.
#pragma once

#include <vector>

#include "core/domain.hpp"
#include "ktsvd/training.hpp"

namespace ktsvd {

/// All that decides the course of a run but its data, its start and its length.
std::vector<double> settings_of(const TrainingOptions& options, const Shape& columns,
                                std::size_t number_bytes);

/// A whole number that a double holds exactly.
double digest(const std::vector<double>& values);

/// Saved checkpoints hold this list, so its meaning must never change.
std::vector<double> signature_of(const TrainingOptions& options, const Shape& columns, double energy,
                                 double scale, std::size_t number_bytes,
                                 const Tensor<double>& starting_planes);

void check_resumable(const Checkpoint& checkpoint, const std::vector<double>& signature, const Shape& atoms,
                     Index iterations);

template <class T>
Codes<double> saved_codes(const Domain<T>& domain, const SparseSpectrum<T>& codes, Index atoms);

template <class T>
SparseSpectrum<T> resumed_codes(const Domain<T>& domain, const Codes<double>& codes, const Shape& shape);

}  // namespace ktsvd
