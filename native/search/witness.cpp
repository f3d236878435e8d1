#include "search/witness.hpp"

#include <algorithm>
#include <numeric>

namespace orbitlift {
namespace {

class Backtracker {
 public:
  Backtracker(Propagator& state, Random& random, Poll& poll)
      : state_(state),
        random_(random),
        poll_(poll),
        order_(state.variables()),
        blame_(state.variables()) {
    std::iota(order_.begin(), order_.end(), 0);
  }

  enum class Outcome { kFound, kNone, kGaveUp };

  // Variables that were in conflicts come first, which steers later runs to the hard part.
  Outcome run(double most_conflicts, double last_work) {
    random_.shuffle(order_.data(), state_.variables());
    std::stable_sort(order_.begin(), order_.end(),
                     [&](int a, int b) { return blame_[a] > blame_[b]; });
    for (double& blame : blame_) blame /= 2;
    const auto root = state_.mark();
    std::vector<Decision> decisions;
    for (int next = 0;;) {
      while (next < state_.variables() && state_.options(order_[next]) == 1) ++next;
      if (next == state_.variables()) return Outcome::kFound;
      decisions.push_back({state_.mark(), choose(order_[next]), next});
      for (bool holds = state_.assume(decisions.back().literal, true); !holds;) {
        if (decisions.empty()) return Outcome::kNone;
        const Decision failed = decisions.back();
        decisions.pop_back();
        state_.undo(failed.mark);
        ++blame_[state_.variable_of(failed.literal)];
        --most_conflicts;
        next = failed.next;
        holds = state_.assume(failed.literal, false);
      }
      poll_.tick(std::exchange(state_.work, 0) + 10);
      if (most_conflicts < 0 || static_cast<double>(poll_.work()) > last_work) break;
    }
    state_.undo(root);
    return Outcome::kGaveUp;
  }

 private:
  struct Decision {
    Propagator::Mark mark;
    int literal, next;
  };

  // A literal of the shortest factor that is unmet, if looking for one is affordable.
  int choose(int fallback) {
    int shortest = -1;
    if (state_.factors() <= 20'000) {
      for (int f = 0, start = random_.below(state_.factors() + 1); f < state_.factors(); ++f) {
        const int factor = (start + f) % state_.factors();
        if (!state_.live(factor) || *state_.window(factor) != kLogZero) continue;
        if (shortest < 0 || state_.open(factor) < state_.open(shortest)) shortest = factor;
      }
      state_.work += state_.factors();
    }
    options_.clear();
    if (shortest < 0) {
      state_.each_option(fallback, [&](int literal) { options_.push_back(literal); });
    } else {
      const auto own = state_.literals_of(shortest);
      std::copy_if(own.begin(), own.end(), std::back_inserter(options_),
                   [&](int l) { return state_.undecided(l); });
    }
    return options_[random_.below(static_cast<int>(options_.size()))];
  }

  Propagator& state_;
  Random& random_;
  Poll& poll_;
  std::vector<int> order_, options_;
  std::vector<double> blame_;
};

}  // namespace

Witness find_witness(Propagator state, double most_work, Random& random, Poll& poll) {
  if (!state.start()) return {true, {}};
  Backtracker backtracker(state, random, poll);
  for (double conflicts = 50; static_cast<double>(poll.work()) < most_work; conflicts *= 1.3) {
    const auto outcome = backtracker.run(conflicts, most_work);
    if (outcome == Backtracker::Outcome::kNone) return {true, {}};
    if (outcome == Backtracker::Outcome::kGaveUp) continue;
    std::vector<int> values(state.variables());
    for (int v = 0; v < state.variables(); ++v) {
      state.each_option(v, [&](int literal) { values[v] = literal - state.first_literal(v); });
    }
    return {true, std::move(values)};
  }
  return {false, {}};
}

}  // namespace orbitlift
