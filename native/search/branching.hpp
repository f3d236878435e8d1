// Chooses how to divide a component into cases.
#pragma once

#include <memory>
#include <vector>

#include "search/symmetry.hpp"

namespace orbitlift {

// Stands for all the cases in which exactly `holding` of the literals hold. They are isomorphic.
struct Branch {
  std::shared_ptr<std::vector<int>> literals;  // siblings may have the same, and many of them
  int holding;
};

class Brancher {
 public:
  // Variables of an earlier stage are decided first.
  Brancher(const Propagator& state, std::vector<int> stages);

  // Branches that cover every case once. `symmetry`, if given, has just analysed the component.
  std::vector<Branch> choose(Propagator& state, const Component& component,
                             ComponentSymmetry* symmetry, Poll& poll);

 private:
  template <class Fits>
  int nearest_end(const Propagator& state, const Component& component, Fits fits) const;
  void score(const Propagator& state, const Component& component);
  double score_of(const Propagator& state, int variable) const;

  std::vector<int> stages_, factor_stages_;
  std::vector<double> scores_;
};

}  // namespace orbitlift
