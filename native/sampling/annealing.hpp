// Annealed importance sampling (Neal, 2001) from one model to its product with another.
//
// At inverse temperature beta, a state's log weight is its weight in `base` plus beta times its
// weight in `difference`. Each rise of beta adds its share of the latter to the importance weight,
// and is followed by one Gibbs sweep.
#pragma once

#include <cstdint>
#include <vector>

#include "model.hpp"
#include "poll.hpp"

namespace orbitlift {

struct Annealed {
  std::vector<double> importance;  // the log of each run's weight
  std::vector<double> last;        // the log weight of its last state in both models together
};

// Moves each of `states`, which must be possible in `base`. `difference` has no zeros.
Annealed anneal(const Model& base, const Model& difference, Span<const double> betas,
                std::uint64_t seed, Span<int> states, Poll& poll);

}  // namespace orbitlift
