// Solved components by their keys, within a limit on memory.
//
// Entries live in two generations. When the young one has taken half of the limit, the old one is
// dropped and the young one takes its place. An entry that is found in the old one moves back.
#pragma once

#include <string>
#include <unordered_map>

namespace orbitlift {

template <class Entry>
class Cache {
 public:
  explicit Cache(double most_bytes) : most_bytes_(most_bytes) {}

  // The result is valid until the next call.
  const Entry* find(const std::string& key) {
    if (const auto found = young_.find(key); found != young_.end()) return &found->second;
    if (old_.empty()) return nullptr;
    auto node = old_.extract(key);
    return node ? insert(std::move(node.key()), std::move(node.mapped())) : nullptr;
  }

  const Entry* insert(std::string key, Entry entry) {
    const double bytes =
        static_cast<double>(key.capacity() + entry.heap_bytes() + sizeof(Entry) + 100);
    if (young_bytes_ + bytes > most_bytes_ / 2)
      old_ = std::move(young_), young_.clear(), young_bytes_ = 0;
    young_bytes_ += bytes;
    return &young_.emplace(std::move(key), std::move(entry)).first->second;
  }

 private:
  double most_bytes_, young_bytes_ = 0;
  std::unordered_map<std::string, Entry> young_, old_;
};

}  // namespace orbitlift
