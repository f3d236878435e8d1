// Natural numbers of any size, for exact counts. Those that fit a word allocate nothing.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace orbitlift {

class BigInt {
 public:
  BigInt(std::uint64_t value = 0) : small_(value) {}  // NOLINT: a word is a natural number
  static BigInt from_hex(const std::string& digits);
  std::string hex() const;

  bool is_zero() const { return limbs_.empty() && small_ == 0; }
  std::size_t heap_bytes() const {
    constexpr std::size_t kAllocatorsOwn = 16;
    return limbs_.capacity() ? limbs_.capacity() * sizeof(std::uint32_t) + kAllocatorsOwn : 0;
  }

  BigInt& operator+=(const BigInt& other) {
    if (limbs_.empty() && other.limbs_.empty() && small_ + other.small_ >= small_) {
      small_ += other.small_;
    } else {
      add_long(other);
    }
    return *this;
  }

  BigInt& operator*=(const BigInt& other) {
    const bool fits = limbs_.empty() && other.limbs_.empty() &&
                      ((small_ | other.small_) >> 32 == 0 || small_ <= 1 || other.small_ <= 1);
    if (fits) {
      small_ *= other.small_;
    } else {
      multiply_long(other);
    }
    return *this;
  }

  // `divisor` must divide the number.
  void divide_exactly(std::uint32_t divisor);

 private:
  using Limbs = std::vector<std::uint32_t>;  // least significant first

  const Limbs& limbs(Limbs& spare) const;
  void assign(Limbs limbs);
  void add_long(const BigInt& other);
  void multiply_long(const BigInt& other);

  std::uint64_t small_;  // the value, while `limbs_` is empty
  Limbs limbs_;
};

}  // namespace orbitlift
