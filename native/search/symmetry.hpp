// A component's canonical form and its symmetries, of values as well as of variables.
//
// The graph has a vertex for each literal and each factor, but a pair of literals that exclude
// each other is an edge, and a two-valued variable's literal that no factor mentions is left out.
#pragma once

#include <string>
#include <vector>

#include "groups/automorphisms.hpp"
#include "search/components.hpp"

namespace orbitlift {

struct CanonicalForm {
  std::string key;            // the whole coloured graph, so equal only for isomorphic components
  std::vector<int> literals;  // the possible ones, in canonical order
  std::vector<int> orbits;    // of each of those
};

class ComponentSymmetry {
 public:
  explicit ComponentSymmetry(const Propagator& state);

  CanonicalForm analyse(Propagator& state, const Component& component, Poll& poll);

  // These are about the component that was analysed last.
  int orbit_of(int literal) const;
  // Whether symmetries permute the literals, which are of one orbit, in every possible way.
  bool interchangeable(const std::vector<int>& literals, Poll& poll);
  // Several such literals, one of them on this literal's two-valued variable; or none.
  std::vector<int> interchangeable_with(int literal, Poll& poll);

 private:
  void build_graph(Propagator& state, const Component& component);
  bool add_exclusion(const Propagator& state, int factor);
  void add_variable(const Propagator& state, int variable);
  int add_vertex(int colour, int literal);

  std::vector<int> weight_kind_, vertex_of_;  // for each literal
  std::vector<char> mentioned_;
  std::map<std::pair<int, int>, int> pair_kinds_;
  std::vector<std::pair<int, int>> exclusions_;
  std::vector<int> wide_factors_, literal_of_, hidden_, place_, neighbours_;
  std::vector<Edge> edges_;
  Graph graph_;
  Partition partition_;
  Automorphisms found_, within_;
};

}  // namespace orbitlift
