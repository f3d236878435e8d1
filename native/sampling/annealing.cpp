#include "sampling/annealing.hpp"

#include <algorithm>
#include <cmath>

#include "random.hpp"

namespace orbitlift {
namespace {

// Where the present state lies in each factor of a model.
class Cells {
 public:
  explicit Cells(const Model& model) : model_(model), at_(model.factors()) {}

  // Returns the state's log weight.
  double set_all(const int* state) {
    double total = 0;
    for (int factor = 0; factor < model_.factors(); ++factor) {
      const double* cell = model_.weights_of(factor);
      for (const Term& term : model_.scope(factor)) cell += term.shift(state[term.variable]);
      total += *(at_[factor] = cell);
    }
    return total;
  }

  // The log weight of the variable's own factors, at each of its values.
  void weigh(int variable, int value, double* logs) const {
    const int card = model_.cards[variable];
    if (card == 2) {
      double same = 0, other = 0;
      for (const Term& use : model_.uses(variable)) {
        same += *at_[use.factor];
        other += at_[use.factor][use.shift(1 - value) - use.shift(value)];
      }
      logs[value] = same, logs[1 - value] = other;
      return;
    }
    std::fill(logs, logs + card, 0);
    for (const Term& use : model_.uses(variable)) {
      const double* row = at_[use.factor] - use.shift(value);
      for (int x = 0; x < card; ++x) logs[x] += row[use.shift(x)];
    }
  }

  void move(int variable, int from, int to) {
    for (const Term& use : model_.uses(variable))
      at_[use.factor] += use.shift(to) - use.shift(from);
  }

 private:
  const Model& model_;
  std::vector<const double*> at_;
};

// Overwrites `logs`, of which one at least is finite.
int draw(double* logs, int card, Random& random) {
  if (card == 2) return random.real() * (1 + std::exp(logs[0] - logs[1])) < 1;
  const double top = *std::max_element(logs, logs + card);
  double total = 0;
  for (int x = 0; x < card; ++x) logs[x] = total += std::exp(logs[x] - top);
  const double point = std::min(random.real() * total, std::nextafter(total, 0));
  return static_cast<int>(std::upper_bound(logs, logs + card, point) - logs);
}

}  // namespace

Annealed anneal(const Model& base, const Model& difference, Span<const double> betas,
                std::uint64_t seed, Span<int> states, Poll& poll) {
  Random random(seed);
  Cells in_base(base), in_difference(difference);
  const int most_values = *std::max_element(base.cards.begin(), base.cards.end());
  std::vector<double> logs(most_values), extra(most_values);
  Annealed result;
  for (int* state = states.begin(); state != states.end(); state += base.size()) {
    in_base.set_all(state);
    double gap = in_difference.set_all(state), importance = 0, before = 0;
    for (const double beta : betas) {
      importance += (beta - before) * gap;
      before = beta;
      for (int v = 0; v < base.size(); ++v) {
        const int card = base.cards[v], old = state[v];
        in_base.weigh(v, old, logs.data());
        in_difference.weigh(v, old, extra.data());
        for (int x = 0; x < card; ++x) logs[x] += beta * extra[x];
        if ((state[v] = draw(logs.data(), card, random)) != old) {
          in_base.move(v, old, state[v]);
          in_difference.move(v, old, state[v]);
          gap += extra[state[v]] - extra[old];
        }
        poll.tick(std::int64_t{card} * (4 + base.uses(v).size() + difference.uses(v).size()));
      }
    }
    result.importance.push_back(importance);
    result.last.push_back(in_base.set_all(state) + in_difference.set_all(state));
  }
  return result;
}

}  // namespace orbitlift
