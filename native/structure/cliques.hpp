// Finds cliques that can stand in for their edges.
//
// What is found depends on the graph's structure alone, so replacing the edges keeps every
// symmetry. A greedy cover would find more cliques and break that.
#pragma once

#include <vector>

#include "poll.hpp"
#include "span.hpp"

namespace orbitlift {

using Clique = std::vector<int>;

struct CliqueCover {
  std::vector<Clique> cliques;
  std::vector<char> covered;  // for each edge
};

// `ends` holds the two ends of each edge, and no edge twice. Without `overlap` no edge is in two
// cliques. Those `hints` that are cliques are taken first.
CliqueCover find_cliques(int vertices, Span<const int> ends, const std::vector<Clique>& hints,
                         bool overlap, Poll& poll);

}  // namespace orbitlift
