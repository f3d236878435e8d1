// The state of a search: which literals are still possible, and what is left of each factor.
//
// All factors are count factors. What is left of one is a window on its weights: from the number
// of its literals that hold, over as many more as are undecided.
#pragma once

#include <map>
#include <vector>

#include "model.hpp"

namespace orbitlift {

class Propagator {
 public:
  // `literal_weights` are log weights, variable by variable. `model` must outlive the propagator.
  Propagator(const Model& model, std::vector<double> literal_weights);

  int variables() const { return model_->size(); }
  int factors() const { return model_->factors(); }
  int literals() const { return first_.back(); }
  int first_literal(int variable) const { return first_[variable]; }
  int variable_of(int literal) const { return owner_[literal]; }
  double literal_weight(int literal) const { return literal_weights_[literal]; }
  Span<const int> literals_of(int factor) const { return scopes_[factor]; }
  Span<const int> factors_of(int literal) const { return uses_[literal]; }

  bool possible(int literal) const { return possible_[literal]; }
  int options(int variable) const { return options_[variable]; }
  bool undecided(int literal) const { return possible(literal) && options(owner_[literal]) > 1; }
  template <class Visit>
  void each_option(int variable, Visit visit) const {
    for (int literal = first_[variable]; literal < first_[variable + 1]; ++literal) {
      if (possible(literal)) visit(literal);
    }
  }

  // A factor is live while its weight can still change.
  bool live(int factor) const { return factors_[factor].live; }
  int held(int factor) const { return factors_[factor].held; }
  int open(int factor) const { return factors_[factor].open; }
  bool started(int factor) const { return open(factor) < literals_of(factor).size(); }
  const double* window(int factor) const { return model_->weights_of(factor) + held(factor); }
  bool needs_exactly_one(int factor) const;
  // Equal for the factors, and only those, whose windows hold the same weights.
  int window_kind(int factor);

  // Each returns false on a conflict, after which only `undo` may follow.
  bool start();
  bool assume(int literal, bool holds);

  struct Mark {
    std::size_t trail;
    double log_weight;
  };
  // Also restarts `log_weight`, the product of the literals and factors that get settled.
  Mark mark();
  void undo(const Mark& mark);
  double log_weight() const { return log_weight_; }
  // Calls `visit` with the log weight of each literal and factor that was settled since the mark.
  template <class Visit>
  void each_settled(const Mark& mark, Visit visit) const {
    for (auto entry = trail_.begin() + mark.trail; entry != trail_.end(); ++entry) {
      if (entry->first == Event::kHolds) visit(literal_weight(entry->second));
      if (entry->first == Event::kSettles) visit(*window(entry->second));
    }
  }

  std::int64_t work = 0;

 private:
  struct Lists {
    std::vector<int> items;
    std::vector<std::size_t> starts{0};
    Span<const int> operator[](int i) const {
      return {items.data() + starts[i], items.data() + starts[i + 1]};
    }
  };
  struct Factor {
    int held, open;
    bool live;
  };
  enum class Event : char { kFails, kHolds, kSettles };

  std::int64_t cell(int factor) const { return model_->offsets[factor] + held(factor); }
  bool rule_out(int literal);
  void count_as_true(int literal);
  bool examine(int factor);
  bool propagate();

  const Model* model_;
  std::vector<double> literal_weights_;
  std::vector<int> first_, owner_, options_;
  std::vector<char> possible_;
  Lists scopes_, uses_;
  std::vector<Factor> factors_;
  // For each weight, the distance to the next that differs, and to the first that is not zero.
  std::vector<int> to_change_, to_nonzero_;
  std::vector<std::pair<Event, int>> trail_;
  std::vector<int> to_examine_;
  double log_weight_ = 0;
  std::vector<std::vector<int>> kind_at_;  // by a window's first cell and length; -1 if unknown
  std::map<std::vector<double>, int> kinds_;
};

}  // namespace orbitlift
