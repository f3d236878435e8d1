// Algorithm 2 of Holtzen, Millstein and Van den Broeck (2019): Metropolis-Hastings with a few
// Burnside steps as the proposal. They are reversible for the weights 1 / |orbit|, so the target
// is stationary for any number of them.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "sampling/burnside.hpp"

namespace orbitlift {

class OrbitJump : public Kernel {
 public:
  OrbitJump(const Model& model, const StateGroup& group, int burnside_steps)
      : burnside_steps_(burnside_steps),
        burnside_(model),
        here_(group),
        there_(group),
        proposal_(model),
        work_(relocation_work(model) + 2 * model.factors()) {}

  void step(Evaluator& current, Random& random, Poll& poll) override {
    StateGroup& stabilizer = here_.at(current.state(), poll);
    burnside_.draw(stabilizer, state_, random, poll);
    for (int i = 1; i < burnside_steps_; ++i) {
      burnside_.draw(there_.at(state_, poll), state_, random, poll);
    }
    proposal_.set_all(state_.data());
    poll.tick(work_);

    // Accept if u < weight' |orbit'| / (weight |orbit|), where |orbit| = |group| / |stabilizer|.
    // A stabilizer has at least one element, so a poor proposal fails before its own is known.
    const double room = proposal_.total().log() - current.total().log() + stabilizer.log_order() -
                        std::log(1 - random.real());
    if (tally.count(room >= 0 && room >= there_.at(state_, poll).log_order())) {
      std::swap(current, proposal_);
      std::swap(here_, there_);
    }
  }

 private:
  int burnside_steps_;
  BurnsideStep burnside_;
  Stabilized here_, there_;
  Evaluator proposal_;
  std::vector<int> state_;
  std::int64_t work_;
};

}  // namespace orbitlift
