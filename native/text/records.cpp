#include "text/records.hpp"

#include <algorithm>
#include <cstring>

namespace orbitlift::text {
namespace {

std::uint64_t hash_row(const double* row, std::size_t width) {
  std::uint64_t hash = 0;
  for (std::size_t i = 0; i < width; ++i) {
    std::uint64_t bits;
    std::memcpy(&bits, row + i, sizeof bits);
    hash = (hash ^ bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15;
    hash ^= hash >> 29;
  }
  return hash * 0xBF58476D1CE4E5B9;
}

}  // namespace

std::vector<std::int64_t> sized_records(Numbers numbers, std::int64_t start, std::int64_t count) {
  std::vector<std::int64_t> starts;
  starts.reserve(std::min(count, numbers.size) + 1);
  starts.push_back(start);
  for (; count > 0 && start < numbers.size; --count) {
    const double length = numbers.data[start];
    if (!(length >= 0 && length < static_cast<double>(numbers.size - start))) break;
    const auto whole = static_cast<std::int64_t>(length);
    if (static_cast<double>(whole) != length) break;
    starts.push_back(start += whole + 1);
  }
  return starts;
}

std::vector<std::int64_t> closed_records(Numbers numbers, std::int64_t lead) {
  std::vector<std::int64_t> starts{0};
  for (std::int64_t at = 0; at < numbers.size;) {
    at += lead;
    while (at < numbers.size && numbers.data[at] != 0) ++at;
    starts.push_back(++at);
  }
  return starts;
}

DistinctRows distinct_rows(Numbers numbers, const std::int64_t* starts, std::size_t count,
                           std::size_t width, Poll& poll) {
  int bits = 1;
  while ((std::size_t{1} << bits) < 2 * count) ++bits;
  std::vector<std::int32_t> slots(std::size_t{1} << bits, -1);
  DistinctRows result;
  result.rows.reserve(count * width);  // pages that stay unused cost nothing
  result.which.reserve(count);
  std::int32_t found = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const double* row = numbers.data + starts[i];
    std::size_t slot = hash_row(row, width) >> (64 - bits);
    while (slots[slot] >= 0 && !std::equal(row, row + width, &result.rows[slots[slot] * width])) {
      slot = (slot + 1) & (slots.size() - 1);
      poll.tick(1);
    }
    if (slots[slot] < 0) {
      slots[slot] = found++;
      result.rows.insert(result.rows.end(), row, row + width);
    }
    result.which.push_back(slots[slot]);
    poll.tick(static_cast<std::int64_t>(width));
  }
  if (result.rows.size() < count * width / 2) result.rows.shrink_to_fit();
  return result;
}

}  // namespace orbitlift::text
