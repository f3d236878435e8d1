#include "bindings/common.hpp"

namespace orbitlift {

void bind_sampling(nb::module_) {}

}  // namespace orbitlift
