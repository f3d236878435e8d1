#include "structure/forced.hpp"

#include <algorithm>
#include <deque>
#include <numeric>

namespace orbitlift {
namespace {

class Domains {
 public:
  Domains(const Model& model, Poll& poll)
      : model_(model),
        poll_(poll),
        first_(model.size() + 1),
        options_(model.cards),
        queue_(model.factors()),
        queued_(model.factors(), true) {
    for (int v = 0; v < model.size(); ++v) first_[v + 1] = first_[v] + model.cards[v];
    possible_.assign(first_.back(), true);
    supported_.resize(first_.back());
    std::iota(queue_.begin(), queue_.end(), 0);
  }

  // Returns false on a contradiction.
  bool propagate() {
    for (; !queue_.empty(); queue_.pop_front()) {
      const int factor = queue_.front();
      if (!(model_.is_count(factor) ? revise_count(factor) : revise_table(factor))) return false;
      queued_[factor] = false;
      poll_.keep_alive(4 * model_.cells(factor));
    }
    return true;
  }

  int only_value(int v) const {
    const auto own = possible_.begin() + first_[v];
    return options_[v] > 1 ? -1 : static_cast<int>(std::find(own, possible_.end(), true) - own);
  }

 private:
  template <class Condition>
  void keep(int v, Condition stays) {
    const int before = options_[v];
    for (int value = 0; value < model_.cards[v]; ++value) {
      if (!stays(value)) options_[v] -= std::exchange(possible_[first_[v] + value], false);
    }
    if (options_[v] == before) return;
    for (const Term& use : model_.uses(v)) {
      if (!std::exchange(queued_[use.factor], true)) queue_.push_back(use.factor);
    }
  }

  bool revise_count(int factor) {
    const auto may_hold = [&](const Term& t) { return possible_[first_[t.variable] + t.value]; };
    const double* weights = model_.weights_of(factor);
    int open = 0;
    for (const Term& term : model_.scope(factor)) {
      if (!may_hold(term)) continue;
      if (options_[term.variable] > 1) {
        ++open;
      } else {
        ++weights;
      }
    }
    const auto alive = [](double weight) { return weight != kLogZero; };
    const bool some_holds = std::any_of(weights + 1, weights + open + 1, alive);
    const bool some_fails = std::any_of(weights, weights + open, alive);
    if (!some_holds && !alive(*weights)) return false;
    if (some_holds && some_fails) return true;
    for (const Term& term : model_.scope(factor)) {
      if (!may_hold(term) || options_[term.variable] == 1) continue;
      keep(term.variable, [&](int value) { return (value == term.value) == some_holds; });
    }
    return true;
  }

  bool revise_table(int factor) {
    const auto scope = model_.scope(factor);
    for (const Term& term : scope) {
      std::fill_n(supported_.begin() + first_[term.variable], model_.cards[term.variable], false);
    }
    if (!mark_supported(scope.begin(), scope.end(), model_.weights_of(factor))) return false;
    for (const Term& term : scope) {
      keep(term.variable, [&](int value) { return supported_[first_[term.variable] + value]; });
    }
    return true;
  }

  // Marks the values that lie in a possible cell of non-zero weight, and tells whether any does.
  bool mark_supported(const Term* term, const Term* end, const double* cell) {
    if (term == end) return *cell != kLogZero;
    bool any = false;
    for (int value = 0; value < model_.cards[term->variable]; ++value) {
      const std::size_t literal = first_[term->variable] + value;
      if (possible_[literal] && mark_supported(term + 1, end, cell + term->shift(value))) {
        any = supported_[literal] = true;
      }
    }
    return any;
  }

  const Model& model_;
  Poll& poll_;
  std::vector<std::size_t> first_;
  std::vector<int> options_;
  std::vector<char> possible_, supported_;
  std::deque<int> queue_;
  std::vector<char> queued_;
};

}  // namespace

std::optional<std::vector<int>> find_forced(const Model& model, Poll& poll) {
  Domains domains(model, poll);
  if (!domains.propagate()) return std::nullopt;
  std::vector<int> values(model.size());
  for (int v = 0; v < model.size(); ++v) values[v] = domains.only_value(v);
  return values;
}

}  // namespace orbitlift
