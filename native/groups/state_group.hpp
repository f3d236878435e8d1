// A model's symmetry group, and the subgroup that fixes a given state.
#pragma once

#include <vector>

#include "poll.hpp"
#include "random.hpp"

namespace orbitlift {

// A symmetry. It takes a state in which variable v has value a to one in which `variable[v]` has
// value `value[literal_start[v] + a]`. Without symmetry of values, `value` is empty and a stays.
struct Symmetry {
  std::vector<int> variable, value;
};

// Copies share the graph and nothing else, so each thread takes its own.
class StateGroup {
 public:
  bool permutes_values() const;
  int literal_start(int variable) const;

  // Becomes the stabilizer of `state`, or the whole group if `state` is null.
  void stabilize(const int* state, Poll& poll);
  double log_order() const;
  // Exactly uniform.
  void random_element(Random& random, Symmetry& out);
};

}  // namespace orbitlift
