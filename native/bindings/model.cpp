#include "model.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "bindings/common.hpp"

namespace orbitlift {
namespace {

// Weights, which of them each factor uses, scopes, and a count factor's values.
using FactorBatch = std::tuple<Input<double>, Input<int>, Input<int>, std::optional<Input<int>>>;

void build_model(Model* self, const Input<int>& cards, const std::vector<FactorBatch>& batches) {
  Model& model = *new (self) Model;
  model.cards = to_vector(cards);
  std::size_t factors = 0, terms = 0;
  for (const auto& batch : batches) {
    factors += std::get<1>(batch).size();
    terms += std::get<2>(batch).size();
  }
  model.reserve(factors, terms);
  for (const auto& [weights, which, scopes, values] : batches) {
    const std::size_t base = model.weights.size(), arity = scopes.shape(1);
    model.weights.insert(model.weights.end(), weights.data(), weights.data() + weights.size());
    for (std::size_t i = 0; i < which.size(); ++i) {
      model.add_factor(base + which.data()[i] * weights.shape(1), arity, scopes.data() + i * arity,
                       values ? values->data() + i * arity : nullptr);
    }
  }
  model.index_uses();
}

}  // namespace

void bind_model(nb::module_ module) {
  nb::class_<Model>(module, "Model").def("__init__", build_model);
}

}  // namespace orbitlift
