#include "orbits/small_group.hpp"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <numeric>

namespace orbitlift {
namespace {

constexpr int kMostSteps = 5000;

std::uint16_t code_of(int value) { return static_cast<std::uint16_t>(2 * value + 1); }

// The orbit of each ordered pair of points, numbered from 0.
std::vector<int> pair_orbits(const OrbitForest& forest, int n) {
  std::vector<std::vector<int>> generators(forest.generators(), std::vector<int>(n));
  for (int i = 0; i < forest.generators(); ++i) {
    std::iota(generators[i].begin(), generators[i].end(), 0);
    for (const auto [from, to] : forest.generator(i)) generators[i][from] = to;
  }
  std::vector<int> orbit(n * n, -1), stack;
  for (int first = 0, count = 0; first < n * n; ++first) {
    if (orbit[first] >= 0) continue;
    for (orbit[first] = count++, stack = {first}; !stack.empty();) {
      const int pair = stack.back();
      stack.pop_back();
      for (const auto& g : generators) {
        const int image = g[pair / n] * n + g[pair % n];
        if (orbit[image] < 0) {
          orbit[image] = orbit[first];
          stack.push_back(image);
        }
      }
    }
  }
  return orbit;
}

}  // namespace

std::optional<SmallGroup> SmallGroup::of(const StateGroup& whole, const std::vector<int>& cards) {
  const int n = whole.variables();
  if (n == 0 || n > kMost || whole.classes() < n) return {};
  if (*std::max_element(cards.begin(), cards.end()) > 256) return {};
  const auto orbital = pair_orbits(whole.automorphisms().orbits(), n);
  SmallGroup group;
  group.size_ = n;
  group.orbitals_ = *std::max_element(orbital.begin(), orbital.end()) + 1;
  group.orbital_.resize(n);
  group.weights_.resize(n);
  group.transposed_weights_.resize(n);
  group.orbitals_from_.resize(n);
  group.related_.resize(n * group.orbitals_);
  for (int v = 0; v < n; ++v) {
    for (int u = 0; u < n; ++u) {
      const int kind = orbital[v * n + u];
      group.orbital_[v][u] = static_cast<std::uint16_t>(kind);
      group.weights_[v][u] = group.transposed_weights_[u][v] =
          static_cast<std::uint16_t>(scramble(kind + 1));
      if (!group.related_[v * group.orbitals_ + kind]) group.orbitals_from_[v].push_back(kind);
      group.related_[v * group.orbitals_ + kind] |= bit(u);
      if (u == v) group.own_weights_[v] = group.weights_[v][v];
      if (orbital[u * n + u] == orbital[v * n + v]) group.whole_orbits_[v] |= bit(u);
    }
  }
  if (!group.stabilize(std::vector<int>(n).data(), {})) return {};
  // One group contains the other, so their orders are equal or a factor of two apart.
  double log_order = 0;
  for (const int size : group.chain_) log_order += std::log(size);
  if (log_order > whole.log_order() + 0.5) return {};
  return group;
}

// With the number of lanes known, the whole sum stays in vector registers.
template <int kLanes>
void SmallGroup::add_rows(Invariant& sum, Bits rows, const Invariant& factors) const {
  if constexpr (kLanes < kMost) {
    if (size_ > kLanes) return add_rows<kLanes + 8>(sum, rows, factors);
  }
  std::uint16_t part[kLanes];
  std::copy_n(sum.begin(), kLanes, part);
  for (; rows; rows &= rows - 1) {
    const std::uint16_t *weights = weights_[lowest(rows)].data(), factor = factors[lowest(rows)];
    for (int lane = 0; lane < kLanes; ++lane) part[lane] += std::uint32_t{weights[lane]} * factor;
  }
  std::copy_n(part, kLanes, sum.begin());
}

SmallGroup::Invariant SmallGroup::first_invariant(const int* state, Bits active) const {
  Invariant sum{}, codes;
  for (int v = 0; v < size_; ++v) codes[v] = code_of(state[v]);
  add_rows(sum, active, codes);
  return sum;
}

SmallGroup::Invariant SmallGroup::next_invariant(const Invariant& previous, Bits active) const {
  Invariant sum = previous, codes;
  for (int v = 0; v < kMost; ++v) {
    const auto word = static_cast<std::uint16_t>((previous[v] ^ previous[v] >> 7) * 0x9E37u + 1);
    codes[v] = static_cast<std::uint16_t>((word ^ word >> 8) * 0x85EBu);
  }
  add_rows(sum, active, codes);
  return sum;
}

std::uint64_t SmallGroup::view_from(int variable, Invariant invariant) const {
  invariant[variable] += 0x9E37;
  for (int round = 0; round < 3; ++round) invariant = next_invariant(invariant, variables());
  std::uint64_t view = 0;
  for (int v = 0; v < size_; ++v) view += scramble(invariant[v]);
  return view;
}

Bits SmallGroup::may_outdo(const Invariant& first, Bits peers, int value) const {
  // The processor's baseline vectors compare only signed numbers, and this keeps their order.
  const auto to_signed = [](std::uint32_t word) {
    return static_cast<std::int16_t>(word ^ 0x8000);
  };
  const std::uint32_t code = code_of(value);
  const int lanes = (size_ + 7) / 8 * 8;
  std::array<std::int16_t, kMost> best;
  best.fill(to_signed(0));
  each_bit(peers, [&](int peer) {
    const Invariant& weights = transposed_weights_[peer];
    const std::uint16_t before = first[peer];
    for (int v = 0; v < lanes; ++v)
      best[v] = std::max(best[v], to_signed(before + weights[v] * code));
  });
  return bits_where(size_,
                    [&](int v) { return to_signed(first[v] + own_weights_[v] * code) >= best[v]; });
}

bool SmallGroup::stabilize(const int* state, const Invariant& invariant) {
  auto& [by_value, by_low, by_high] = by_byte_;
  for (int v = 0; v < size_; ++v) {
    by_value[state[v]] |= bit(v);
    by_low[invariant[v] & 255] |= bit(v);
    by_high[invariant[v] >> 8] |= bit(v);
  }
  Candidates candidates;
  Bits open = 0;
  for (int v = 0; v < size_; ++v) {
    candidates[v] = whole_orbits_[v] & by_value[state[v]] & by_low[invariant[v] & 255] &
                    by_high[invariant[v] >> 8];
    open |= Bits{several(candidates[v])} << v;
    orbits_[v] = bit(v);
    image_[v] = v;
  }
  for (int v = 0; v < size_; ++v) {
    by_value[state[v]] = by_low[invariant[v] & 255] = by_high[invariant[v] >> 8] = 0;
  }
  chain_.clear();
  steps_left_ = kMostSteps;
  part_by_fixed(candidates, open);
  find_chain(candidates, open);
  return steps_left_ > 0;
}

// Variables that can be exchanged relate alike to all that are not `open`. Invariants nearly always
// see to that, but only this is sure.
void SmallGroup::part_by_fixed(Candidates& candidates, Bits open) const {
  for (Bits left = open; left;) {
    const int v = lowest(left);
    Bits alike = bit(v);
    each_bit(candidates[v] & left & ~alike, [&](int u) {
      Bits differences = 0;
      for (const int kind : orbitals_from_[v]) {
        differences |= related_[v * orbitals_ + kind] ^ related_[u * orbitals_ + kind];
      }
      alike |= Bits{!(differences & ~open)} << u;
    });
    each_bit(alike, [&](int u) { candidates[u] = alike; });
    left &= ~alike;
  }
}

// Narrows the candidates of the `open` variables. False if one has none left.
bool SmallGroup::send(Candidates& candidates, Bits open, int from, int to) {
  const Bits* related = &related_[to * orbitals_];
  bool possible = true;
  each_bit(open, [&](int v) { possible &= (candidates[v] &= related[orbital_[from][v]]) != 0; });
  image_[from] = to;
  --steps_left_;
  return possible;
}

// All variables but the `open` ones are fixed. Fixes one more, and then finds its orbit.
void SmallGroup::find_chain(Candidates& candidates, Bits open) {
  for (; open && !several(candidates[lowest(open)]); open &= open - 1) {
    send(candidates, open & (open - 1), lowest(open), lowest(open));
  }
  if (!open) return;
  const int base = lowest(open);
  const Bits rest = open & (open - 1);
  Candidates trial = candidates;
  send(trial, rest, base, base);
  find_chain(trial, rest);
  for (Bits untried = candidates[base]; (untried &= ~orbits_[base]) && steps_left_ > 0;) {
    const int target = lowest(untried);
    trial = candidates;
    if (!send(trial, rest, base, target) || !extend(trial, rest)) {
      untried &= ~orbits_[target];
      continue;
    }
    each_bit(open, [&](int v) {
      const Bits joined = orbits_[v] | orbits_[image_[v]];
      if (joined != orbits_[v]) each_bit(joined, [&](int u) { orbits_[u] = joined; });
    });
  }
  chain_.push_back(static_cast<int>(std::bitset<kMost>(orbits_[base]).count()));
}

// Completes `image_` to an automorphism, taking the variables without a choice first.
bool SmallGroup::extend(Candidates& candidates, Bits open) {
  while (open) {
    Bits unforced = open;
    while (unforced && several(candidates[lowest(unforced)])) unforced &= unforced - 1;
    if (!unforced) break;
    const int v = lowest(unforced);
    if (!send(candidates, open ^= bit(v), v, lowest(candidates[v]))) return false;
  }
  if (!open) return true;
  const int v = lowest(open);
  const Bits rest = open & (open - 1);
  for (Bits targets = candidates[v]; targets && steps_left_ > 0; targets &= targets - 1) {
    Candidates trial = candidates;
    if (send(trial, rest, v, lowest(targets)) && extend(trial, rest)) return true;
  }
  return false;
}

}  // namespace orbitlift
