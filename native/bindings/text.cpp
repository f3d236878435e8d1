#include "bindings/common.hpp"

namespace orbitlift {

void bind_text(nb::module_) {}

}  // namespace orbitlift
