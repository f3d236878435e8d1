#include "big_int.hpp"

#include <algorithm>

namespace orbitlift {

BigInt BigInt::from_hex(const std::string& digits) {
  Limbs limbs;
  for (std::size_t end = digits.size(); end > 0;) {
    const std::size_t length = std::min<std::size_t>(end, 8);
    end -= length;
    limbs.push_back(
        static_cast<std::uint32_t>(std::stoul(digits.substr(end, length), nullptr, 16)));
  }
  BigInt number;
  number.assign(std::move(limbs));
  return number;
}

std::string BigInt::hex() const {
  Limbs spare;
  std::string digits;
  for (const std::uint32_t limb : limbs(spare)) {
    for (int shift = 0; shift < 32; shift += 4) digits += "0123456789abcdef"[limb >> shift & 15];
  }
  return {digits.rbegin(), digits.rend()};
}

const BigInt::Limbs& BigInt::limbs(Limbs& spare) const {
  if (!limbs_.empty()) return limbs_;
  return spare = {static_cast<std::uint32_t>(small_), static_cast<std::uint32_t>(small_ >> 32)};
}

void BigInt::assign(Limbs limbs) {
  while (limbs.size() > 2 && limbs.back() == 0) limbs.pop_back();
  if (limbs.size() > 2) {
    limbs_ = std::move(limbs);
    return;
  }
  limbs.resize(2);
  small_ = std::uint64_t{limbs[1]} << 32 | limbs[0];
  limbs_ = Limbs();  // unlike clear(), this frees the memory
}

void BigInt::add_long(const BigInt& other) {
  if (other.is_zero()) return;
  Limbs spare_a, spare_b;
  const Limbs &a = limbs(spare_a), &b = other.limbs(spare_b);
  Limbs sum(std::max(a.size(), b.size()) + 1);
  std::uint64_t carry = 0;
  for (std::size_t i = 0; i < sum.size(); ++i, carry >>= 32) {
    carry += std::uint64_t{i < a.size() ? a[i] : 0} + (i < b.size() ? b[i] : 0);
    sum[i] = static_cast<std::uint32_t>(carry);
  }
  assign(std::move(sum));
}

void BigInt::multiply_long(const BigInt& other) {
  if (is_zero() || (other.limbs_.empty() && other.small_ == 1)) return;
  if (other.is_zero()) return assign({});
  Limbs spare_a, spare_b;
  const Limbs &a = limbs(spare_a), &b = other.limbs(spare_b);
  Limbs product(a.size() + b.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    std::uint64_t carry = 0;
    for (std::size_t j = 0; j < b.size(); ++j, carry >>= 32) {
      carry += std::uint64_t{a[i]} * b[j] + product[i + j];
      product[i + j] = static_cast<std::uint32_t>(carry);
    }
    product[i + b.size()] = static_cast<std::uint32_t>(carry);
  }
  assign(std::move(product));
}

void BigInt::divide_exactly(std::uint32_t divisor) {
  Limbs spare, quotient = limbs(spare);
  std::uint64_t rest = 0;
  for (auto limb = quotient.rbegin(); limb != quotient.rend(); ++limb) {
    rest = rest << 32 | *limb;
    *limb = static_cast<std::uint32_t>(rest / divisor);
    rest %= divisor;
  }
  assign(std::move(quotient));
}

}  // namespace orbitlift
