// Finds the small connected sets of light variables, and sorts them by their pattern of factors.
#pragma once

#include <vector>

#include "model.hpp"
#include "poll.hpp"

namespace orbitlift {

// Satellites whose factors are the same once their variables are renamed in order.
struct SatellitePattern {
  int inner;                 // the first so many variables of each row are the light ones
  int width;                 // and the rest are their other neighbours
  std::vector<int> rows;     // one for each satellite
  std::vector<int> factors;  // those of the first satellite
};

// Leaves out those whose table, with their neighbours, would have more than `most_cells`.
// Finds nothing if there are more than `most_patterns`.
std::vector<SatellitePattern> find_satellites(const Model& model, const std::vector<char>& is_light,
                                              double most_cells, int most_patterns, Poll& poll);

// The number of each variable's connected component.
std::vector<int> find_components(const Model& model);

}  // namespace orbitlift
