// Moves to a uniform state of the same orbit. After a Gibbs sweep, this is Niepert's lifted chain.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "groups/state_group.hpp"
#include "sampling/kernel.hpp"

namespace orbitlift {

class GroupMove : public Kernel {
 public:
  // `group` must be the whole group, not a stabilizer.
  GroupMove(const Model& model, StateGroup group)
      : group_(std::move(group)),
        image_(model.size()),
        work_(2 * relocation_work(model) + element_work(group_.automorphisms())) {}

  void step(Evaluator& current, Random& random, Poll& poll) override {
    group_.random_element(random, symmetry_);
    const bool values = group_.permutes_values();
    for (int v = 0; v < static_cast<int>(image_.size()); ++v) {
      const int value = current.state()[v];
      image_[symmetry_.variable[v]] =
          values ? symmetry_.value[group_.literal_start(v) + value] : value;
    }
    tally.count(image_ != current.state());
    current.set_all(image_.data());
    poll.tick(work_);
  }

 private:
  // An estimate: an element is a product of a few generators for each level of the chain.
  static std::int64_t element_work(const Automorphisms& group) {
    const OrbitForest& forest = group.orbits();
    double moved = 0, factors = 0;
    for (int i = 0; i < forest.generators(); ++i) moved += forest.generator(i).size();
    for (const auto& level : group.chain()) factors += std::sqrt(level.orbit_size());
    return static_cast<std::int64_t>(factors * moved / std::max(forest.generators(), 1));
  }

  StateGroup group_;
  Symmetry symmetry_;
  std::vector<int> image_;
  std::int64_t work_;
};

}  // namespace orbitlift
