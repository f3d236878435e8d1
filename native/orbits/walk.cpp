#include "orbits/walk.hpp"

#include <algorithm>
#include <cmath>

namespace orbitlift {
namespace {

// Adding a larger log weight and subtracting it again would lose digits that answers need.
constexpr double kLargestToCancel = 1000;

}  // namespace

Walk::Walk(const Model& model, const StateGroup& whole, std::vector<int> base, bool impossible)
    : model_(&model),
      augmentation_(whole, model.cards, std::move(base)),
      evaluator_(model),
      log_order_(whole.log_order()),
      impossible_(impossible) {
  for (int factor = 0; factor < model.factors(); ++factor) {
    const double* weights = model.weights_of(factor);
    if (std::count(weights, weights + model.cells(factor), kLogZero))
      hard_factors_.push_back(factor);
  }
  incremental_ = std::none_of(model.weights.begin(), model.weights.end(), [](double log) {
    return log != kLogZero && std::abs(log) > kLargestToCancel;
  });
}

OrbitBatch Walk::run(Span<const int> candidates, const WalkLimits& limits, Poll& poll) {
  const int n = model_->size();
  const std::int64_t last_work = poll.work() + limits.work;
  OrbitBatch batch;
  std::vector<int> candidate;
  const int* given = candidates.end();
  const auto stacked = [&] { return limits.descend && !stack_.empty(); };

  while ((stacked() || given != candidates.begin()) && poll.work() < last_work &&
         batch.visited < limits.orbits) {
    std::optional<Product> known_weight;
    if (stacked()) {
      candidate.assign(stack_.end() - (n + 1), stack_.end());
      if (incremental_) known_weight = stacked_weights_.back();
      stack_.resize(stack_.size() - (n + 1));
      stacked_weights_.pop_back();
    } else {
      given -= n + 1;
      candidate.assign(given, given + n + 1);
    }
    if (!augmentation_.passes(candidate.data(), candidate[n], poll)) continue;

    ++batch.visited;
    evaluator_.set_all(candidate.data());
    const Product weight = known_weight ? *known_weight : evaluator_.total();
    if (impossible_ || !weight.zeros) {
      batch.states.insert(batch.states.end(), candidate.begin(), candidate.end() - 1);
      batch.log_weights.push_back(weight.log());
      batch.log_sizes.push_back(log_order_ -
                                augmentation_.log_order());  // orbit-stabilizer theorem
      if (limits.exact_orders) {
        BigInt& order = batch.stabilizer_orders.emplace_back(1);
        for (const int size : augmentation_.chain()) order *= size;
      }
    }
    push_children(candidate[n], weight, poll);
  }
  batch.candidates.assign(candidates.begin(), given);
  batch.candidates.insert(batch.candidates.end(), stack_.begin(), stack_.end());
  stack_.clear();
  stacked_weights_.clear();
  return batch;
}

void Walk::push_children(int last, const Product& weight, Poll& poll) {
  const std::vector<int>& state = evaluator_.state();
  for (const auto [v, value] : augmentation_.children(state.data(), last)) {
    poll.tick(model_->size() + 3 * model_->uses(v).size());
    const int base = state[v];
    const Product before = evaluator_.local(v, base), after = evaluator_.local(v, value);
    const Product child{weight.log_nonzero + (after.log_nonzero - before.log_nonzero),
                        weight.zeros + after.zeros - before.zeros};
    if (child.zeros && !impossible_) {
      poll.tick(hard_factors_.size());
      evaluator_.set(v, value);
      const bool hopeless = !repairable(augmentation_.phase(v));
      evaluator_.set(v, base);
      if (hopeless) continue;
    }
    stack_.insert(stack_.end(), state.begin(), state.end());
    stack_[stack_.size() - state.size() + v] = value;
    stack_.push_back(v);
    stacked_weights_.push_back(child);
  }
}

// A state of zero weight may have descendants of non-zero weight. They can change only variables
// that are at their base value, in this phase or a later one.
bool Walk::repairable(int phase) const {
  return std::all_of(hard_factors_.begin(), hard_factors_.end(), [&](int factor) {
    return evaluator_.log_weight_of(factor) != kLogZero || repairable(factor, phase);
  });
}

bool Walk::repairable(int factor, int phase) const {
  const std::vector<int>& state = evaluator_.state();
  std::vector<int> cells{0};  // within reach, over the terms so far
  int spread = 0;             // a count factor reaches this many cells further
  for (const Term& term : model_->scope(factor)) {
    const int v = term.variable, card = model_->cards[v];
    if (state[v] != augmentation_.base()[v] || augmentation_.phase(v) < phase) {
      for (int& cell : cells) cell += term.shift(state[v]);
    } else if (model_->is_count(factor)) {
      ++spread;
    } else {
      for (std::size_t i = 0, known = cells.size(); i < known * (card - 1); ++i) {
        cells.push_back(cells[i] + term.stride);
      }
    }
  }
  const double* weights = model_->weights_of(factor);
  return std::any_of(cells.begin(), cells.end(), [&](int cell) {
    return *std::max_element(weights + cell, weights + cell + spread + 1) != kLogZero;
  });
}

}  // namespace orbitlift
