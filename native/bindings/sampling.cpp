#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "bindings/common.hpp"
#include "sampling/annealing.hpp"
#include "sampling/chain.hpp"

namespace orbitlift {
namespace {

nb::tuple advance(const Model& model, const StateGroup& group, const Rates& rates,
                  int burnside_steps, const Input<int>& start, std::uint64_t seed,
                  std::int64_t draws, std::int64_t thin, double most_work, nb::handle callback) {
  if (start.size() != model.cards.size()) throw nb::value_error("the start has the wrong length");
  const PieceRequest request{rates, burnside_steps, to_vector(start), seed, draws, thin, most_work};
  Poll poll = python_poll(callback);
  Piece piece = without_gil([&] { return run_piece(model, group, request, poll); });
  nb::list tallies;
  for (const Tally& tally : piece.tallies) tallies.append(nb::make_tuple(tally.tried, tally.made));
  const std::size_t done = piece.log_weights.size();
  return nb::make_tuple(to_array(std::move(piece.states), {done, start.size()}),
                        to_array(std::move(piece.log_weights)), tallies, piece.work);
}

nb::tuple anneal_states(const Model& base, const Model& difference, const Input<double>& betas,
                        std::uint64_t seed, const Input<int>& starts, nb::handle callback) {
  const std::size_t size = base.cards.size();
  if (!size || starts.size() % size || base.cards != difference.cards) {
    throw nb::value_error("the models and the states do not fit each other");
  }
  std::vector<int> states = to_vector(starts);
  const Span<int> rows{states.data(), states.data() + states.size()};
  Poll poll = python_poll(callback);
  Annealed result =
      without_gil([&] { return anneal(base, difference, to_span(betas), seed, rows, poll); });
  return nb::make_tuple(to_array(std::move(states), {starts.size() / size, size}),
                        to_array(std::move(result.importance)), to_array(std::move(result.last)));
}

}  // namespace

void bind_sampling(nb::module_ module) {
  module.def("advance", advance);
  module.def("anneal", anneal_states);
}

}  // namespace orbitlift
