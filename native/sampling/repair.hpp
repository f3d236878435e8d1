// A move for hard constraints that no single variable can change under, such as exactly-one.
//
// It changes one variable, then keeps changing others of the broken factors until none is broken.
// The Metropolis-Hastings ratio compares the chance of this path with that of the same path walked
// backwards. Each rule for giving up reads alike in both directions, so the move is reversible.
#pragma once

#include <utility>
#include <vector>

#include "sampling/kernel.hpp"

namespace orbitlift {

class Repair : public Kernel {
 public:
  explicit Repair(const Model& model)
      : model_(model),
        is_broken_(model.factors()),
        is_touched_(model.factors()),
        is_used_(model.size()) {}

  void step(Evaluator& current, Random& random, Poll& poll) override;

 private:
  struct Change {
    int variable, value;
  };

  double walk(Evaluator& current, Random& random, Poll& poll);
  double walk_back(Evaluator& current, Poll& poll);
  void apply(Evaluator& current, Change& change, Poll& poll);
  double list_options(const Evaluator& current, Poll& poll);
  double gain(const Evaluator& current) const;
  void forget_path();

  const Model& model_;
  std::vector<Change> path_, options_;
  std::vector<double> merits_;  // of the options
  std::vector<int> broken_;
  std::vector<std::pair<int, double>> touched_;  // factors, with their weights before the path
  std::vector<char> is_broken_, is_touched_, is_used_;
};

}  // namespace orbitlift
