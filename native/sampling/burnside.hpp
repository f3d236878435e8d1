// The Burnside process: draw a symmetry that fixes the state, then a state that it fixes. The
// process is reversible for the distribution that gives every orbit the same probability.
#pragma once

#include <utility>
#include <vector>

#include "groups/state_group.hpp"
#include "sampling/kernel.hpp"

namespace orbitlift {

// A state and its stabilizer, which is computed only when the state has changed.
class Stabilized {
 public:
  explicit Stabilized(StateGroup group) : group_(std::move(group)) {}

  StateGroup& at(const std::vector<int>& state, Poll& poll) {
    if (state != state_) {
      group_.stabilize(state.data(), poll);
      state_ = state;
    }
    return group_;
  }

 private:
  StateGroup group_;
  std::vector<int> state_;
};

class BurnsideStep {
 public:
  explicit BurnsideStep(const Model& model) : model_(model) {}

  // Overwrites `state` with a uniform fixed state of a uniform element of `stabilizer`.
  void draw(StateGroup& stabilizer, std::vector<int>& state, Random& random, Poll& poll) {
    stabilizer.random_element(random, symmetry_);
    state.assign(model_.size(), -1);
    for (int first = 0; first < model_.size(); ++first) {
      if (state[first] >= 0) continue;
      int value = draw_returning_value(stabilizer, first, random);
      for (int v = first; state[v] < 0; v = symmetry_.variable[v]) {
        state[v] = value;
        if (stabilizer.permutes_values()) value = image(stabilizer, v, value);
      }
    }
    poll.tick(4 * std::int64_t{model_.size()});
  }

 private:
  int image(const StateGroup& group, int variable, int value) const {
    return symmetry_.value[group.literal_start(variable) + value];
  }

  // A uniform value among those that the cycle through `first` maps back to themselves. There is
  // one, because the symmetry fixes a state.
  int draw_returning_value(const StateGroup& group, int first, Random& random) const {
    for (;;) {
      const int value = random.below(model_.cards[first]);
      if (!group.permutes_values()) return value;
      int v = first, carried = value;
      do {
        carried = image(group, v, carried);
        v = symmetry_.variable[v];
      } while (v != first);
      if (carried == value) return value;
    }
  }

  const Model& model_;
  Symmetry symmetry_;
};

// The process as a kernel. Refusing steps to states of zero weight keeps it reversible, so it is
// uniform on the possible orbits.
class Burnside : public Kernel {
 public:
  Burnside(const Model& model, const StateGroup& group)
      : burnside_(model),
        stabilizer_(group),
        proposal_(model),
        work_(relocation_work(model) + model.factors()) {}

  void step(Evaluator& current, Random& random, Poll& poll) override {
    burnside_.draw(stabilizer_.at(current.state(), poll), state_, random, poll);
    proposal_.set_all(state_.data());
    if (tally.count(proposal_.total().zeros == 0)) std::swap(current, proposal_);
    poll.tick(work_);
  }

 private:
  BurnsideStep burnside_;
  Stabilized stabilizer_;
  Evaluator proposal_;
  std::vector<int> state_;
  std::int64_t work_;
};

}  // namespace orbitlift
