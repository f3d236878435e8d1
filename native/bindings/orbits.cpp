#include "bindings/common.hpp"
#include "bindings/integers.hpp"
#include "orbits/walk.hpp"

namespace orbitlift {
namespace {

// Works on a copy, so that threads can share one walk.
nb::tuple run_walk(const Walk& walk, const Input<int>& candidates, std::int64_t orbits,
                   std::int64_t work, bool descend, bool exact_orders, nb::handle callback) {
  Poll poll = python_poll(callback);
  OrbitBatch batch = without_gil([&] {
    return Walk(walk).run(to_span(candidates), {orbits, work, descend, exact_orders}, poll);
  });
  const std::size_t width = candidates.shape(1), found = batch.log_sizes.size();
  const std::size_t left = batch.candidates.size() / width;
  return nb::make_tuple(
      to_array(std::move(batch.states), {found, width - 1}), to_array(std::move(batch.log_weights)),
      to_array(std::move(batch.log_sizes)), to_python(batch.stabilizer_orders),
      to_array(std::move(batch.candidates), {left, width}), batch.visited, poll.work());
}

}  // namespace

void bind_orbits(nb::module_ module) {
  nb::class_<Walk>(module, "Walk")
      .def(
          "__init__",
          [](Walk* self, const Model& model, const StateGroup& whole, const Input<int>& base,
             bool impossible) { new (self) Walk(model, whole, to_vector(base), impossible); },
          nb::keep_alive<1, 2>())
      .def("run", run_walk);
}

}  // namespace orbitlift
