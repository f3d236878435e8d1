// Finds the small connected groups of light variables, and sorts them by their pattern of factors.
#pragma once

#include <vector>

#include "model.hpp"
#include "poll.hpp"

namespace orbitlift {

// Groups whose factors are the same once their variables are renamed in order.
struct SatellitePattern {
  int inner;                 // the first so many variables of each row are the light ones
  int width;                 // and the rest are their other neighbours
  std::vector<int> rows;     // one for each group
  std::vector<int> factors;  // those of the first group
};

// Leaves out the groups whose table, with their neighbours, would have more than `most_cells`.
// Finds nothing if there are more than `most_patterns`.
std::vector<SatellitePattern> find_satellites(const Model& model, int most_degree,
                                              double most_cells, int most_patterns, Poll& poll);

// The number of each variable's connected component.
std::vector<int> find_components(const Model& model);

}  // namespace orbitlift
