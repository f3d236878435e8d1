// Arc consistency: strikes out the values that some factor's zeros rule out, until none is left
// to strike. The result does not depend on the order of factors, so it keeps every symmetry.
#pragma once

#include <optional>
#include <vector>

#include "model.hpp"
#include "poll.hpp"

namespace orbitlift {

// Each variable's only possible value, or -1. Nothing if some variable has none.
std::optional<std::vector<int>> find_forced(const Model& model, Poll& poll);

}  // namespace orbitlift
