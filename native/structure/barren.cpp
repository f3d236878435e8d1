#include "structure/barren.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <optional>

#include "random.hpp"
#include "semirings.hpp"

namespace orbitlift {
namespace {

constexpr int kMostFactors = 500;    // on one variable, which is tested again as each one goes
constexpr int kMostBranches = 2000;  // open at once, which bounds the stack
// What one test may take: enough for a gate with a hundred inputs, and more for large tables.
constexpr double kLeastWork = 2e5, kWorkPerCell = 20;
// What all failed tests may take: some milliseconds, and more for large models and as variables go.
constexpr double kLeastWaste = 1e6, kWastePerFactor = 500, kMostWaste = 5e7, kWastePerSuccess = 5e4;
constexpr double kRounding =
    0x1p-50;  // of a sum near 1, for each term: four units in the last place

// Tests whether a variable's sum is constant, without a table on all its neighbours.
//
// It works out the sum term by term, and branches on a neighbour only when the next factor's
// weight depends on it. A zero ends its term, so a gate takes about one branch for each input.
// Most variables that are not barren show two different sums in their first two branches.
class SumTest {
 public:
  SumTest(const Model& model, bool maximize, Poll& poll)
      : model_(model), maximize_(maximize), poll_(poll), values_(model.size(), -1) {}

  std::optional<double> constant_sum(int variable, std::vector<int> factors) {
    variable_ = variable;
    factors_ = std::move(factors);
    sum_.reset();
    std::stable_sort(factors_.begin(), factors_.end(),
                     [&](int a, int b) { return model_.cells(a) < model_.cells(b); });
    work_ = 0;
    most_work_ = kLeastWork;
    for (const int factor : factors_) most_work_ += kWorkPerCell * model_.cells(factor);
    const bool lone_count = factors_.size() == 1 && model_.is_count(factors_[0]);
    const bool constant = lone_count ? every_count_agrees() : every_branch_agrees({}, 0);
    values_[variable] = -1;
    if (!constant) waste += work_;
    return constant ? sum_ : std::nullopt;
  }

  double waste = 0;  // the work of all tests that failed

 private:
  struct Progress {
    int value = 0;         // of the variable, whose term is being worked out
    std::size_t next = 0;  // the factors before this one are in `term`
    double term = 0, sum = kLogZero;
  };

  double add(double a, double b) const {
    maximize_ ? LogMax::add(a, b) : LogSum::add(a, b);
    return a;
  }

  bool agrees(double sum) {
    if (!sum_) sum_ = sum;
    return sum == *sum_ ||
           (!maximize_ && std::abs(sum - *sum_) <= kRounding * model_.cards[variable_]);
  }

  // Branching would take exponential time on a parity constraint.
  bool every_count_agrees() {
    const double* weights = model_.weights_of(factors_[0]);
    const double others = maximize_ ? 0 : std::log(model_.cards[variable_] - 1);
    for (int k = 0; k + 1 < model_.cells(factors_[0]); ++k) {
      const double fails = model_.cards[variable_] > 1 ? weights[k] + others : kLogZero;
      if (!agrees(add(fails, weights[k + 1]))) return false;
    }
    return true;
  }

  bool every_branch_agrees(Progress at, int depth) {
    while (at.value < model_.cards[variable_]) {
      values_[variable_] = at.value;
      if (at.next == 0 && has_zero()) at.term = kLogZero;
      for (; at.next < factors_.size() && at.term != kLogZero; ++at.next) {
        const auto weight = settled_weight(factors_[at.next]);
        if (!weight) return branch(at, depth);
        at.term += *weight;
      }
      at = {at.value + 1, 0, 0, add(at.sum, at.term)};
    }
    return agrees(at.sum);
  }

  bool branch(const Progress& at, int depth) {
    const auto scope = model_.scope(factors_[at.next]);
    const auto is_open = [&](const Term& term) { return values_[term.variable] < 0; };
    const int neighbour = std::find_if(scope.begin(), scope.end(), is_open)->variable;
    bool holds = depth < kMostBranches;
    for (int value = 0; holds && value < model_.cards[neighbour]; ++value) {
      values_[neighbour] = value;
      holds = work_ < most_work_ && every_branch_agrees(at, depth + 1);
    }
    values_[neighbour] = -1;
    return holds;
  }

  bool has_zero() {
    return factors_.size() > 1 && std::any_of(factors_.begin(), factors_.end(), [&](int factor) {
             return settled_weight(factor) == kLogZero;
           });
  }

  // The factor's weight, if the neighbours that are still open cannot change it.
  std::optional<double> settled_weight(int factor) {
    const double* cell = model_.weights_of(factor);
    open_.clear();
    for (const Term& term : model_.scope(factor)) {
      if (values_[term.variable] < 0) {
        open_.push_back(term);
      } else {
        cell += term.shift(values_[term.variable]);
      }
    }
    spend(model_.scope(factor).size());
    const auto same = [&](double other) { return other == *cell; };
    const bool settled = model_.is_count(factor) ? std::all_of(cell, cell + open_.size() + 1, same)
                                                 : all_cells_are(*cell, cell, 0);
    return settled ? std::optional(*cell) : std::nullopt;
  }

  bool all_cells_are(double weight, const double* cell, std::size_t axis) {
    spend(1);
    if (axis == open_.size()) return *cell == weight;
    for (int value = 0; value < model_.cards[open_[axis].variable]; ++value) {
      if (!all_cells_are(weight, cell + open_[axis].shift(value), axis + 1)) return false;
    }
    return true;
  }

  void spend(std::int64_t work) {
    work_ += static_cast<double>(work);
    poll_.keep_alive(work);
  }

  const Model& model_;
  bool maximize_;
  Poll& poll_;
  std::vector<int> values_;  // -1 where open
  int variable_ = 0;
  std::vector<int> factors_;
  std::vector<Term> open_;
  std::optional<double> sum_;
  double work_ = 0, most_work_ = 0;
};

}  // namespace

Barren find_barren(const Model& model, Span<const bool> droppable, bool maximize, Poll& poll) {
  Barren found{{}, {}, std::vector<int>(model.factors(), -1)};
  std::vector<int> degrees(model.size());
  std::vector<char> may_queue(droppable.begin(), droppable.end());
  std::deque<int> queue;
  const auto enqueue = [&](int v) {
    if (degrees[v] <= kMostFactors && std::exchange(may_queue[v], false)) queue.push_back(v);
  };
  for (int v = 0; v < model.size(); ++v) {
    degrees[v] = static_cast<int>(model.uses(v).size());
    enqueue(v);
  }
  std::stable_sort(queue.begin(), queue.end(),
                   [&](int a, int b) { return degrees[a] < degrees[b]; });
  SumTest test(model, maximize, poll);
  double most_waste = std::min(kLeastWaste + kWastePerFactor * model.factors(), kMostWaste);
  for (; !queue.empty() && test.waste < most_waste; queue.pop_front()) {
    const int v = queue.front();
    std::vector<int> factors;
    for (const Term& use : model.uses(v)) {
      if (found.owners[use.factor] < 0) factors.push_back(use.factor);
    }
    const auto sum = test.constant_sum(v, factors);
    may_queue[v] = !sum;
    if (!sum) continue;
    most_waste += kWastePerSuccess;
    found.order.push_back(v);
    found.logs.push_back(*sum);
    for (const int factor : factors) {
      found.owners[factor] = v;
      for (const Term& term : model.scope(factor)) {
        --degrees[term.variable];
        enqueue(term.variable);
      }
    }
  }
  return found;
}

void fill_barren(const Model& model, Span<const int> order, Span<const int> owners, bool maximize,
                 std::uint64_t seed, Span<int> states, Poll& poll) {
  Random random(seed);
  std::vector<double> logs;
  for (int* state = states.begin(); state != states.end(); state += model.size()) {
    for (const int* v = order.end(); v != order.begin();) {
      logs.assign(model.cards[*--v], 0);
      for (const Term& use : model.uses(*v)) {
        if (owners[use.factor] != *v) continue;
        const double* cell = model.weights_of(use.factor);
        for (const Term& term : model.scope(use.factor)) {
          if (term.variable != *v) cell += term.shift(state[term.variable]);
        }
        for (int value = 0; value < model.cards[*v]; ++value) logs[value] += cell[use.shift(value)];
        poll.keep_alive(model.scope(use.factor).size() + logs.size());
      }
      if (!maximize) {
        for (double& log : logs) log += random.gumbel();
      }
      state[*v] = static_cast<int>(std::max_element(logs.begin(), logs.end()) - logs.begin());
    }
  }
}

}  // namespace orbitlift
