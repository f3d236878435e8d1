// Follows a state through changes of single variables, at the cost of their own factors.
#pragma once

#include <algorithm>
#include <vector>

#include "model.hpp"

namespace orbitlift {

// A product of weights that keeps its zeros apart, so that factors can be taken out again.
struct Product {
  double log_nonzero = 0;
  int zeros = 0;

  void times(double log) { log == kLogZero ? void(++zeros) : void(log_nonzero += log); }
  double log() const { return zeros ? kLogZero : log_nonzero; }
};

class Evaluator {
 public:
  // Starts at the state of all zeros.
  explicit Evaluator(const Model& model)
      : model_(&model), state_(model.size()), cells_(model.offsets) {
    for (int v = 0; v < model.size(); ++v) {
      for (const Term& use : model.uses(v)) cells_[use.factor] += use.shift(0);
    }
  }

  const std::vector<int>& state() const { return state_; }
  double log_weight_of(int factor) const { return model_->weights[cells_[factor]]; }

  void set(int variable, int value) {
    const int old = state_[variable];
    if (old == value) return;
    for (const Term& use : model_->uses(variable)) {
      cells_[use.factor] += use.shift(value) - use.shift(old);
    }
    state_[variable] = value;
  }

  void set_all(const int* state) {
    for (int v = 0; v < model_->size(); ++v) set(v, state[v]);
  }

  // The product of the variable's own factors if it took `value`.
  Product local(int variable, int value) const {
    Product product;
    const int old = state_[variable];
    for (const Term& use : model_->uses(variable)) {
      product.times(model_->weights[cells_[use.factor] + use.shift(value) - use.shift(old)]);
    }
    return product;
  }

  // The product of all factors. Compensated summation keeps millions of terms accurate.
  Product total() const {
    Product product;
    double lost = 0;
    for (const auto cell : cells_) {
      const double log = model_->weights[cell];
      if (log == kLogZero) {
        ++product.zeros;
        continue;
      }
      const double term = log - lost, sum = product.log_nonzero + term;
      lost = (sum - product.log_nonzero) - term;
      product.log_nonzero = sum;
    }
    return product;
  }

 private:
  const Model* model_;
  std::vector<int> state_;
  std::vector<std::int64_t> cells_;  // each factor's current place in the model's weights
};

}  // namespace orbitlift
