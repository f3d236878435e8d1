// Finds one state of non-zero weight, by randomized backtracking with restarts.
#pragma once

#include <optional>
#include <vector>

#include "poll.hpp"
#include "random.hpp"
#include "search/propagator.hpp"

namespace orbitlift {

struct Witness {
  bool settled;  // false if `most_work` was not enough
  std::optional<std::vector<int>> state;
};

Witness find_witness(Propagator state, double most_work, Random& random, Poll& poll);

}  // namespace orbitlift
