// The kinds of arithmetic that elimination and search run in.
#pragma once

#include <algorithm>
#include <cmath>

#include "big_int.hpp"
#include "model.hpp"

namespace orbitlift {

// Plain weights, the fastest. Their user must keep them in range, and watch for underflow.
struct Linear {
  using Value = double;
  static double zero() { return 0; }
  static double one() { return 1; }
  static bool is_zero(double a) { return a == 0; }
  static void multiply(double& a, double b) { a *= b; }
  static void add(double& a, double b) { a += b; }
  static double from_log(double log) { return std::exp(log); }
  static double to_log(double a) { return std::log(a); }
  static double from_real(double real) { return real; }
  static double to_real(double a) { return a; }
  static double divide(double a, double b) { return a / (b + (b == 0)); }  // a is zero if b is
};

struct Logarithmic {
  using Value = double;
  static double zero() { return kLogZero; }
  static double one() { return 0; }
  static bool is_zero(double a) { return a == kLogZero; }
  static void multiply(double& a, double b) { a += b; }
  static double from_log(double log) { return log; }
  static double to_log(double a) { return a; }
  static double from_real(double real) { return std::log(real); }
  static double to_real(double a) { return a < -740 ? 0 : std::exp(a); }
  static double divide(double a, double b) { return b == kLogZero ? kLogZero : a - b; }
};

struct LogSum : Logarithmic {
  static void add(double& a, double b) {
    if (a < b) std::swap(a, b);
    if (b - a > -50) a += std::log1p(std::exp(b - a));  // false for the NaN of two zeros
  }
};

struct LogMax : Logarithmic {
  static void add(double& a, double b) { a = a < b ? b : a; }
};

struct Integers {
  using Value = BigInt;
  static BigInt zero() { return 0; }
  static BigInt one() { return 1; }
  static bool is_zero(const BigInt& a) { return a.is_zero(); }
  static void multiply(BigInt& a, const BigInt& b) { a *= b; }
  static void add(BigInt& a, const BigInt& b) { a += b; }
  static BigInt from_log(double log) { return log != kLogZero; }
};

}  // namespace orbitlift
