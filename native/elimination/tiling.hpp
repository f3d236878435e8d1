// How one operation walks its tables.
//
// The output is cut into tiles that stay in the fastest cache. Within a tile, each input is read
// in runs: stretches over which it is either consecutive or constant, so that loops vectorize.
#pragma once

#include <cstdint>
#include <vector>

#include "elimination/schedule.hpp"

namespace orbitlift {

// Partial sums let the additions overlap.
inline double sum_of(const double* terms, int count) {
  double sums[8] = {};
  int i = 0;
  for (; i + 8 <= count; i += 8) {
    for (int k = 0; k < 8; ++k) sums[k] += terms[i + k];
  }
  for (; i < count; ++i) sums[0] += terms[i];
  return ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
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
  void plan(const Schedule& schedule, const Operation& operation);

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
  int shared_run = 0;  // the length of every input's runs, if they are long; otherwise 0
  std::vector<Access> inputs;

 private:
  void set_steps(Access& access, const std::vector<int>& own, const std::vector<int>& scope) const;
  void set_runs(Access& access) const;

  std::vector<int> sizes_;   // of the output's axes
  std::vector<int> digits_;  // the current value of each axis outside the tile
};

}  // namespace orbitlift
