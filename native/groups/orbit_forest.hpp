// The orbits of a growing list of permutations, with a way to get from any vertex to any other in
// its orbit: a union-find structure beside a Schreier forest.
#pragma once

#include <numeric>
#include <utility>
#include <vector>

#include "span.hpp"

namespace orbitlift {

struct Move {
  int from, to;
};

class OrbitForest {
 public:
  void reset(int vertices) {
    leader_.resize(vertices);
    std::iota(leader_.begin(), leader_.end(), 0);
    size_.assign(vertices, 1);
    links_.assign(vertices, {-1, 0});
    moves_.clear();
    starts_.assign(1, 0);
  }

  int generators() const { return static_cast<int>(starts_.size()) - 1; }
  Span<const Move> generator(int i) const {
    return {moves_.data() + starts_[i], moves_.data() + starts_[i + 1]};
  }

  int orbit_of(int v) const {
    while (leader_[v] != v) v = leader_[v];
    return v;
  }
  int orbit_size(int v) const { return size_[orbit_of(v)]; }

  // Adds the permutation that takes each vertex of `support` to its `image`. Only its moves of
  // the first `points` vertices are kept for `multiply_by_path`.
  void add(const std::vector<int>& support, const std::vector<int>& image, int points) {
    for (const int v : support) {
      if (v < points) moves_.push_back({v, image[v]});
      const int a = orbit_of(v), b = orbit_of(image[v]);
      if (a == b) continue;
      if (size_[a] < size_[b]) {
        leader_[a] = b;
        size_[b] += size_[a];
        hang(v, {image[v], generators()});
      } else {
        leader_[b] = a;
        size_[a] += size_[b];
        hang(image[v], {v, ~generators()});
      }
    }
    starts_.push_back(moves_.size());
  }

  // Multiplies `permutation` on the right by an element that takes `from` to `to`. That element
  // uses only generators that were there when the two first shared an orbit.
  void multiply_by_path(std::vector<int>& permutation, int from, int to) {
    down_.clear();
    up_.clear();
    for (int v = to; links_[v].parent >= 0; v = links_[v].parent) down_.push_back(v);
    for (int v = from; links_[v].parent >= 0; v = links_[v].parent) up_.push_back(v);
    while (!down_.empty() && !up_.empty() && down_.back() == up_.back()) {
      down_.pop_back();
      up_.pop_back();
    }
    for (const int v : down_) multiply(permutation, ~links_[v].generator);
    for (auto v = up_.rbegin(); v != up_.rend(); ++v) multiply(permutation, links_[*v].generator);
  }

 private:
  struct Link {
    int parent;
    int generator;  // takes the vertex to its parent; ~i stands for the inverse of generator i
  };

  // Makes `v` the root of its tree, and hangs that tree on another.
  void hang(int v, Link link) {
    while (v >= 0) {
      const Link old = std::exchange(links_[v], link);
      link = {v, ~old.generator};
      v = old.parent;
    }
  }

  void multiply(std::vector<int>& permutation, int signed_index) {
    const bool inverse = signed_index < 0;
    const auto moves = generator(inverse ? ~signed_index : signed_index);
    held_.clear();
    for (const Move& move : moves) held_.push_back(permutation[inverse ? move.from : move.to]);
    for (int i = 0; i < moves.size(); ++i) {
      permutation[inverse ? moves[i].to : moves[i].from] = held_[i];
    }
  }

  std::vector<int> leader_, size_;
  std::vector<Link> links_;
  std::vector<Move> moves_;
  std::vector<std::size_t> starts_;
  std::vector<int> down_, up_, held_;
};

}  // namespace orbitlift
