// The independent parts of what a search has left, and a key that tells one from all others.
#pragma once

#include <string>
#include <vector>

#include "search/propagator.hpp"

namespace orbitlift {

struct Component {
  std::vector<int> variables, factors;  // undecided and live, each in ascending order
};

// Appends a number in as few bytes as it needs, seven bits to a byte.
inline void append(std::string& key, std::uint32_t number) {
  for (; number >= 128; number >>= 7) key.push_back(static_cast<char>(number | 128));
  key.push_back(static_cast<char>(number));
}

// Equal for two components only if they are the same variables under the same factors.
std::string plain_key(const Propagator& state, const Component& component);

class Splitter {
 public:
  explicit Splitter(const Propagator& state)
      : leader_(state.variables()), part_(state.variables()) {}

  // What is left of `parent`, smallest part first.
  std::vector<Component> split(Propagator& state, const Component& parent);

 private:
  int find(int variable);

  std::vector<int> leader_, part_, anchors_;
};

}  // namespace orbitlift
