#include "orbits/judge.hpp"

#include <algorithm>
#include <cmath>

namespace orbitlift {

Judge::Judge(const StateGroup& whole, const std::vector<int>& cards, std::vector<int> base)
    : group_(whole), small_(SmallGroup::of(whole, cards)), base_(std::move(base)) {
  for (int v = 0; v < whole.variables(); ++v) {
    phase_.push_back(whole.automorphisms().orbits().orbit_of(class_of(v)));
  }
}

bool Judge::passes(const int* state, int last, Poll& poll) {
  rivals_.clear();
  for (int v = 0; last >= 0 && v < group_.variables(); ++v) {
    if (state[v] == state[last] && phase_[v] == phase_[last]) rivals_.push_back(v);
  }
  return small_ ? passes_small(state, last, poll) : passes_general(state, last, poll);
}

// Keeps the rivals of the highest score. False if `last` is not among them.
template <class Score>
bool Judge::keep_best(int last, Score score) {
  if (last < 0) return true;
  const auto own = score(last);
  std::size_t kept = 0;
  for (const int v : rivals_) {
    if (score(v) > own) return false;
    if (score(v) == own) rivals_[kept++] = v;
  }
  rivals_.resize(kept);
  return true;
}

bool Judge::passes_small(const int* state, int last, Poll& poll) {
  poll.tick(4 * group_.variables());
  Bits changed = peers_ = 0;
  for (int v = 0; v < group_.variables(); ++v) changed |= Bits{state[v] != base_[v]} << v;
  for (const int v : rivals_) peers_ |= bit(v);
  auto invariant = first_ = small_->first_invariant(state, changed);
  for (int round = 0;; ++round, invariant = small_->next_invariant(invariant, changed)) {
    if (!keep_best(last, [&](int v) { return invariant[v]; })) return false;
    if (round == 2) break;
  }
  small_answers_ = small_->stabilize(state, invariant);
  if (small_answers_) {
    chain_ = small_->chain();
    double order = 1;
    for (const int size : chain_) order *= size;
    log_order_ = order > 1 ? std::log(order) : 0;
    const auto beside_last = [&](int v) { return small_->orbit(last) & bit(v); };
    if (std::all_of(rivals_.begin(), rivals_.end(), beside_last)) return true;
  }
  group_.stabilize(state, poll);
  take_general_group();
  return wins_tie(last, poll);
}

bool Judge::passes_general(const int* state, int last, Poll& poll) {
  group_.refine(state);
  poll.tick(group_.variables());
  if (!keep_best(last, [&](int v) { return group_.partition().cell_of(class_of(v)); }))
    return false;
  group_.search(poll);
  take_general_group();
  return wins_tie(last, poll);
}

void Judge::take_general_group() {
  small_answers_ = false;
  log_order_ = group_.log_order();
  chain_.clear();
  for (const auto& level : group_.automorphisms().chain()) chain_.push_back(level.orbit_size());
}

// Among rivals that no invariant parts, the first in canonical order is the one to undo.
bool Judge::wins_tie(int last, Poll& poll) {
  const auto beside_last = [&](int v) { return orbit_of(v) == orbit_of(last); };
  if (std::all_of(rivals_.begin(), rivals_.end(), beside_last)) return true;
  std::vector<int> rival_in(group_.quotient().graph.size(), -1);
  for (const int v : rivals_) rival_in[class_of(v)] = v;
  const auto order = group_.canonical_order(poll);
  const auto first =
      std::find_if(order.begin(), order.end(), [&](int c) { return rival_in[c] >= 0; });
  return beside_last(rival_in[*first]);
}

int Judge::orbit_of(int variable) const {
  if (small_answers_) return lowest(small_->orbit(variable));
  return group_.automorphisms().orbits().orbit_of(class_of(variable));
}

bool Judge::may_pass(const int* state, int last, int variable, int value) const {
  if (!small_ || last < 0 || rank(variable, value) > rank(last, state[last])) return true;
  const std::uint16_t code = SmallGroup::code_of(value);
  const auto after = [&](int v) -> std::uint16_t {
    return first_[v] + small_->influence(variable, code, v);
  };
  const std::uint16_t own = after(variable);
  for (Bits peers = peers_; peers; peers &= peers - 1) {
    if (after(lowest(peers)) > own) return false;
  }
  return true;
}

}  // namespace orbitlift
