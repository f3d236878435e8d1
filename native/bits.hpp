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

// The numbers below `count` that pass a test. Bytes come first, since those loops vectorize.
template <class Test>
Bits bits_where(int count, Test test) {
  std::uint8_t flags[64] = {};
  for (int i = 0; i < count; ++i) flags[i] = test(i);
  Bits set = 0;
  for (int first = 0; first < count; first += 8) {
    const std::uint8_t* f = flags + first;
    const Bits eight = Bits{f[0]} | Bits{f[1]} << 8 | Bits{f[2]} << 16 | Bits{f[3]} << 24 |
                       Bits{f[4]} << 32 | Bits{f[5]} << 40 | Bits{f[6]} << 48 | Bits{f[7]} << 56;
    set |= (eight * 0x0102040810204080 >> 56) << first;
  }
  return set;
}

template <class Visit>
void each_bit(Bits set, Visit visit) {
  for (; set; set &= set - 1) visit(lowest(set));
}

}  // namespace orbitlift
