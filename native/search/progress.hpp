// The share of a search tree that lies behind, if all siblings were equally large.
#pragma once

#include <cstddef>
#include <stdexcept>

namespace orbitlift {

class Progress {
 public:
  // Enters child `index` of `count`. A child that does not count is taken to be of no size.
  class Scope {
   public:
    Scope(Progress& progress, std::size_t index, std::size_t count, bool counts)
        : progress_(progress), before_(progress.before_), width_(progress.width_) {
      // Each level is a few frames of recursion, and the stack must not overflow.
      if (progress.depth_ == 8000) throw std::length_error("the search is too deep");
      ++progress.depth_;
      progress.width_ = counts ? width_ / static_cast<double>(count) : 0;
      progress.latest_ = progress.before_ += progress.width_ * static_cast<double>(index);
    }
    ~Scope() {
      progress_.before_ = before_;
      progress_.width_ = width_;
      --progress_.depth_;
    }

   private:
    Progress& progress_;
    double before_, width_;
  };

  double share() const { return latest_; }

 private:
  double before_ = 0, width_ = 1, latest_ = 0;
  int depth_ = 0;
};

}  // namespace orbitlift
