#include "elimination/queries.hpp"

#include <cfenv>

#include "elimination/backward.hpp"

namespace orbitlift {
namespace {

bool out_of_range() { return std::fetestexcept(FE_UNDERFLOW | FE_OVERFLOW); }

// Runs the forward pass on as many given states at a time as there are lanes, and calls
// `visit(first, count)` after each. Returns false if plain weights left their range.
template <class S, class Visit>
bool each_batch(const Schedule& schedule, GivenStates given, bool keep, Poll& poll, Visit visit,
                const std::vector<BigInt>& integers = {}) {
  constexpr bool watched = std::is_same_v<S, Linear>;
  std::feclearexcept(FE_ALL_EXCEPT);
  Forward<S> forward(schedule, keep, poll, integers);
  const int step = schedule.given > 0 ? schedule.lanes : given.count;
  for (int first = 0; first < given.count; first += step) {
    const int count = std::min(step, given.count - first);
    if (watched && out_of_range()) return false;
    forward.run(given.values + std::size_t{1} * first * schedule.given, count);
    if (watched && out_of_range()) return false;
    visit(forward, first, count);
    // A probability too small to hold does no harm.
    std::feclearexcept(FE_UNDERFLOW);
  }
  return !(watched && out_of_range());
}

}  // namespace

std::vector<double> log_totals(const Schedule& schedule, GivenStates given, bool maximize,
                               Poll& poll) {
  std::vector<double> totals(given.count);
  const auto visit = [&](auto& forward, int first, int count) {
    for (int lane = 0; lane < count; ++lane) totals[first + lane] = forward.total(lane);
  };
  if (maximize) {
    each_batch<LogMax>(schedule, given, false, poll, visit);
  } else if (!each_batch<Linear>(schedule, given, false, poll, visit)) {
    each_batch<LogSum>(schedule, given, false, poll, visit);
  }
  return totals;
}

std::vector<BigInt> counts(const Schedule& schedule, GivenStates given,
                           const std::vector<BigInt>& integers, Poll& poll) {
  std::vector<BigInt> totals;
  const auto visit = [&](auto& forward, int, int count) {
    for (int lane = 0; lane < count; ++lane) totals.push_back(forward.total(lane));
  };
  each_batch<Counting>(schedule, given, false, poll, visit, integers);
  return totals;
}

Marginals marginals(const Schedule& schedule, GivenStates given, const double* shares, int asked,
                    Poll& poll) {
  const Model& model = *schedule.model;
  std::size_t size = 0;
  for (const int v : schedule.order) size += model.cards[v];
  for (int i = 1; i <= asked; ++i) size += model.cells(model.factors() - i);
  Marginals result{std::vector<double>(size), kLogZero};
  const auto visit = [&](auto& forward, int first, int count) {
    if (first == 0) result = {std::vector<double>(size), forward.total(0)};
    add_marginals(forward, shares + first, count, asked, result.probabilities.data());
  };
  if (!each_batch<Linear>(schedule, given, true, poll, visit)) {
    each_batch<LogSum>(schedule, given, true, poll, visit);
  }
  return result;
}

std::vector<int> complete(const Schedule& schedule, GivenStates given, bool maximize,
                          std::uint64_t seed, Poll& poll) {
  const std::size_t n = schedule.model->size(), known = schedule.given;
  std::vector<int> states(given.count * n);
  for (std::size_t i = 0; known > 0 && i < std::size_t{1} * given.count; ++i) {
    std::copy_n(given.values + i * known, known, &states[i * n]);
  }
  Random random(seed);
  const auto visit = [&](auto& forward, int first, int count) {
    decode(forward, count, maximize ? nullptr : &random, states.data() + first * n);
  };
  if (maximize) {
    each_batch<LogMax>(schedule, given, true, poll, visit);
  } else if (!each_batch<Linear>(schedule, given, true, poll, visit)) {
    each_batch<LogSum>(schedule, given, true, poll, visit);
  }
  return states;
}

}  // namespace orbitlift
