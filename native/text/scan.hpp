// Turns text into numbers in one pass. A line ends at '\n'.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "poll.hpp"

namespace orbitlift::text {

// A remark runs to the end of its line. '#' starts one anywhere.
struct Dialect {
  std::string_view remarks;  // further characters that start a remark at the start of a line
  bool hard_marks;           // whether the token "h" stands for infinity
};

struct Scan {
  std::vector<double> numbers;
  std::vector<std::int64_t> remarks;  // the offset of each
  std::int64_t stop;                  // the offset of the first bad token, or the text's size
};

// Reads finite numbers and "-inf" from `start` on, up to the first other token. A number that
// overflows, or underflows to zero, is such a token.
Scan scan(std::string_view text, std::size_t start, Dialect dialect, Poll& poll);

// The offsets of the tokens with the given ascending indices; the text's size past the last.
std::vector<std::int64_t> locate(std::string_view text, std::size_t start, Dialect dialect,
                                 const std::vector<std::int64_t>& indices, Poll& poll);

}  // namespace orbitlift::text
