// A shortcut for groups on at most 64 variables, some ten times as fast as the general search.
//
// The orbits of the group on ordered pairs of variables, its orbitals, colour a complete graph
// that needs no factor vertices. Refinement is then a product of a matrix and a vector, and
// automorphisms come from backtracking over bit masks.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "bits.hpp"
#include "groups/state_group.hpp"

namespace orbitlift {

class SmallGroup {
 public:
  static constexpr int kMost = 64;
  // One number per variable that isomorphisms between states preserve.
  using Invariant = std::array<std::uint16_t, kMost>;

  // Empty if the group has twins or too many variables or values, or if the orbitals have more
  // symmetry than the group itself.
  static std::optional<SmallGroup> of(const StateGroup& whole, const std::vector<int>& cards);

  Bits variables() const { return ~Bits{0} >> (kMost - size_); }
  Bits whole_orbit(int variable) const { return whole_orbits_[variable]; }

  // Each sums over the `active` variables. The next invariant refines the one before.
  Invariant first_invariant(const int* state, Bits active) const;
  Invariant next_invariant(const Invariant& previous, Bits active) const;
  // A stronger and slower invariant of one variable, from singling it out.
  std::uint64_t view_from(int variable, Invariant invariant) const;
  // The variables that, set to `value`, would have a first invariant no lower than any of `peers`.
  Bits may_outdo(const Invariant& first, Bits peers, int value) const;

  // Finds the stabilizer of a state. Gives up, returning false, when that takes long.
  bool stabilize(const int* state, const Invariant& invariant);
  Bits orbit(int variable) const { return orbits_[variable]; }
  const std::vector<int>& chain() const { return chain_; }

 private:
  using Candidates = std::array<Bits, kMost>;  // where each variable may still be sent

  template <int kLanes = 16>
  void add_rows(Invariant& sum, Bits rows, const Invariant& factors) const;
  void part_by_fixed(Candidates& candidates, Bits open) const;
  bool send(Candidates& candidates, Bits open, int from, int to);
  void find_chain(Candidates& candidates, Bits open);
  bool extend(Candidates& candidates, Bits open);

  int size_ = 0, orbitals_ = 0, steps_left_ = 0;
  std::vector<Invariant> orbital_, weights_, transposed_weights_;
  Invariant own_weights_{};
  std::vector<std::vector<int>> orbitals_from_;
  std::vector<Bits> related_;  // for each variable and orbital, the other ends
  Candidates whole_orbits_{}, orbits_{};
  std::array<int, kMost> image_{};
  std::vector<int> chain_;
  std::array<std::array<Bits, 256>, 3> by_byte_{};  // zero between uses
};

}  // namespace orbitlift
