// The test of canonical augmentation (McKay, 1998), which lets each orbit be reached only once.
//
// A state's parent is the state with one variable put back to its base value. Which one is decided
// by the state's orbit alone, up to the state's own symmetry. A state passes if the variable that
// was set last is such a one. The parent undoes a change of the highest phase, which is the number
// of a variable's orbit under the whole group, and then of the highest value.
#pragma once

#include <optional>
#include <vector>

#include "groups/state_group.hpp"
#include "orbits/small_group.hpp"

namespace orbitlift {

struct Change {
  int variable, value;
};

class Augmentation {
 public:
  // `base` is constant on variable orbits.
  Augmentation(const StateGroup& whole, std::vector<int> cards, std::vector<int> base);

  const std::vector<int>& base() const { return base_; }
  int phase(int variable) const { return phase_[variable]; }

  // `last` is -1 for the base state. The questions below are about the last state that passed.
  bool passes(const int* state, int last, Poll& poll);

  // The order of the stabilizer is the product of these, and of the permutations of twins.
  const std::vector<int>& chain() const { return small_answers_ ? small_->chain() : chain_; }
  double log_order() const;
  // The changes whose results may pass. By the expansion pruning lemma, one variable from each
  // orbit of the stabilizer is enough.
  const std::vector<Change>& children(const int* state, int last);

 private:
  int class_of(int variable) const { return group_.quotient().class_of[variable]; }
  int orbit_of(int variable) const;
  bool passes_small(const int* state, int last, Poll& poll);
  bool passes_general(const int* state, int last, Poll& poll);
  void take_general_group();
  bool wins_tie(int last, Poll& poll);

  StateGroup group_;
  std::optional<SmallGroup> small_;
  std::vector<int> cards_, base_, phase_;
  std::vector<int> rivals_;  // the variables that might be the one to undo
  std::vector<int> chain_;
  std::vector<Change> children_;
  std::vector<char> expanded_;
  bool small_answers_ = false;
  SmallGroup::Invariant first_{};
  Bits changed_ = 0, peers_ = 0;  // peers have the phase and value of the last change
};

}  // namespace orbitlift
