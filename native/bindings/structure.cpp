#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "bindings/common.hpp"
#include "structure/barren.hpp"
#include "structure/cliques.hpp"
#include "structure/forced.hpp"
#include "structure/satellites.hpp"

namespace orbitlift {

void bind_structure(nb::module_ module) {
  module.def("find_cliques", [](int vertices, const Input<int>& ends,
                                const std::vector<Clique>& hints, bool overlap,
                                nb::handle callback) {
    Poll poll = python_poll(callback);
    auto cover =
        without_gil([&] { return find_cliques(vertices, to_span(ends), hints, overlap, poll); });
    return std::pair(std::move(cover.cliques), to_array(std::vector<std::uint8_t>(
                                                   cover.covered.begin(), cover.covered.end())));
  });

  module.def("find_satellites", [](const Model& model, const Input<bool>& light, double most_cells,
                                   int most_patterns, nb::handle callback) {
    Poll poll = python_poll(callback);
    const std::vector<char> is_light(light.data(), light.data() + light.size());
    nb::list found;
    for (auto& pattern : without_gil(
             [&] { return find_satellites(model, is_light, most_cells, most_patterns, poll); })) {
      const std::size_t width = pattern.width, count = pattern.rows.size() / width;
      found.append(nb::make_tuple(pattern.inner, to_array(std::move(pattern.rows), {count, width}),
                                  pattern.factors));
    }
    return found;
  });

  module.def("find_barren", [](const Model& model, const Input<bool>& droppable, bool maximize,
                               nb::handle callback) {
    Poll poll = python_poll(callback);
    auto found =
        without_gil([&] { return find_barren(model, to_span(droppable), maximize, poll); });
    return nb::make_tuple(to_array(std::move(found.order)), to_array(std::move(found.logs)),
                          to_array(std::move(found.owners)));
  });

  module.def("fill_barren",
             [](const Model& model, const Input<int>& order, const Input<int>& owners,
                const Input<int>& rows, bool maximize, std::uint64_t seed, nb::handle callback) {
               Poll poll = python_poll(callback);
               auto states = to_vector(rows);
               without_gil([&] {
                 const Span<int> all{states.data(), states.data() + states.size()};
                 fill_barren(model, to_span(order), to_span(owners), maximize, seed, all, poll);
               });
               return to_array(std::move(states), {rows.shape(0), rows.shape(1)});
             });

  module.def("find_forced", [](const Model& model, nb::handle callback) {
    Poll poll = python_poll(callback);
    auto found = without_gil([&] { return find_forced(model, poll); });
    return found ? nb::cast(to_array(std::move(*found))) : nb::none();
  });

  module.def("find_components",
             [](const Model& model) { return to_array(find_components(model)); });
}

}  // namespace orbitlift
