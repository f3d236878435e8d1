#include "search/branching.hpp"

#include <algorithm>
#include <tuple>

namespace orbitlift {
namespace {

// A factor that counts in earnest. A clause, which one literal settles, needs no finishing.
bool worth_finishing(const Propagator& state, int factor) {
  const double* weights = state.window(factor);
  const int open = state.open(factor);
  if (state.literals_of(factor).size() < 3 || open < 2) return false;
  // Among many-valued variables, at-most-one is settled sooner by branching on their values.
  const int variable = state.variable_of(state.literals_of(factor)[0]);
  const int values = state.first_literal(variable + 1) - state.first_literal(variable);
  if (values > 2 && *std::max_element(weights + 2, weights + open + 1) == kLogZero) return false;
  const auto flat = [&](const double* first) { return std::equal(first + 1, first + open, first); };
  return !flat(weights) && !flat(weights + 1);
}

std::vector<int> undecided(const Propagator& state, int factor) {
  std::vector<int> literals;
  for (const int literal : state.literals_of(factor)) {
    if (state.undecided(literal)) literals.push_back(literal);
  }
  return literals;
}

// Exactly one of the literals holds: a branch for each orbit among them.
std::vector<Branch> by_orbit(const std::vector<int>& literals, const ComponentSymmetry* symmetry) {
  std::vector<Branch> branches;
  for (const int literal : literals) {
    const auto same = std::find_if(branches.begin(), branches.end(), [&](const Branch& branch) {
      return symmetry &&
             symmetry->orbit_of(branch.literals->front()) == symmetry->orbit_of(literal);
    });
    if (same == branches.end()) {
      branches.push_back({std::make_shared<std::vector<int>>(1, literal), 1});
    } else {
      same->literals->push_back(literal);
    }
  }
  return branches;
}

// A branch for each number of the literals that hold.
std::vector<Branch> by_count(const std::vector<int>& literals) {
  const auto shared = std::make_shared<std::vector<int>>(literals);
  std::vector<Branch> branches;
  for (int holding = static_cast<int>(literals.size()); holding >= 0; --holding) {
    branches.push_back({shared, holding});
  }
  return branches;
}

// Those of `literals` that are in the orbit of `chosen`, if they are interchangeable; or it alone.
std::vector<int> likes_of(int chosen, std::vector<int> literals, ComponentSymmetry* symmetry,
                          Poll& poll) {
  const auto unlike = [&](int l) {
    return !symmetry || symmetry->orbit_of(l) != symmetry->orbit_of(chosen);
  };
  literals.erase(std::remove_if(literals.begin(), literals.end(), unlike), literals.end());
  if (literals.size() < 2 || !symmetry->interchangeable(literals, poll)) return {chosen};
  return literals;
}

}  // namespace

Brancher::Brancher(const Propagator& state, std::vector<int> stages)
    : stages_(std::move(stages)), factor_stages_(state.factors()), scores_(state.literals()) {
  for (int factor = 0; factor < state.factors(); ++factor) {
    for (const int literal : state.literals_of(factor)) {
      factor_stages_[factor] =
          std::max(factor_stages_[factor], stages_[state.variable_of(literal)]);
    }
  }
}

// Of the factors that `fits`, the one nearest its end; -1 if there is none. Finishing what has
// been started keeps few factors half done, and so few remainders that differ.
template <class Fits>
int Brancher::nearest_end(const Propagator& state, const Component& component, Fits fits) const {
  const auto rank = [&](int f) {
    return std::tuple(factor_stages_[f], state.open(f), -state.literals_of(f).size());
  };
  int best = -1;
  for (const int factor : component.factors) {
    if ((best < 0 || rank(factor) < rank(best)) && fits(factor)) best = factor;
  }
  return best;
}

// Short factors weigh most, as in the rule of Jeroslow and Wang, and started ones more than others.
void Brancher::score(const Propagator& state, const Component& component) {
  for (const int v : component.variables) state.each_option(v, [&](int l) { scores_[l] = 0; });
  for (const int factor : component.factors) {
    const double open = state.open(factor);
    const double weight = (state.started(factor) ? 2 : 1) / (open * open);
    for (const int literal : state.literals_of(factor)) scores_[literal] += weight;
  }
}

double Brancher::score_of(const Propagator& state, int variable) const {
  double sum = 0, least = 1e300;
  state.each_option(variable, [&](int l) {
    sum += scores_[l];
    least = std::min(least, scores_[l]);
  });
  return (sum + least) / state.options(variable);
}

std::vector<Branch> Brancher::choose(Propagator& state, const Component& component,
                                     ComponentSymmetry* symmetry, Poll& poll) {
  state.work += 3 * component.factors.size() + 2 * component.variables.size() + 20;
  const int exactly_one = nearest_end(state, component, [&](int f) {
    return state.needs_exactly_one(f) && state.literals_of(f).size() > 2;
  });
  if (exactly_one >= 0) return by_orbit(undecided(state, exactly_one), symmetry);

  score(state, component);
  const int counting =
      nearest_end(state, component, [&](int f) { return worth_finishing(state, f); });
  if (counting >= 0) {
    const auto literals = undecided(state, counting);
    // Taking the literals in an order that isomorphisms keep makes more remainders alike.
    const auto rank = [&](int literal) {
      int held = 0;
      for (const int f : state.factors_of(literal)) held += state.live(f) * state.held(f);
      return std::pair(held, scores_[literal]);
    };
    const int best = *std::max_element(literals.begin(), literals.end(),
                                       [&](int a, int b) { return rank(a) < rank(b); });
    return by_count(likes_of(best, literals, symmetry, poll));
  }

  int best = -1;
  std::tuple<int, int, double> top;
  for (const int v : component.variables) {
    const std::tuple rank(-stages_[v], -state.options(v), score_of(state, v));
    if (best < 0 || rank > top) {
      top = rank;
      best = v;
    }
  }
  std::vector<int> options;
  state.each_option(best, [&](int literal) { options.push_back(literal); });
  if (symmetry && options.size() == 2) {
    const auto alike = symmetry->interchangeable_with(options[0], poll);
    if (!alike.empty()) return by_count(alike);
  }
  return by_orbit(options, symmetry);
}

}  // namespace orbitlift
