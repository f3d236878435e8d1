#include "elimination/tiling.hpp"

#include <algorithm>

namespace orbitlift {
namespace {

constexpr int kTile = 512, kShortestRun = 8;

}  // namespace

void Tiling::plan(const Schedule& schedule, const Operation& operation) {
  const auto& scope = schedule.scopes[operation.output];
  sizes_.clear();
  for (const int axis : scope) sizes_.push_back(schedule.axis_sizes[axis]);
  std::size_t outer = scope.size();
  for (tile = 1; outer > 0 && (tile < kShortestRun || sizes_[outer - 1] <= kTile / tile);) {
    tile *= sizes_[--outer];
  }
  digits_.assign(outer, 0);
  summed_size = operation.summed < 0 ? 1 : schedule.axis_sizes[operation.summed];

  inputs.resize(operation.inputs.size());
  shared_run = tile;
  for (std::size_t k = 0; k < inputs.size(); ++k) {
    set_steps(inputs[k], schedule.scopes[operation.inputs[k]], scope);
    shared_run = std::min(shared_run, inputs[k].run);
  }
  if (shared_run < 2 * kShortestRun) shared_run = 0;
  for (Access& access : inputs) {
    if (shared_run) access.run = shared_run;
    if (access.run < kShortestRun && access.run < tile) access.run = 1;
    set_runs(access);
  }
}

// Also finds the longest run that the input allows.
void Tiling::set_steps(Access& access, const std::vector<int>& own,
                       const std::vector<int>& scope) const {
  access.steps.assign(scope.size(), 0);
  access.summed_step = 1;
  access.tile_start = 0;
  auto axis = own.rbegin();
  for (std::size_t place = scope.size(); place-- > 0 && axis != own.rend();) {
    if (*axis != scope[place]) continue;
    access.steps[place] = access.summed_step;
    access.summed_step *= sizes_[place];
    ++axis;
  }
  access.constant = scope.empty() || access.steps.back() == 0;
  access.run = 1;
  for (std::size_t place = scope.size(); place-- > digits_.size();) {
    if ((access.steps[place] == 0) != access.constant) break;
    access.run *= sizes_[place];
  }
}

void Tiling::set_runs(Access& access) const {
  std::size_t place = sizes_.size();
  for (int covered = 1; covered < access.run;) covered *= sizes_[--place];
  auto& starts = access.run_starts;
  starts.assign(tile / access.run, 0);
  for (int known = 1; place-- > digits_.size(); known *= sizes_[place]) {
    const int stride = static_cast<int>(access.steps[place]);
    for (int i = known; i < known * sizes_[place]; ++i) starts[i] = starts[i - known] + stride;
  }
}

}  // namespace orbitlift
