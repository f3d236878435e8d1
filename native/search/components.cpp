#include "search/components.hpp"

#include <algorithm>

namespace orbitlift {

// The factors that no decision has touched follow from the variables, and are left out.
std::string plain_key(const Propagator& state, const Component& component) {
  std::string key = "p";
  int previous = -1;
  for (const int v : component.variables) {
    state.each_option(v, [&](int literal) {
      const bool implied = literal == previous + 1 && literal > state.first_literal(v) &&
                           state.first_literal(v + 1) - state.first_literal(v) == 2;
      if (!implied) append(key, literal - previous);
      previous = literal;
    });
  }
  append(key, 0);
  previous = -1;
  for (const int factor : component.factors) {
    if (!state.started(factor)) continue;
    append(key, 2 * (factor - previous) + (state.held(factor) > 0));
    if (state.held(factor) > 0) append(key, state.held(factor));
    previous = factor;
  }
  return key;
}

int Splitter::find(int variable) {
  while (leader_[variable] != variable) variable = leader_[variable] = leader_[leader_[variable]];
  return variable;
}

std::vector<Component> Splitter::split(Propagator& state, const Component& parent) {
  for (const int v : parent.variables) {
    leader_[v] = v;
    part_[v] = -1;
  }
  anchors_.clear();
  for (const int factor : parent.factors) {
    if (!state.live(factor)) continue;
    int anchor = -1;
    for (const int literal : state.literals_of(factor)) {
      if (!state.undecided(literal)) continue;
      const int root = find(state.variable_of(literal));
      anchor < 0 ? anchor = root : leader_[root] = anchor;
    }
    anchors_.push_back(anchor);
    state.work += state.literals_of(factor).size();
  }
  std::vector<Component> parts;
  for (const int v : parent.variables) {
    if (state.options(v) == 1) continue;
    int& part = part_[find(v)];
    if (part < 0) {
      part = static_cast<int>(parts.size());
      parts.emplace_back().variables.reserve(std::min<std::size_t>(parent.variables.size(), 32));
    }
    parts[part].variables.push_back(v);
  }
  auto anchor = anchors_.begin();
  for (const int factor : parent.factors) {
    if (!state.live(factor)) continue;
    auto& factors = parts[part_[find(*anchor++)]].factors;
    if (factors.empty()) factors.reserve(std::min<std::size_t>(anchors_.size(), 64));
    factors.push_back(factor);
  }
  std::sort(parts.begin(), parts.end(), [](const Component& a, const Component& b) {
    return std::pair(a.variables.size(), a.variables[0]) <
           std::pair(b.variables.size(), b.variables[0]);
  });
  state.work += 2 * parent.variables.size() + parent.factors.size() + 30;
  return parts;
}

}  // namespace orbitlift
