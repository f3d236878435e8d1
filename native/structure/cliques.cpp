#include "structure/cliques.hpp"

#include <algorithm>
#include <cstdint>
#include <set>
#include <utility>

namespace orbitlift {
namespace {

constexpr std::size_t kSmallest = 4;  // a smaller clique saves nothing
constexpr double kMostWork = 4e8;     // steps that a rule may take; past it, the rule is skipped

class CliqueFinder {
 public:
  CliqueFinder(int vertices, Span<const int> ends, Poll& poll)
      : poll_(poll), ends_(ends), hits_(vertices), in_(vertices) {
    cover.covered.resize(ends.size() / 2);
  }

  // Leaves the covered edges out of the graph that the next rule sees.
  void index_uncovered() {
    starts_.assign(hits_.size() + 2, 0);
    each_uncovered([&](int u, int v, int) {
      ++starts_[u + 2];
      ++starts_[v + 2];
    });
    for (std::size_t v = 2; v < starts_.size(); ++v) starts_[v] += starts_[v - 1];
    arcs_.resize(starts_.back());
    each_uncovered([&](int u, int v, int edge) {
      arcs_[starts_[u + 1]++] = {v, edge};
      arcs_[starts_[v + 1]++] = {u, edge};
    });
  }

  void take_if_clique(const Clique& hint) {
    if (is_clique(hint)) take(hint);
  }

  void take_complete_components() {
    std::vector<char> seen(hits_.size());
    Clique component;
    for (int first = 0; first < static_cast<int>(seen.size()); ++first) {
      if (seen[first]) continue;
      seen[first] = true;
      component = {first};
      std::size_t arcs = 0;
      for (std::size_t i = 0; i < component.size(); ++i) {
        arcs += around(component[i]).size();
        for (const Link& arc : around(component[i])) {
          if (!seen[arc.to]) {
            seen[arc.to] = true;
            component.push_back(arc.to);
          }
        }
      }
      const std::size_t size = component.size();
      if (size >= kSmallest && arcs == size * (size - 1)) take(component);
    }
  }

  // Takes each clique that no outside vertex touches twice. Two of those share no edge.
  void take_isolated() {
    if (work(1) > kMostWork) return;
    std::vector<char> tested(cover.covered.size());
    each_uncovered([&](int u, int v, int edge) {
      if (tested[edge]) return;
      const Clique clique = common_neighbours(u, v);
      if (clique.size() < kSmallest || !is_clique(clique)) return;
      each_inner_arc(clique, [&](int, const Link& arc) { tested[arc.edge] = true; });
      std::size_t crowded = 0;
      each_arc(clique, [&](const Link& arc) { crowded += ++hits_[arc.to] == 2; });
      each_arc(clique, [&](const Link& arc) { hits_[arc.to] = 0; });
      if (crowded == clique.size()) take(clique);
    });
  }

  // Thins each edge's common neighbours to a clique, by dropping all the least connected at once.
  // Without `overlap`, it takes none unless the cliques hold their edges and share no edge.
  void take_thinned(bool overlap) {
    if (work(2) > kMostWork) return;
    std::set<Clique> found;
    std::vector<char> claimed(cover.covered.size());
    std::size_t edges = 0, members = 0;
    bool clash = false;
    each_uncovered([&](int u, int v, int) {
      if (clash) return;
      ++edges;
      Clique clique = common_neighbours(u, v);
      while (clique.size() >= kSmallest && !thin(clique)) continue;
      if (clique.size() < kSmallest) return;
      std::sort(clique.begin(), clique.end());
      if (found.insert(clique).second) {
        members += clique.size();
        each_inner_arc(clique, [&](int from, const Link& arc) {
          if (from < arc.to && std::exchange(claimed[arc.edge], true) && !overlap) clash = true;
        });
      }
      if (!overlap && !(holds(clique, u) && holds(clique, v))) clash = true;
    });
    if (clash || members > edges) return;
    for (const Clique& clique : found) take(clique);
  }

  CliqueCover cover;

 private:
  struct Link {
    int to, edge;
  };

  static bool holds(const Clique& sorted, int v) {
    return std::binary_search(sorted.begin(), sorted.end(), v);
  }

  Span<const Link> around(int v) const {
    poll_.tick(starts_[v + 1] - starts_[v]);
    return {arcs_.data() + starts_[v], arcs_.data() + starts_[v + 1]};
  }

  template <class Visit>
  void each_uncovered(Visit visit) {
    for (int edge = 0; edge < ends_.size() / 2; ++edge) {
      poll_.tick(1);
      if (!cover.covered[edge]) visit(ends_[2 * edge], ends_[2 * edge + 1], edge);
    }
  }

  template <class Visit>
  void each_arc(const Clique& set, Visit visit) {
    for (const int v : set) std::for_each(around(v).begin(), around(v).end(), visit);
  }

  template <class Visit>
  void each_inner_arc(const Clique& set, Visit visit) {
    for (const int v : set) in_[v] = true;
    for (const int v : set) {
      for (const Link& arc : around(v)) {
        if (in_[arc.to]) visit(v, arc);
      }
    }
    for (const int v : set) in_[v] = false;
  }

  // The sum over all arcs of a power of their vertex's degree.
  double work(int power) const {
    double total = 0;
    for (int v = 0; v < static_cast<int>(hits_.size()); ++v) {
      const double degree = around(v).size();
      total += degree * degree * (power == 2 ? degree / 2 : 1);
    }
    return total;
  }

  Clique common_neighbours(int u, int v) {
    Clique common{u, v};
    for (const Link& arc : around(u)) in_[arc.to] = true;
    for (const Link& arc : around(v)) {
      if (in_[arc.to]) common.push_back(arc.to);
    }
    for (const Link& arc : around(u)) in_[arc.to] = false;
    return common;
  }

  bool is_clique(const Clique& set) {
    for (const int v : set) in_[v] = true;
    const bool complete = std::all_of(set.rbegin(), set.rend(), [&](int v) {
      const auto inside = std::count_if(around(v).begin(), around(v).end(),
                                        [&](const Link& arc) { return in_[arc.to]; });
      return static_cast<std::size_t>(inside) + 1 == set.size();
    });
    for (const int v : set) in_[v] = false;
    return complete;
  }

  // Returns true, and drops nothing, if the set is a clique.
  bool thin(Clique& set) {
    each_inner_arc(set, [&](int v, const Link&) { ++hits_[v]; });
    int least = static_cast<int>(set.size());
    for (const int v : set) least = std::min(least, hits_[v]);
    const bool complete = least + 1 == static_cast<int>(set.size());
    Clique kept;
    for (const int v : set) {
      if (complete || hits_[v] > least) kept.push_back(v);
      hits_[v] = 0;
    }
    set.swap(kept);
    return complete;
  }

  void take(const Clique& clique) {
    each_inner_arc(clique, [&](int, const Link& arc) { cover.covered[arc.edge] = true; });
    cover.cliques.push_back(clique);
  }

  Poll& poll_;
  Span<const int> ends_;
  std::vector<std::size_t> starts_;
  std::vector<Link> arcs_;
  std::vector<int> hits_;  // zero between uses
  std::vector<char> in_;   // false between uses
};

}  // namespace

CliqueCover find_cliques(int vertices, Span<const int> ends, const std::vector<Clique>& hints,
                         bool overlap, Poll& poll) {
  CliqueFinder finder(vertices, ends, poll);
  if (!hints.empty()) finder.index_uncovered();
  for (const Clique& hint : hints) finder.take_if_clique(hint);
  finder.index_uncovered();
  finder.take_complete_components();
  finder.index_uncovered();
  finder.take_isolated();
  finder.index_uncovered();
  finder.take_thinned(overlap);
  return std::move(finder.cover);
}

}  // namespace orbitlift
