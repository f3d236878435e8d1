// Hands a component of low width to variable elimination.
#pragma once

#include <memory>

#include "elimination/schedule.hpp"
#include "poll.hpp"
#include "search/components.hpp"

namespace orbitlift {

// The component as tables. Its variables and their possible values keep their order.
struct NarrowComponent {
  Model model;
  std::unique_ptr<Schedule> schedule;
};

// A test that costs next to nothing.
bool looks_narrow(const Propagator& state, const Component& component);

// Null if elimination would need large tables.
std::unique_ptr<NarrowComponent> as_narrow(const Propagator& state, const Component& component,
                                           Poll& poll);

}  // namespace orbitlift
