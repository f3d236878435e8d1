// Decides whether a costly technique is worth trying on a component, from what it has cost and
// saved on components of about that size.
//
// A depth-first search sees the gains on large components late. So each size gets some free tries,
// a small share of all work, and the trust that the next smaller sizes have earned.
#pragma once

#include <array>
#include <cmath>

namespace orbitlift {

class Ledger {
 public:
  explicit Ledger(int free_tries) : free_tries_(free_tries) {}

  bool allows(std::size_t size, double all_work) {
    const Account* own = &account(size);
    return own->tries < free_tries_ || own->balance + 0.005 * all_work > 0 ||
           (own->tries < 20 * free_tries_ && (own[-1].balance > 0 || own[-2].balance > 0));
  }
  void spend(std::size_t size, double work) {
    ++account(size).tries;
    account(size).balance -= work;
  }
  void gain(std::size_t size, double work) { account(size).balance += work; }

 private:
  struct Account {
    double tries = 0, balance = 0;
  };

  Account& account(std::size_t size) {
    return accounts_[2 + static_cast<int>(2 * std::log2(size))];
  }

  int free_tries_;
  std::array<Account, 66> accounts_{};
};

}  // namespace orbitlift
