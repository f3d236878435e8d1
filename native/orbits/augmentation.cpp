#include "orbits/augmentation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace orbitlift {
namespace {

// Keeps the rivals of the highest score. False if `last` is not among them.
template <class Score>
bool keep_best(Bits& rivals, int last, Score score) {
  if (!several(rivals)) return true;
  const auto own = score(last);
  Bits equal = 0;
  bool beaten = false;
  each_bit(rivals, [&](int v) {
    const auto other = score(v);
    beaten |= other > own;
    equal |= Bits{other == own} << v;
  });
  rivals = equal;
  return !beaten;
}

}  // namespace

Augmentation::Augmentation(const StateGroup& whole, std::vector<int> cards, std::vector<int> base)
    : group_(whole),
      small_(SmallGroup::of(whole, cards)),
      cards_(std::move(cards)),
      base_(std::move(base)) {
  for (int v = 0; v < whole.variables(); ++v) {
    phase_.push_back(whole.automorphisms().orbits().orbit_of(class_of(v)));
  }
}

bool Augmentation::passes(const int* state, int last, Poll& poll) {
  return small_ ? passes_small(state, last, poll) : passes_general(state, last, poll);
}

bool Augmentation::passes_small(const int* state, int last, Poll& poll) {
  const int n = static_cast<int>(base_.size()), value = last < 0 ? -1 : state[last];
  poll.tick(6 * n);
  const int* base = base_.data();
  const Bits changed = changed_ = bits_where(n, [&](int v) { return state[v] != base[v]; });
  peers_ = last < 0 ? 0 : changed & small_->whole_orbit(last);
  if (last >= 0 && cards_[last] > 2)
    peers_ &= bits_where(n, [&](int v) { return state[v] == value; });

  Bits rivals = peers_;
  auto invariant = first_ = small_->first_invariant(state, changed);
  for (int round = 0;; ++round, invariant = small_->next_invariant(invariant, changed)) {
    if (!keep_best(rivals, last, [&](int v) { return invariant[v]; })) return false;
    if (round == 2) break;
  }
  small_answers_ = small_->stabilize(state, invariant);
  if (small_answers_ && (last < 0 || rivals == small_->orbit(last))) return true;

  // Where the rivals are one orbit this changes nothing, so all of an orbit's states agree.
  if (!keep_best(rivals, last, [&](int v) { return small_->view_from(v, invariant); }))
    return false;
  if (small_answers_ && rivals == small_->orbit(last)) return true;

  rivals_.clear();
  each_bit(rivals, [&](int v) { rivals_.push_back(v); });
  group_.stabilize(state, poll);
  take_general_group();
  return wins_tie(last, poll);
}

bool Augmentation::passes_general(const int* state, int last, Poll& poll) {
  group_.refine(state);
  poll.tick(group_.variables());
  rivals_.clear();
  const auto cell_of = [&](int v) { return group_.partition().cell_of(class_of(v)); };
  for (int v = 0; last >= 0 && v < group_.variables(); ++v) {
    if (state[v] != state[last] || phase_[v] != phase_[last]) continue;
    if (cell_of(v) > cell_of(last)) return false;
    if (cell_of(v) == cell_of(last)) rivals_.push_back(v);
  }
  group_.search(poll);
  take_general_group();
  return wins_tie(last, poll);
}

void Augmentation::take_general_group() {
  small_answers_ = false;
  chain_.clear();
  for (const auto& level : group_.automorphisms().chain()) chain_.push_back(level.orbit_size());
}

// Among rivals that no invariant parts, the first in canonical order is the one to undo.
bool Augmentation::wins_tie(int last, Poll& poll) {
  const auto beside_last = [&](int v) { return orbit_of(v) == orbit_of(last); };
  if (std::all_of(rivals_.begin(), rivals_.end(), beside_last)) return true;
  std::vector<int> rival_in(group_.quotient().graph.size(), -1);
  for (const int v : rivals_) rival_in[class_of(v)] = v;
  const auto order = group_.canonical_order(poll);
  const auto first =
      std::find_if(order.begin(), order.end(), [&](int c) { return rival_in[c] >= 0; });
  return beside_last(rival_in[*first]);
}

int Augmentation::orbit_of(int variable) const {
  if (small_answers_) return lowest(small_->orbit(variable));
  return group_.automorphisms().orbits().orbit_of(class_of(variable));
}

double Augmentation::log_order() const {
  if (!small_answers_) return group_.log_order();
  double order = 1;
  for (const int size : chain()) order *= size;
  return order > 1 ? std::log(order) : 0;
}

const std::vector<Change>& Augmentation::children(const int* state, int last) {
  const auto floor = last < 0 ? std::pair(-1, 0) : std::pair(phase_[last], state[last]);
  // A change of the last one's rank must outdo its peers, which a small group can tell at once.
  const Bits hopeful =
      small_ && last >= 0 ? small_->may_outdo(first_, peers_, state[last]) : ~Bits{0};
  children_.clear();
  expanded_.assign(base_.size(), false);
  const auto expand = [&](int v) {
    if (phase_[v] < floor.first || std::exchange(expanded_[orbit_of(v)], true)) return;
    for (int value = 0; value < cards_[v]; ++value) {
      const std::pair rank(phase_[v], value);
      const bool may_pass = rank > floor || (rank == floor && hopeful >> v % 64 & 1);
      if (value != base_[v] && may_pass) children_.push_back({v, value});
    }
  };
  if (small_) {
    const bool only_peers = last >= 0 && cards_[last] == 2;
    const Bits hopeless = only_peers ? small_->whole_orbit(last) & ~hopeful : 0;
    each_bit(small_->variables() & ~changed_ & ~hopeless, expand);
    return children_;
  }
  for (int v = 0; v < group_.variables(); ++v) {
    if (state[v] == base_[v]) expand(v);
  }
  return children_;
}

}  // namespace orbitlift
