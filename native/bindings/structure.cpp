#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "bindings/common.hpp"
#include "structure/cliques.hpp"

namespace orbitlift {

void bind_structure(nb::module_ module) {
  module.def("find_cliques", [](int vertices, const Input<int>& ends,
                                const std::vector<Clique>& hints, bool overlap) {
    auto cover = without_gil([&] { return find_cliques(vertices, to_span(ends), hints, overlap); });
    return std::pair(std::move(cover.cliques), to_array(std::vector<std::uint8_t>(
                                                   cover.covered.begin(), cover.covered.end())));
  });
}

}  // namespace orbitlift
