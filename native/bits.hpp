// Sets of up to 64 small numbers, held in one word.
#pragma once

#include <cstdint>

#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace orbitlift {

using Bits = std::uint64_t;

inline Bits bit(int i) { return Bits{1} << i; }
inline bool several(Bits set) { return set & (set - 1); }

// The set must not be empty.
inline int lowest(Bits set) {
#ifdef _MSC_VER
  unsigned long index;
  _BitScanForward64(&index, set);
  return static_cast<int>(index);
#else
  return __builtin_ctzll(set);
#endif
}

template <class Visit>
void each_bit(Bits set, Visit visit) {
  for (; set; set &= set - 1) visit(lowest(set));
}

}  // namespace orbitlift
