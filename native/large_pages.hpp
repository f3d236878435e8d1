// Reserves a long array on large pages where the system offers them, as NumPy does. Random access
// to a model of millions of factors otherwise spends much of its time translating addresses.
#pragma once

#include <cstdint>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace orbitlift {

template <class T>
void reserve_large(std::vector<T>& items, std::size_t count) {
  items.reserve(count);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kPage = 1 << 21;
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(items.data()) % kPage;
  if (const std::size_t bytes = count * sizeof(T); bytes > 2 * kPage) {
    madvise(reinterpret_cast<char*>(items.data()) + skipped, bytes - skipped, MADV_HUGEPAGE);
  }
#endif
}

}  // namespace orbitlift
