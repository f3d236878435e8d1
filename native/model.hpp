// A model of log weights in flat arrays, with each variable's list of factors.
#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include "large_pages.hpp"
#include "span.hpp"

namespace orbitlift {

inline constexpr double kLogZero = -std::numeric_limits<double>::infinity();

// One variable's part in one factor. Tables and count factors are read the same way: a factor's
// weight is at the cell given by the sum of its terms' shifts.
struct Term {
  int factor;
  int variable;
  int stride;  // a table's step along this axis; 0 in a count factor
  int value;   // the value that a count factor counts; -1 in a table

  int shift(int x) const { return stride * x + (x == value); }
};

struct Model {
  std::vector<int> cards;
  std::vector<double> weights;        // all distinct tables and count weights, end to end
  std::vector<std::int64_t> offsets;  // where each factor's weights begin

  int size() const { return static_cast<int>(cards.size()); }
  int factors() const { return static_cast<int>(offsets.size()); }
  const double* weights_of(int factor) const { return weights.data() + offsets[factor]; }
  bool is_count(int factor) const { return scope(factor).size() && scope(factor)[0].value >= 0; }

  int cells(int factor) const {
    const auto terms = scope(factor);
    if (is_count(factor) || !terms.size()) return terms.size() + 1;
    return terms[0].stride * cards[terms[0].variable];
  }

  Span<const Term> scope(int factor) const {
    return {terms_.data() + scope_start_[factor], terms_.data() + scope_start_[factor + 1]};
  }
  Span<const Term> uses(int variable) const {
    return {uses_.data() + use_start_[variable], uses_.data() + use_start_[variable + 1]};
  }

  void prefetch_uses(int variable) const { prefetch(&use_start_[variable]); }

  void reserve(std::size_t factors, std::size_t terms) {
    reserve_large(offsets, factors);
    reserve_large(scope_start_, factors + 1);
    reserve_large(terms_, terms), reserve_large(uses_, terms),
        reserve_large(use_start_, size() + 1);
  }

  // `values` is null for a table, whose last variable changes fastest.
  void add_factor(std::int64_t offset, int arity, const int* variables, const int* values) {
    terms_.resize(terms_.size() + arity);
    Term* terms = terms_.data() + scope_start_.back();
    unsigned stride = 1;  // may wrap in a model that is only planned for
    for (int i = arity - 1; i >= 0; --i) {
      terms[i] = {factors(), variables[i], values ? 0 : static_cast<int>(stride),
                  values ? values[i] : -1};
      if (!values) stride *= cards[variables[i]];
    }
    offsets.push_back(offset);
    scope_start_.push_back(terms_.size());
  }

  // Call once, after the last factor.
  void index_uses() {
    use_start_.assign(size() + 1, 0);
    for (const Term& term : terms_) ++use_start_[term.variable + 1];
    for (int v = 0; v < size(); ++v) use_start_[v + 1] += use_start_[v];
    uses_.resize(terms_.size());
    std::vector<std::size_t> next;
    reserve_large(next, use_start_.size());
    next.assign(use_start_.begin(), use_start_.end());
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      if (i + 32 < terms_.size()) {
        prefetch(&next[terms_[i + 32].variable]);
        prefetch(&uses_[next[terms_[i + 16].variable]]);
      }
      uses_[next[terms_[i].variable]++] = terms_[i];
    }
  }

 private:
  std::vector<Term> terms_, uses_;
  std::vector<std::size_t> scope_start_{0}, use_start_;
};

}  // namespace orbitlift
