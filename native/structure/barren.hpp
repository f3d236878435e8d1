// Barren variables: those whose factors sum to the same number, whatever their neighbours are.
//
// An unobserved leaf of a Bayesian network is one, and so is the output of a gate that nothing
// reads. Dropping one with its factors may make its neighbours barren in turn.
#pragma once

#include <cstdint>
#include <vector>

#include "model.hpp"
#include "poll.hpp"

namespace orbitlift {

struct Barren {
  std::vector<int> order;    // the variables, as they were dropped
  std::vector<double> logs;  // what each one's factors sum to
  std::vector<int> owners;   // for each factor, the variable that took it along, or -1
};

// Drops only variables that are `droppable`. With `maximize`, maxima take the place of sums.
Barren find_barren(const Model& model, Span<const bool> droppable, bool maximize, Poll& poll);

// Fills in the dropped variables of each state, the last one first: with best or random values.
void fill_barren(const Model& model, Span<const int> order, Span<const int> owners, bool maximize,
                 std::uint64_t seed, Span<int> states, Poll& poll);

}  // namespace orbitlift
