#include "structure/satellites.hpp"

#include <algorithm>
#include <map>
#include <numeric>

namespace orbitlift {
namespace {

// Collects the variables that `follow` admits and factors connect to `first`, and those factors.
template <class Follow>
void flood(const Model& model, int first, Follow follow, std::vector<char>& variable_seen,
           std::vector<char>& factor_seen, std::vector<int>& variables, std::vector<int>& factors) {
  variables.assign(1, first);
  factors.clear();
  variable_seen[first] = true;
  for (std::size_t i = 0; i < variables.size(); ++i) {
    for (const Term& use : model.uses(variables[i])) {
      if (factor_seen[use.factor]) continue;
      factor_seen[use.factor] = true;
      factors.push_back(use.factor);
      for (const Term& term : model.scope(use.factor)) {
        if (variable_seen[term.variable] || !follow(term.variable)) continue;
        variable_seen[term.variable] = true;
        variables.push_back(term.variable);
      }
    }
  }
}

// The `wanted` variables, as the factors first mention them. On millions of shuffled variables this
// order spares many of the cache misses that their own would cause.
std::vector<int> in_order_of_factors(const Model& model, std::vector<char> wanted) {
  std::vector<int> order;
  reserve_large(order, model.size());
  const auto list = [&](int v) {
    if (wanted[v]) {
      wanted[v] = false;
      order.push_back(v);
    }
  };
  for (int factor = 0; factor < model.factors(); ++factor) {
    for (const Term& term : model.scope(std::min(factor + 16, model.factors() - 1)))
      prefetch(&wanted[term.variable]);
    for (const Term& term : model.scope(factor)) list(term.variable);
  }
  for (int v = 0; v < model.size(); ++v) list(v);
  return order;
}

}  // namespace

std::vector<SatellitePattern> find_satellites(const Model& model, const std::vector<char>& is_light,
                                              double most_cells, int most_patterns, Poll& poll) {
  const auto light = [&](int v) { return is_light[v]; };
  std::vector<char> variable_seen(model.size()), factor_seen(model.factors());
  std::vector<int> variables, factors, row, place;
  reserve_large(place, model.size());
  place.assign(model.size(), -1);
  std::vector<std::int64_t> signature;
  std::map<std::vector<std::int64_t>, std::size_t> known;
  std::vector<SatellitePattern> patterns;

  const std::vector<int> firsts = in_order_of_factors(model, is_light);
  for (std::size_t i = 0; i < firsts.size(); ++i) {
    if (i + 16 < firsts.size()) {
      model.prefetch_uses(firsts[i + 16]);
      prefetch(&place[firsts[i + 16]]);
      prefetch(&model.cards[firsts[i + 16]]);
      prefetch(&is_light[firsts[i + 16]]);
      prefetch(&variable_seen[firsts[i + 16]]);
      prefetch(model.uses(firsts[i + 8]).begin());
    }
    if (i + 4 < firsts.size()) {
      for (const Term& use : model.uses(firsts[i + 4])) prefetch(model.scope(use.factor).begin());
    }
    poll.tick(50);
    const int first = firsts[i];
    if (variable_seen[first]) continue;
    flood(model, first, light, variable_seen, factor_seen, variables, factors);
    std::sort(factors.begin(), factors.end(), [&](int a, int b) {
      return std::pair(model.offsets[a], a) < std::pair(model.offsets[b], b);
    });
    row.clear();
    signature.clear();
    const auto number = [&](int v) {
      if (place[v] < 0) {
        place[v] = static_cast<int>(row.size());
        row.push_back(v);
      }
    };
    for (const bool inner : {true, false}) {
      for (const int factor : factors) {
        for (const Term& term : model.scope(factor)) {
          if (light(term.variable) == inner) number(term.variable);
        }
      }
      number(first);  // it may be in no factor
    }
    double cells = 1;
    signature.push_back(variables.size());
    signature.push_back(row.size());
    for (const int v : row) {
      cells *= model.cards[v];
      signature.push_back(model.cards[v]);
    }
    for (const int factor : factors) {
      signature.push_back(model.offsets[factor]);
      for (const Term& term : model.scope(factor)) {
        signature.push_back(place[term.variable]);
        signature.push_back(term.value);
      }
    }
    for (const int v : row) place[v] = -1;
    if (cells > most_cells) continue;

    const auto [entry, fresh] = known.try_emplace(signature, patterns.size());
    if (fresh) {
      if (static_cast<int>(patterns.size()) == most_patterns) return {};
      patterns.push_back(
          {static_cast<int>(variables.size()), static_cast<int>(row.size()), {}, factors});
    }
    auto& rows = patterns[entry->second].rows;
    rows.insert(rows.end(), row.begin(), row.end());
  }
  return patterns;
}

std::vector<int> find_components(const Model& model) {
  std::vector<char> variable_seen(model.size()), factor_seen(model.factors());
  std::vector<int> component(model.size()), variables, factors;
  for (int first = 0, count = 0; first < model.size(); ++first) {
    if (variable_seen[first]) continue;
    flood(model, first, [](int) { return true; }, variable_seen, factor_seen, variables, factors);
    for (const int v : variables) component[v] = count;
    ++count;
  }
  return component;
}

}  // namespace orbitlift
