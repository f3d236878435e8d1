// Runs one piece of a Markov chain, whose step applies each of several kernels in turn.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "groups/state_group.hpp"
#include "sampling/kernel.hpp"

namespace orbitlift {

// Kernels by name, each with the mean number of times that one step applies it.
using Rates = std::vector<std::pair<std::string, double>>;

struct PieceRequest {
  Rates rates;
  int burnside_steps;
  std::vector<int> start;
  std::uint64_t seed;
  std::int64_t draws, thin;
  double most_work;  // the piece ends with the draw that passes it
};

struct Piece {
  std::vector<int> states;  // draw after draw
  std::vector<double> log_weights;
  std::vector<Tally> tallies;  // in the order of the rates
  std::int64_t work = 0;       // of the steps alone
};

// `group` is the model's whole group.
Piece run_piece(const Model& model, const StateGroup& group, const PieceRequest& request,
                Poll& poll);

}  // namespace orbitlift
