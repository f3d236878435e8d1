// A Gibbs sweep: as many updates as there are variables, each of a variable picked at random.
// An update reads only that variable's own factors.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "sampling/kernel.hpp"

namespace orbitlift {

class GibbsSweep : public Kernel {
 public:
  explicit GibbsSweep(const Model& model) : model_(model) {}

  void step(Evaluator& current, Random& random, Poll& poll) override {
    for (int i = 0; i < model_.size(); ++i) {
      const int variable = random.below(model_.size());
      const int value = draw_value(current, variable, random);
      if (tally.count(value != current.state()[variable])) current.set(variable, value);
      poll.tick(std::int64_t{model_.cards[variable]} * (5 + model_.uses(variable).size() / 2));
    }
  }

 private:
  int draw_value(const Evaluator& current, int variable, Random& random) {
    const int card = model_.cards[variable];
    weights_.resize(card);
    double top = kLogZero, total = 0;
    for (int value = 0; value < card; ++value) {
      weights_[value] = current.local(variable, value).log();
      top = std::max(top, weights_[value]);
    }
    for (double& weight : weights_) total += weight = weight == top ? 1 : std::exp(weight - top);
    return draw_index(weights_.data(), card, total, random);
  }

  const Model& model_;
  std::vector<double> weights_;
};

}  // namespace orbitlift
