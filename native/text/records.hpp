// Finds and gathers the records in a file's numbers. Each record's place depends on the one
// before it, which array operations cannot follow.
#pragma once

#include <cstdint>
#include <vector>

#include "poll.hpp"

namespace orbitlift::text {

struct Numbers {
  const double* data;
  std::int64_t size;
};

// The starts of up to `count` records that each begin with their length, and then the end of the
// last. Stops before a record whose length is not a whole number that fits the data.
std::vector<std::int64_t> sized_records(Numbers numbers, std::int64_t start, std::int64_t count);

// The starts of the records that have `lead` numbers and then run up to a zero, and then the end
// of the last. A missing last zero is taken as read.
std::vector<std::int64_t> closed_records(Numbers numbers, std::int64_t lead);

struct DistinctRows {
  std::vector<double> rows;         // in the order of first appearance
  std::vector<std::int32_t> which;  // for each start
};

// The distinct rows among the `width` numbers at each start. Rows must lie within the data.
DistinctRows distinct_rows(Numbers numbers, const std::int64_t* starts, std::size_t count,
                           std::size_t width, Poll& poll);

}  // namespace orbitlift::text
