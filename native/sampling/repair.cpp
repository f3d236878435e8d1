#include "sampling/repair.hpp"

#include <algorithm>
#include <cmath>

namespace orbitlift {
namespace {

// An option is 256 times likelier for each factor that it mends, net of those that it breaks.
double merit_of(int mended) { return std::ldexp(1.0, 8 * std::clamp(mended, -40, 40)); }

// Most paths are kept short, and a few may cross the whole model.
std::size_t draw_length_limit(int variables, Random& random) {
  std::size_t limit = 8;
  while (limit < static_cast<std::size_t>(variables) && random.below(2)) limit *= 2;
  return limit;
}

}  // namespace

void Repair::step(Evaluator& current, Random& random, Poll& poll) {
  const double log_forward = walk(current, random, poll);
  const double log_gain = log_forward == kLogZero ? kLogZero : gain(current);
  forget_path();
  double log_ratio = kLogZero;
  if (log_forward == kLogZero) {
    for (const Change& change : path_) current.set(change.variable, change.value);
  } else {
    log_ratio = log_gain + walk_back(current, poll) - log_forward;
    forget_path();
  }
  if (tally.count(std::log(1 - random.real()) <= log_ratio)) {
    for (const Change& change : path_) current.set(change.variable, change.value);
  }
}

// Returns the log chance of the path that it took, or kLogZero if it gave up.
double Repair::walk(Evaluator& current, Random& random, Poll& poll) {
  path_.clear();
  const std::size_t limit = draw_length_limit(model_.size(), random);
  const int first = random.below(model_.size()), others = model_.cards[first] - 1;
  poll.tick(10);
  if (!others) return kLogZero;
  path_.push_back({first, (current.state()[first] + 1 + random.below(others)) % (others + 1)});
  double log_chance = -std::log(others);
  for (;;) {
    apply(current, path_.back(), poll);
    if (broken_.empty()) return log_chance;
    if (path_.size() == limit || broken_.size() > limit) return kLogZero;
    const double total = list_options(current, poll);
    if (options_.empty()) return kLogZero;
    const int next = draw_index(merits_.data(), static_cast<int>(merits_.size()), total, random);
    log_chance += std::log(merits_[next] / total);
    path_.push_back(options_[next]);
  }
}

// Undoes the path, last change first. Returns the log chance that `walk` would go that way.
double Repair::walk_back(Evaluator& current, Poll& poll) {
  double log_chance = -std::log(model_.cards[path_.back().variable] - 1);
  apply(current, path_.back(), poll);
  for (auto change = path_.rbegin() + 1; change != path_.rend(); ++change) {
    const double total = list_options(current, poll);
    double merit = 0;
    for (std::size_t i = 0; i < options_.size(); ++i) {
      const auto [variable, value] = options_[i];
      if (variable == change->variable && value == change->value) merit = merits_[i];
    }
    log_chance += merit ? std::log(merit / total) : kLogZero;
    apply(current, *change, poll);
  }
  return log_chance;
}

// Makes the change, and turns it into the change that undoes it.
void Repair::apply(Evaluator& current, Change& change, Poll& poll) {
  const auto [variable, value] = change;
  change.value = current.state()[variable];
  for (const Term& use : model_.uses(variable)) {
    if (std::exchange(is_touched_[use.factor], true)) continue;
    touched_.emplace_back(use.factor, current.log_weight_of(use.factor));
  }
  current.set(variable, value);
  is_used_[variable] = true;
  for (const Term& use : model_.uses(variable)) {
    const bool broken = current.log_weight_of(use.factor) == kLogZero;
    if (broken && !is_broken_[use.factor]) broken_.push_back(use.factor);
    is_broken_[use.factor] = broken;
  }
  const auto is_mended = [&](int factor) { return !is_broken_[factor]; };
  broken_.erase(std::remove_if(broken_.begin(), broken_.end(), is_mended), broken_.end());
  poll.tick(15 + 2 * model_.uses(variable).size());
}

// Lists each other value of each unused variable of a broken factor. Returns their total merit.
double Repair::list_options(const Evaluator& current, Poll& poll) {
  options_.clear();
  merits_.clear();
  double total = 0;
  for (const int factor : broken_) {
    for (const Term& term : model_.scope(factor)) {
      const int variable = term.variable, old = current.state()[variable];
      if (is_used_[variable]) continue;
      const int zeros = current.local(variable, old).zeros;
      for (int value = 0; value < model_.cards[variable]; ++value) {
        if (value == old) continue;
        is_used_[variable] = true;  // so that it is listed once
        options_.push_back({variable, value});
        merits_.push_back(merit_of(zeros - current.local(variable, value).zeros));
        total += merits_.back();
        poll.tick(10 + model_.uses(variable).size());
      }
    }
  }
  for (const Change& option : options_) is_used_[option.variable] = false;
  return total;
}

// Compares only the two ends of the path, since a huge penalty on the way would swallow the rest.
double Repair::gain(const Evaluator& current) const {
  double log_gain = 0;
  for (const auto& [factor, before] : touched_) log_gain += current.log_weight_of(factor) - before;
  return log_gain;
}

void Repair::forget_path() {
  for (const Change& change : path_) is_used_[change.variable] = false;
  for (const int factor : broken_) is_broken_[factor] = false;
  broken_.clear();
  for (const auto& [factor, before] : touched_) is_touched_[factor] = false;
  touched_.clear();
}

}  // namespace orbitlift
