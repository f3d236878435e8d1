#include "sampling/chain.hpp"

#include <memory>
#include <stdexcept>

#include "sampling/burnside.hpp"
#include "sampling/gibbs.hpp"
#include "sampling/group_move.hpp"
#include "sampling/orbit_jump.hpp"
#include "sampling/repair.hpp"

namespace orbitlift {
namespace {

std::unique_ptr<Kernel> make_kernel(const std::string& name, const Model& model,
                                    const StateGroup& group, int burnside_steps) {
  if (name == "sweep") return std::make_unique<GibbsSweep>(model);
  if (name == "repair") return std::make_unique<Repair>(model);
  if (name == "group") return std::make_unique<GroupMove>(model, group);
  if (name == "burnside") return std::make_unique<Burnside>(model, group);
  if (name == "jump") return std::make_unique<OrbitJump>(model, group, burnside_steps);
  throw std::invalid_argument("no kernel is called " + name);
}

// Rounds up or down, so that the mean is `rate`. The state has no say, so the mixture keeps the
// kernels' stationary distribution.
std::int64_t draw_repeats(double rate, Random& random) {
  const auto whole = static_cast<std::int64_t>(rate);
  return whole + (rate > whole && random.real() < rate - whole);
}

}  // namespace

Piece run_piece(const Model& model, const StateGroup& group, const PieceRequest& request,
                Poll& poll) {
  std::vector<std::unique_ptr<Kernel>> kernels;
  for (const auto& [name, rate] : request.rates) {
    kernels.push_back(make_kernel(name, model, group, request.burnside_steps));
  }
  Random random(request.seed);
  Evaluator current(model);
  current.set_all(request.start.data());

  Piece piece;
  for (std::int64_t draw = 0; draw < request.draws && piece.work < request.most_work; ++draw) {
    const std::int64_t before = poll.work();
    for (std::int64_t step = 0; step < request.thin; ++step) {
      for (std::size_t k = 0; k < kernels.size(); ++k) {
        for (auto left = draw_repeats(request.rates[k].second, random); left > 0; --left) {
          kernels[k]->step(current, random, poll);
        }
      }
    }
    piece.work += poll.work() - before;
    piece.states.insert(piece.states.end(), current.state().begin(), current.state().end());
    piece.log_weights.push_back(current.total().log());
    poll.tick(model.size() + model.factors());
  }
  for (const auto& kernel : kernels) piece.tallies.push_back(kernel->tally);
  return piece;
}

}  // namespace orbitlift
