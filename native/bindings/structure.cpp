#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "bindings/common.hpp"
#include "structure/cliques.hpp"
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

  module.def("find_components",
             [](const Model& model) { return to_array(find_components(model)); });
}

}  // namespace orbitlift
