// Random numbers that are the same on every platform, which <random>'s distributions are not.
#pragma once

#include <cmath>
#include <cstdint>
#include <utility>

namespace orbitlift {

// Spreads the bits of a word. The constants are SplitMix64's (Steele, Lea and Flood, 2014).
inline std::uint64_t scramble(std::uint64_t word) {
  word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9;
  word = (word ^ (word >> 27)) * 0x94D049BB133111EB;
  return word ^ (word >> 31);
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(scramble(seed)) {}

  std::uint64_t word() { return scramble(state_ += 0x9E3779B97F4A7C15); }

  // Uniform on [0, 1).
  double real() { return static_cast<double>(word() >> 11) * 0x1p-53; }

  // Finite noise. The largest of some log weights, each with noise added, is a draw from them.
  double gumbel() { return -std::log(-std::log(real() + 0x1p-55)); }

  // Exactly uniform on 0, ..., bound - 1, by multiplying and rejecting (Lemire, 2019).
  int below(int bound) {
    const auto range = static_cast<std::uint32_t>(bound);
    for (;;) {
      const std::uint64_t product = (word() >> 32) * range;
      const auto low = static_cast<std::uint32_t>(product);
      if (low >= range || low >= (0u - range) % range) return static_cast<int>(product >> 32);
    }
  }

  template <class T>
  void shuffle(T* items, int size) {
    for (int i = size; i > 1; --i) std::swap(items[i - 1], items[below(i)]);
  }

 private:
  std::uint64_t state_;
};

}  // namespace orbitlift
