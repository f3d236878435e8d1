#include "search/propagator.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace orbitlift {

Propagator::Propagator(const Model& model, std::vector<double> literal_weights)
    : model_(&model),
      literal_weights_(std::move(literal_weights)),
      first_{0},
      options_(model.cards) {
  for (int v = 0; v < variables(); ++v) {
    first_.push_back(first_.back() + model.cards[v]);
    owner_.resize(first_.back(), v);
    for (int value = 0; value < model.cards[v]; ++value) {
      for (const Term& use : model.uses(v)) {
        if (use.value == value) uses_.items.push_back(use.factor);
      }
      uses_.starts.push_back(uses_.items.size());
    }
  }
  possible_.assign(literals(), true);
  for (int factor = 0; factor < factors(); ++factor) {
    for (const Term& term : model.scope(factor))
      scopes_.items.push_back(first_[term.variable] + term.value);
    scopes_.starts.push_back(scopes_.items.size());
    factors_.push_back({0, model.scope(factor).size(), true});
  }
  const std::vector<double>& weights = model.weights;
  to_change_.assign(weights.size() + 1, 1);
  to_nonzero_.assign(weights.size() + 1, 0);
  kind_at_.resize(weights.size());
  for (std::size_t i = weights.size(); i-- > 0;) {
    if (i + 1 < weights.size() && weights[i] == weights[i + 1])
      to_change_[i] = to_change_[i + 1] + 1;
    if (weights[i] == kLogZero) to_nonzero_[i] = to_nonzero_[i + 1] + 1;
  }
}

bool Propagator::needs_exactly_one(int factor) const {
  const auto at = cell(factor);
  return to_nonzero_[at] == 1 && open(factor) >= 2 && to_nonzero_[at + 2] > open(factor) - 2;
}

int Propagator::window_kind(int factor) {
  auto& known = kind_at_[cell(factor)];
  if (static_cast<int>(known.size()) <= open(factor)) known.resize(open(factor) + 1, -1);
  int& kind = known[open(factor)];
  if (kind < 0) {
    const std::vector<double> weights(window(factor), window(factor) + open(factor) + 1);
    kind = kinds_.try_emplace(weights, static_cast<int>(kinds_.size())).first->second;
  }
  return kind;
}

bool Propagator::start() {
  to_examine_.resize(factors());
  std::iota(to_examine_.begin(), to_examine_.end(), 0);
  for (int v = 0; v < variables(); ++v) {
    if (options(v) == 1) count_as_true(first_[v]);
  }
  for (int literal = 0; literal < literals(); ++literal) {
    if (literal_weights_[literal] == kLogZero && !rule_out(literal)) return false;
  }
  return propagate();
}

bool Propagator::assume(int literal, bool holds) {
  if (!holds) return rule_out(literal) && propagate();
  if (!possible(literal)) return false;
  each_option(owner_[literal], [&](int other) { other == literal || rule_out(other); });
  return propagate();
}

bool Propagator::rule_out(int literal) {
  if (!possible(literal)) return true;
  const int v = owner_[literal];
  if (options_[v] == 1) return false;
  possible_[literal] = false;
  trail_.emplace_back(Event::kFails, literal);
  for (const int factor : uses_[literal]) {
    --factors_[factor].open;
    if (live(factor)) to_examine_.push_back(factor);
  }
  work += uses_[literal].size() + 2;
  if (--options_[v] == 1) each_option(v, [&](int last) { count_as_true(last); });
  return true;
}

void Propagator::count_as_true(int literal) {
  trail_.emplace_back(Event::kHolds, literal);
  log_weight_ += literal_weights_[literal];
  for (const int factor : uses_[literal]) {
    --factors_[factor].open;
    ++factors_[factor].held;
    if (live(factor)) to_examine_.push_back(factor);
  }
  work += uses_[literal].size() + 2;
}

bool Propagator::propagate() {
  while (!to_examine_.empty()) {
    const int factor = to_examine_.back();
    to_examine_.pop_back();
    if (live(factor) && !examine(factor)) return false;
  }
  return true;
}

bool Propagator::examine(int factor) {
  const auto at = cell(factor);
  const int count = open(factor);
  if (to_nonzero_[at] > count) return false;
  if (to_change_[at] > count) {
    factors_[factor].live = false;
    trail_.emplace_back(Event::kSettles, factor);
    log_weight_ += *window(factor);
    return true;
  }
  const bool all_must = to_nonzero_[at] == count, none_may = to_nonzero_[at + 1] >= count;
  if (!all_must && !none_may) return true;
  for (const int literal : scopes_[factor]) {
    if (!undecided(literal)) continue;
    each_option(owner_[literal],
                [&](int option) { (option == literal) == all_must || rule_out(option); });
  }
  return true;
}

Propagator::Mark Propagator::mark() { return {trail_.size(), std::exchange(log_weight_, 0)}; }

void Propagator::undo(const Mark& mark) {
  for (; trail_.size() > mark.trail; trail_.pop_back()) {
    const auto [event, item] = trail_.back();
    if (event == Event::kSettles) {
      factors_[item].live = true;
      continue;
    }
    if (event == Event::kFails) {
      possible_[item] = true;
      ++options_[owner_[item]];
    }
    for (const int factor : uses_[item]) {
      ++factors_[factor].open;
      factors_[factor].held -= event == Event::kHolds;
    }
  }
  to_examine_.clear();
  log_weight_ = mark.log_weight;
}

}  // namespace orbitlift
