#include "text/scan.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <string>

namespace orbitlift::text {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
bool ends_token(char c) { return is_space(c) || c == '#'; }

// Calls `token(first)`, which returns the token's end or null to stop, and `remark(first)`.
// Returns where it stopped.
template <class Token, class Remark>
const char* walk(std::string_view text, std::size_t start, Dialect dialect, Poll& poll, Token token,
                 Remark remark) {
  const char *at = text.data() + start, *end = text.data() + text.size();
  bool line_start = start == 0;
  while (at < end) {
    if (is_space(*at)) {
      line_start |= *at++ == '\n';
    } else if (*at == '#' || (line_start && dialect.remarks.find(*at) != std::string_view::npos)) {
      remark(at);
      while (at < end && *at != '\n') ++at;
    } else {
      const char* next = token(at);
      if (!next) return at;
      at = next;
      line_start = false;
      poll.tick(2);
    }
  }
  return end;
}

const char* token_end(const char* at, const char* end) {
  while (at < end && !ends_token(*at)) ++at;
  return at;
}

// Up to 15 digits and a point. Both operands of the division are exact, so the quotient is
// correctly rounded (Clinger, "How to read floating point numbers accurately", 1990).
const char* parse_short(const char* at, const char* end, double& value) {
  static constexpr double kPowers[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                       1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
  const bool negative = *at == '-';
  at += negative;
  const char *first = at, *point = nullptr;
  std::int64_t digits = 0;
  for (; at < end && at - first < 16; ++at) {
    if (*at >= '0' && *at <= '9') {
      digits = 10 * digits + (*at - '0');
    } else if (*at == '.' && !point) {
      point = at;
    } else {
      break;
    }
  }
  const auto count = at - first - (point != nullptr);
  if (count == 0 || count > 15 || (at < end && !ends_token(*at))) return nullptr;
  value = static_cast<double>(negative ? -digits : digits);
  if (point) value /= kPowers[at - point - 1];
  return at;
}

#if defined(__cpp_lib_to_chars) && !defined(ORBITLIFT_NO_FROM_CHARS)

const char* parse_decimal(const char* at, const char* end, double& value) {
  const auto [stop, error] = std::from_chars(at, end, value);
  return error == std::errc() && std::isfinite(value) ? stop : nullptr;
}

#else  // Some standard libraries have from_chars for integers only.

// strtod takes the locale's decimal mark, so the point is moved into the exponent first.
const char* parse_decimal(const char* at, const char* end, double& value) {
  const char* const stop = token_end(at, end);
  const auto is_digit = [&] { return at < stop && *at >= '0' && *at <= '9'; };
  const auto skip = [&](char mark) { return at < stop && *at == mark && ++at; };
  const bool negative = skip('-');
  std::string digits;
  long long shift = 0, exponent = 0;
  while (is_digit()) digits += *at++;
  if (skip('.')) {
    for (; is_digit(); --shift) digits += *at++;
  }
  if (digits.empty()) return nullptr;
  if (skip('e') || skip('E')) {
    const bool falls = !skip('+') && skip('-');
    if (!is_digit()) return nullptr;
    while (is_digit()) exponent = std::min(10 * exponent + (*at++ - '0'), 1LL << 40);
    if (falls) exponent = -exponent;
  }
  const bool zero = digits.find_first_not_of('0') == std::string::npos;
  value = std::strtod((digits + 'e' + std::to_string(exponent + shift)).c_str(), nullptr);
  if (negative) value = -value;
  return std::isfinite(value) && (value != 0 || zero) ? at : nullptr;
}

#endif

const char* parse(const char* at, const char* end, bool hard_marks, double& value) {
  if (const char* stop = parse_short(at, end, value)) return stop;
  const bool plus = *at == '+' && at + 1 < end && at[1] != '-';
  const char* stop = parse_decimal(at + plus, end, value);
  if (stop && (stop == end || ends_token(*stop))) return stop;

  stop = token_end(at, end);
  std::string word(at, stop);
  for (char& c : word) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  value = word == "h" ? kInfinity : -kInfinity;
  return word == "-inf" || word == "-infinity" || (hard_marks && word == "h") ? stop : nullptr;
}

// Knowing the size first spares the copies, and the doubled peak, of a growing vector.
std::size_t count_words(std::string_view text) {
  std::size_t words = 1;
  for (std::size_t i = 1; i < text.size(); ++i) words += (text[i - 1] <= ' ') & (text[i] > ' ');
  return words;
}

}  // namespace

Scan scan(std::string_view text, std::size_t start, Dialect dialect, Poll& poll) {
  const char *begin = text.data(), *end = begin + text.size();
  Scan result;
  result.numbers.reserve(count_words(text));
  const auto number = [&](const char* at) {
    double value = 0;
    const char* stop = parse(at, end, dialect.hard_marks, value);
    if (stop) result.numbers.push_back(value);
    return stop;
  };
  const auto remark = [&](const char* at) { result.remarks.push_back(at - begin); };
  result.stop = walk(text, start, dialect, poll, number, remark) - begin;
  return result;
}

std::vector<std::int64_t> locate(std::string_view text, std::size_t start, Dialect dialect,
                                 const std::vector<std::int64_t>& indices, Poll& poll) {
  const char *begin = text.data(), *end = begin + text.size();
  std::vector<std::int64_t> offsets;
  std::int64_t index = 0;
  const auto token = [&](const char* at) -> const char* {
    if (offsets.size() == indices.size()) return nullptr;
    if (indices[offsets.size()] == index++) offsets.push_back(at - begin);
    return token_end(at, end);
  };
  walk(text, start, dialect, poll, token, [](const char*) {});
  offsets.resize(indices.size(), end - begin);
  return offsets;
}

}  // namespace orbitlift::text
