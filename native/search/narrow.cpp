#include "search/narrow.hpp"

#include <algorithm>

#include "elimination/ordering.hpp"

namespace orbitlift {
namespace {

constexpr std::size_t kFewestVariables = 24;  // search is as quick on less
constexpr int kWidestFactor = 6;
constexpr double kMostCells = 4096;

}  // namespace

bool looks_narrow(const Propagator& state, const Component& component) {
  if (component.variables.size() < kFewestVariables) return false;
  std::size_t pairs = 0;
  for (const int factor : component.factors) {
    const int open = state.open(factor);
    // Search is fast on exactly-one constraints, whose tables are nearly all zeros.
    if (open > kWidestFactor || (open > 3 && state.needs_exactly_one(factor))) return false;
    pairs += open * (open - 1) / 2;
  }
  return pairs <= 24 * component.variables.size();
}

std::unique_ptr<NarrowComponent> as_narrow(const Propagator& state, const Component& component,
                                           Poll& poll) {
  auto narrow = std::make_unique<NarrowComponent>();
  Model& model = narrow->model;
  const auto& variables = component.variables;
  for (const int v : variables) model.cards.push_back(state.options(v));
  for (int i = 0; i < model.size(); ++i) {
    model.add_factor(model.weights.size(), 1, &i, nullptr);
    state.each_option(variables[i],
                      [&](int l) { model.weights.push_back(state.literal_weight(l)); });
  }
  std::vector<int> scope, held, longer;
  for (const int factor : component.factors) {
    scope.clear();
    held.assign(1, 0);
    for (const int literal : state.literals_of(factor)) {
      if (!state.undecided(literal)) continue;
      const int v = state.variable_of(literal);
      scope.push_back(static_cast<int>(std::lower_bound(variables.begin(), variables.end(), v) -
                                       variables.begin()));
      longer.clear();
      for (const int count : held)
        state.each_option(v, [&](int l) { longer.push_back(count + (l == literal)); });
      held.swap(longer);
      if (held.size() > kMostCells) return nullptr;
    }
    model.add_factor(model.weights.size(), static_cast<int>(scope.size()), scope.data(), nullptr);
    for (const int count : held) model.weights.push_back(state.window(factor)[count]);
  }
  poll.tick(model.weights.size() + 40 * model.factors());
  Ordering found = find_order(model, 0, kMostCells, 0, 0, poll);
  if (found.order.size() < variables.size()) return nullptr;
  narrow->schedule = std::make_unique<Schedule>(model, std::move(found.order), 0, 1, poll);
  return narrow;
}

}  // namespace orbitlift
