// How one operation walks its tables.
//
// The output is cut into tiles that stay in the fastest cache. Within a tile, each input is read
// in runs: stretches over which it is either consecutive or constant, so that loops vectorize.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "elimination/schedule.hpp"

namespace orbitlift {

// Four partial sums let the additions overlap.
inline double sum_of(const double* terms, int count) {
  double sums[4] = {};
  int i = 0;
  for (; i + 4 <= count; i += 4) {
    for (int k = 0; k < 4; ++k) sums[k] += terms[i + k];
  }
  for (; i < count; ++i) sums[0] += terms[i];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

struct Access {
  int run;                          // the length of each run
  bool constant;                    // whether a run repeats one cell
  std::vector<int> run_starts;      // within the part of the input that a tile reads
  std::vector<std::int64_t> steps;  // for each axis outside the tile
  std::int64_t summed_step;
  std::int64_t tile_start;

  std::int64_t start(int summed_value) const { return tile_start + summed_value * summed_step; }

  // Calls `combine(cell of the tile, cell of the input)` for each cell of the tile.
  template <class T, class Combine>
  void read(T* __restrict tile, const T* __restrict part, Combine combine) const {
    const int length = run;
    if (length == 1) {
      for (const int first : run_starts) combine(*tile++, part[first]);
      return;
    }
    for (const int first : run_starts) {
      if (constant) {
        for (int i = 0; i < length; ++i) combine(tile[i], part[first]);
      } else {
        for (int i = 0; i < length; ++i) combine(tile[i], part[first + i]);
      }
      tile += length;
    }
  }

  // Adds each cell of the tile to its cell of the input.
  void scatter(const double* __restrict tile, double* __restrict part) const {
    const int length = run;
    if (length == 1) {
      for (const int first : run_starts) part[first] += *tile++;
      return;
    }
    for (const int first : run_starts) {
      if (constant) {
        part[first] += sum_of(tile, length);
      } else {
        for (int i = 0; i < length; ++i) part[first + i] += tile[i];
      }
      tile += length;
    }
  }
};

class Tiling {
 public:
  void plan(const Schedule& schedule, const Operation& operation) {
    constexpr int kTile = 512, kShortestRun = 8;
    const auto& scope = schedule.scopes[operation.output];
    const auto size_of = [&](int place) { return schedule.axis_sizes[scope[place]]; };
    const int axes = static_cast<int>(scope.size());
    int outer = axes;
    for (tile = 1; outer > 0 && (tile < 8 || size_of(outer - 1) <= kTile / tile);) {
      tile *= size_of(--outer);
    }
    sizes_.clear();
    for (int place = 0; place < outer; ++place) sizes_.push_back(size_of(place));
    digits_.assign(outer, 0);
    summed_size = operation.summed < 0 ? 1 : schedule.axis_sizes[operation.summed];

    inputs.resize(operation.inputs.size());
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      Access& access = inputs[k];
      const auto& own = schedule.scopes[operation.inputs[k]];
      auto& steps = access.steps;
      steps.assign(axes, 0);
      std::int64_t step = 1;
      for (int place = axes - 1, i = static_cast<int>(own.size()) - 1; place >= 0 && i >= 0;
           --place) {
        if (own[i] == scope[place]) steps[place] = step, step *= size_of(place), --i;
      }
      access.summed_step = step, access.tile_start = 0;
      access.constant = axes == 0 || steps[axes - 1] == 0;
      int place = axes;
      for (access.run = 1; place > outer && (steps[place - 1] == 0) == access.constant;) {
        access.run *= size_of(--place);
      }
      if (access.run < kShortestRun && access.run < tile) access.run = 1, place = axes;
      auto& starts = access.run_starts;
      starts.assign(tile / access.run, 0);
      for (int known = 1; place-- > outer; known *= size_of(place)) {
        const int stride = static_cast<int>(steps[place]);
        for (int i = known; i < known * size_of(place); ++i) starts[i] = starts[i - known] + stride;
      }
    }
  }

  // Moves to the next tile. After the last, returns false and is back at the first.
  bool advance() {
    for (int place = static_cast<int>(digits_.size()) - 1; place >= 0; --place) {
      const bool wraps = ++digits_[place] == sizes_[place];
      for (Access& access : inputs) {
        access.tile_start += access.steps[place] * (wraps ? 1 - sizes_[place] : 1);
      }
      if (!wraps) return true;
      digits_[place] = 0;
    }
    return false;
  }

  int tile = 1, summed_size = 1;
  std::vector<Access> inputs;

 private:
  std::vector<int> sizes_, digits_;
};

}  // namespace orbitlift
