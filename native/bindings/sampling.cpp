#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "bindings/common.hpp"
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

}  // namespace

void bind_sampling(nb::module_ module) { module.def("advance", advance); }

}  // namespace orbitlift
