// Exact integers to and from Python. Hexadecimal text has no limit on its length there.
#pragma once

#include <nanobind/nanobind.h>

#include <vector>

#include "big_int.hpp"

namespace orbitlift {

inline nanobind::object to_python(const BigInt& number) {
  return nanobind::steal(PyLong_FromString(number.hex().c_str(), nullptr, 16));
}

inline nanobind::list to_python(const std::vector<BigInt>& numbers) {
  nanobind::list list;
  for (const BigInt& number : numbers) list.append(to_python(number));
  return list;
}

inline BigInt integer_from_python(nanobind::handle number) {
  return BigInt::from_hex(nanobind::str(number.attr("__format__")("x")).c_str());
}

inline std::vector<BigInt> from_python(const nanobind::list& list) {
  std::vector<BigInt> numbers;
  for (const nanobind::handle number : list) numbers.push_back(integer_from_python(number));
  return numbers;
}

}  // namespace orbitlift
