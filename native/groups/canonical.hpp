// Canonical labelling: an order of the vertices in which isomorphic graphs become equal.
#pragma once

#include <vector>

#include "groups/automorphisms.hpp"

namespace orbitlift {

// `found` holds the automorphisms of `partition`, which is left as it was.
std::vector<int> canonical_order(Partition& partition, const Automorphisms& found, Poll& poll);

// The same for a graph with only its own colours.
std::vector<int> canonical_order(const Graph& graph, Poll& poll);

}  // namespace orbitlift
