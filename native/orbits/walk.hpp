// Orbit generation: Algorithm 1 of Holtzen, Millstein and Van den Broeck (2019), depth first.
//
// The paper keeps a set of the canonical forms it has seen. Here `Augmentation` tells from a state
// alone whether it is new, so the only memory is a stack of candidates, and any part of that stack
// can be walked on its own.
#pragma once

#include <cstdint>
#include <vector>

#include "big_int.hpp"
#include "evaluator.hpp"
#include "orbits/augmentation.hpp"

namespace orbitlift {

struct OrbitBatch {
  std::vector<int> states;  // one representative after another
  std::vector<double> log_weights, log_sizes;
  std::vector<BigInt> stabilizer_orders;  // on request; the permutations of twins are left out
  std::vector<int> candidates;            // those still to walk
  std::int64_t visited = 0;               // orbits, with those of zero weight on the way
};

struct WalkLimits {
  std::int64_t orbits, work;  // the walk pauses after either
  bool descend;               // if not, it only replaces the candidates by their children
  bool exact_orders;
};

class Walk {
 public:
  // `model` must outlive the walk. Unless `impossible` is set, orbits of zero weight are skipped.
  Walk(const Model& model, const StateGroup& whole, std::vector<int> base, bool impossible);

  // A candidate is a state followed by the variable that was set last, or by -1 at the root.
  OrbitBatch run(Span<const int> candidates, const WalkLimits& limits, Poll& poll);

 private:
  void push_children(int last, const Product& weight, Poll& poll);
  bool repairable(int phase) const;
  bool repairable(int factor, int phase) const;

  const Model* model_;
  Augmentation augmentation_;
  Evaluator evaluator_;
  double log_order_;
  bool impossible_;
  bool incremental_;  // whether a child's weight may be derived from its parent's
  std::vector<int> hard_factors_;
  std::vector<int> stack_;
  std::vector<Product> stacked_weights_;
};

}  // namespace orbitlift
