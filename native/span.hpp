#pragma once

namespace orbitlift {

// Asks for memory that a loop will need a few rounds later.
inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

// A view of consecutive items.
template <class T>
struct Span {
  T* first;
  T* last;
  T* begin() const { return first; }
  T* end() const { return last; }
  int size() const { return static_cast<int>(last - first); }
  T& operator[](int i) const { return first[i]; }
};

}  // namespace orbitlift
