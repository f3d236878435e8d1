#include "search/symmetry.hpp"

#include <algorithm>
#include <cmath>

#include "groups/canonical.hpp"

namespace orbitlift {
namespace {

// A colour is four times a kind, plus one of these.
enum Role { kFactor, kVariable, kLiteral, kLoneLiteral };
enum Label { kMember, kExcludes, kOpposite };

int opposite(const Propagator& state, int literal) {
  int other = -1;
  state.each_option(state.variable_of(literal), [&](int l) { other = l == literal ? other : l; });
  return other;
}

}  // namespace

ComponentSymmetry::ComponentSymmetry(const Propagator& state)
    : vertex_of_(state.literals()), mentioned_(state.literals()) {
  std::map<double, int> kinds;
  for (int literal = 0; literal < state.literals(); ++literal) {
    const auto kind =
        kinds.try_emplace(state.literal_weight(literal), static_cast<int>(kinds.size()));
    weight_kind_.push_back(kind.first->second);
  }
}

int ComponentSymmetry::add_vertex(int colour, int literal) {
  graph_.colours.push_back(colour);
  literal_of_.push_back(literal);
  hidden_.push_back(-1);
  if (literal >= 0) vertex_of_[literal] = graph_.size() - 1;
  return graph_.size() - 1;
}

bool ComponentSymmetry::add_exclusion(const Propagator& state, int factor) {
  const double* weights = state.window(factor);
  if (state.open(factor) != 2 || weights[1] != 0) return false;
  const bool not_both = weights[0] == 0 && weights[2] == kLogZero;
  if (!not_both && !(weights[0] == kLogZero && weights[2] == 0)) return false;
  int ends[2], count = 0;
  for (const int literal : state.literals_of(factor)) {
    if (!state.undecided(literal)) continue;
    if (!not_both && state.options(state.variable_of(literal)) > 2) return false;
    ends[count++] = not_both ? literal : opposite(state, literal);
  }
  exclusions_.push_back(std::minmax(ends[0], ends[1]));
  mentioned_[ends[0]] = mentioned_[ends[1]] = true;
  return true;
}

void ComponentSymmetry::add_variable(const Propagator& state, int variable) {
  const auto add_literal = [&](int l) { return add_vertex(4 * weight_kind_[l] + kLiteral, l); };
  if (state.options(variable) > 2) {
    const int hub = add_vertex(kVariable, -1);
    state.each_option(variable,
                      [&](int l) { edges_.push_back({hub, add_literal(l), kMember, kMember}); });
    return;
  }
  int a = -1, b = -1;
  state.each_option(variable, [&](int literal) { a = std::exchange(b, literal); });
  if (mentioned_[a] == mentioned_[b]) {
    edges_.push_back({add_literal(a), add_literal(b), kOpposite, kOpposite});
    return;
  }
  if (mentioned_[b]) std::swap(a, b);
  const int known = static_cast<int>(pair_kinds_.size());
  const int kind = pair_kinds_.try_emplace({weight_kind_[a], weight_kind_[b]}, known).first->second;
  vertex_of_[b] = ~add_vertex(4 * kind + kLoneLiteral, a);
  hidden_.back() = b;
}

void ComponentSymmetry::build_graph(Propagator& state, const Component& component) {
  for (auto* list : {&graph_.colours, &literal_of_, &hidden_, &wide_factors_}) list->clear();
  exclusions_.clear();
  edges_.clear();
  for (const int v : component.variables)
    state.each_option(v, [&](int l) { mentioned_[l] = false; });
  for (const int factor : component.factors) {
    if (add_exclusion(state, factor)) continue;
    wide_factors_.push_back(factor);
    for (const int literal : state.literals_of(factor))
      mentioned_[literal] |= state.undecided(literal);
  }
  for (const int v : component.variables) add_variable(state, v);
  std::sort(exclusions_.begin(), exclusions_.end());
  std::for_each(
      exclusions_.begin(), std::unique(exclusions_.begin(), exclusions_.end()), [&](auto pair) {
        edges_.push_back({vertex_of_[pair.first], vertex_of_[pair.second], kExcludes, kExcludes});
      });
  for (const int factor : wide_factors_) {
    const int hub = add_vertex(4 * state.window_kind(factor) + kFactor, -1);
    for (const int literal : state.literals_of(factor)) {
      if (state.undecided(literal)) edges_.push_back({hub, vertex_of_[literal], kMember, kMember});
    }
  }
  graph_.connect({edges_.data(), edges_.data() + edges_.size()});
}

CanonicalForm ComponentSymmetry::analyse(Propagator& state, const Component& component,
                                         Poll& poll) {
  build_graph(state, component);
  partition_.reset(graph_);
  found_.find(partition_, graph_.size(), poll);
  const std::vector<int> order = canonical_order(partition_, found_, poll);
  place_.resize(order.size());
  for (int i = 0; i < graph_.size(); ++i) place_[order[i]] = i;

  // The colours at its ends tell the label of an edge, except between two literals.
  CanonicalForm form{"c", {}, {}};
  for (const int vertex : order) {
    neighbours_.clear();
    for (const Arc& arc : graph_.around(vertex)) {
      if (place_[arc.to] > place_[vertex]) continue;
      neighbours_.push_back(2 * place_[arc.to] + (arc.label == scramble_label(kOpposite)));
    }
    std::sort(neighbours_.begin(), neighbours_.end());
    append(form.key, graph_.colours[vertex]);
    append(form.key, static_cast<std::uint32_t>(neighbours_.size()));
    for (const int neighbour : neighbours_) append(form.key, neighbour);
    for (const int literal : {literal_of_[vertex], hidden_[vertex]}) {
      if (literal >= 0) {
        form.literals.push_back(literal);
        form.orbits.push_back(orbit_of(literal));
      }
    }
  }
  poll.tick(3 * graph_.arcs.size() + 10 * graph_.size() + 200);
  return form;
}

int ComponentSymmetry::orbit_of(int literal) const {
  const int vertex = vertex_of_[literal];
  return 2 * found_.orbits().orbit_of(vertex < 0 ? ~vertex : vertex) + (vertex < 0);
}

// Singling out the literal parts its orbit into cells, one of which may be the rest of such a set.
// An edge of an undirected graph lies in the stars of both its ends, so a second literal is singled
// out to choose between them.
std::vector<int> ComponentSymmetry::interchangeable_with(int literal, Poll& poll) {
  constexpr std::size_t kFewest = 5, kMostCells = 4;
  if (found_.log_order() < std::lgamma(kFewest + 1.0) - 1e-6) return {};
  if (vertex_of_[literal] < 0) literal = literal_of_[~vertex_of_[literal]];
  if (partition_.cell_size(partition_.cell_of(vertex_of_[literal])) == 1) return {};
  const int mark = partition_.mark();
  std::vector<std::vector<int>> candidates;
  for (std::vector<int> fixed{literal}; fixed.size() <= 2;) {
    partition_.individualize(vertex_of_[fixed.back()]);
    std::map<std::pair<int, int>, std::vector<int>> cells;  // the smallest first
    for (const int other : literal_of_) {
      if (other < 0 || orbit_of(other) != orbit_of(literal)) continue;
      const int cell = partition_.cell_of(vertex_of_[other]), size = partition_.cell_size(cell);
      if (size > 1) cells.try_emplace({size, cell}, fixed).first->second.push_back(other);
    }
    if (cells.empty()) break;
    std::size_t taken = 0;
    for (const auto& [place, members] : cells) {
      if (members.size() >= kFewest && ++taken <= kMostCells) candidates.push_back(members);
    }
    fixed.push_back(cells.begin()->second.back());
  }
  partition_.undo(mark);
  poll.tick(partition_.take_work());
  for (auto& candidate : candidates) {
    if (interchangeable(candidate, poll)) return std::move(candidate);
  }
  return {};
}

bool ComponentSymmetry::interchangeable(const std::vector<int>& literals, Poll& poll) {
  const int count = static_cast<int>(literals.size());
  if (found_.log_order() < std::lgamma(count + 1.0) - 1e-6) return false;
  const auto vertex = [&](int l) { return vertex_of_[l] < 0 ? ~vertex_of_[l] : vertex_of_[l]; };
  const int mark = partition_.mark();
  for (const int literal : literals) partition_.touch(vertex(literal), 1);
  partition_.split();
  partition_.refine();
  const int cell = partition_.cell_of(vertex(literals[0]));
  bool symmetric = partition_.cell_size(cell) == count;
  if (symmetric) {
    within_.find_on(partition_, cell, poll);
    symmetric = within_.log_order() > std::lgamma(count + 1.0) - 0.5;
  }
  partition_.undo(mark);
  return symmetric;
}

}  // namespace orbitlift
