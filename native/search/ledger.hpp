// Decides whether a costly technique is worth trying on a component, from what it has cost and
// saved on components of about that size. It always gets a small share of all work.
#pragma once

#include <array>
#include <cmath>

namespace orbitlift {

class Ledger {
 public:
  bool allows(std::size_t size, double all_work) {
    return balance(size) + 0.01 * all_work + 3e5 > 0;
  }
  void spend(std::size_t size, double work) { balance(size) -= work; }
  void gain(std::size_t size, double work) { balance(size) += work; }

 private:
  double& balance(std::size_t size) { return balances_[static_cast<int>(2 * std::log2(size))]; }

  std::array<double, 64> balances_{};
};

}  // namespace orbitlift
