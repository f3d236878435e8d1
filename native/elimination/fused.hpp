// The inner loops of elimination on plain weights, for tiles whose inputs all come in long runs.
// They multiply and add in one pass, with the widest vectors that the processor has.
#pragma once

#include "elimination/tiling.hpp"

namespace orbitlift {

// Fills one tile of the output. `tables` holds each input's first cell.
void sum_of_products(double* tile, const Tiling& tiling, const double* const* tables);

// Goes back over the terms of one tile that have the given summed value. Each is multiplied by its
// cell of `ratios`, left in `terms`, and added to its cell of each input's beliefs, unless those
// are null. Returns the sum of all.
double share_out(const double* ratios, double* terms, const Tiling& tiling, int value,
                 const double* const* tables, double* const* beliefs);

}  // namespace orbitlift
