// The test of canonical augmentation (McKay, 1998), which lets each orbit be reached only once.
//
// A state's parent is the state with one variable put back to its base value. Which one is decided
// by the state's orbit alone, up to the state's own symmetry. A state passes if the variable that
// was set last is such a one.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "groups/state_group.hpp"
#include "orbits/small_group.hpp"

namespace orbitlift {

class Judge {
 public:
  // `base` is constant on variable orbits.
  Judge(const StateGroup& whole, const std::vector<int>& cards, std::vector<int> base);

  const std::vector<int>& base() const { return base_; }
  int phase(int variable) const { return phase_[variable]; }
  // The parent undoes a change of the highest rank, so changes are made in order of rank.
  std::pair<int, int> rank(int variable, int value) const { return {phase_[variable], value}; }

  // `last` is -1 for the base state. The questions below are about the last state that passed.
  bool passes(const int* state, int last, Poll& poll);

  // The stabilizer's orbit of the variable's class of twins, as a number below that of variables.
  int orbit_of(int variable) const;
  // The order of the stabilizer is the product of these, and of the permutations of twins.
  const std::vector<int>& chain() const { return chain_; }
  double log_order() const { return log_order_; }
  // A cheap test that rules out most children.
  bool may_pass(const int* state, int last, int variable, int value) const;

 private:
  int class_of(int variable) const { return group_.quotient().class_of[variable]; }
  template <class Score>
  bool keep_best(int last, Score score);
  bool passes_small(const int* state, int last, Poll& poll);
  bool passes_general(const int* state, int last, Poll& poll);
  void take_general_group();
  bool wins_tie(int last, Poll& poll);

  StateGroup group_;
  std::optional<SmallGroup> small_;
  std::vector<int> base_, phase_;
  std::vector<int> rivals_;  // the variables that might be the one to undo
  std::vector<int> chain_;
  double log_order_ = 0;
  bool small_answers_ = false;
  SmallGroup::Invariant first_{};
  Bits peers_ = 0;  // the changed variables of the highest rank
};

}  // namespace orbitlift
