// The inner loop of elimination on plain weights, for tiles whose inputs all come in long runs.
// It multiplies and adds in one pass, with the widest vectors that the processor has.
#pragma once

#include "elimination/tiling.hpp"

namespace orbitlift {

// Fills one tile of the output. `tables` holds each input's first cell.
void sum_of_products(double* tile, const Tiling& tiling, const double* const* tables);

}  // namespace orbitlift
