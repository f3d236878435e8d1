// Solved components by their keys, within a limit on memory.
//
// Entries live in two generations. When the young one has taken half of the limit, the old one is
// dropped and the young one takes its place. An entry that is found in the old one is copied back.
#pragma once

#include <cstdint>
#include <deque>
#include <string_view>
#include <utility>
#include <vector>

namespace orbitlift {

template <class Entry>
class Cache {
 public:
  explicit Cache(double most_bytes) : most_bytes_(most_bytes) {}

  // The result is valid until the next call.
  const Entry* find(std::string_view key) {
    if (const Entry* entry = young_.find(key)) return entry;
    const Entry* entry = old_.find(key);
    return entry ? insert(key, *entry) : nullptr;
  }

  const Entry* insert(std::string_view key, Entry entry) {
    if (young_.bytes > most_bytes_ / 2) old_ = std::exchange(young_, {});
    return young_.insert(key, std::move(entry));
  }

 private:
  // An open hash table whose keys lie in a few large blocks, so that dropping it is quick.
  class Generation {
   public:
    const Entry* find(std::string_view key) const {
      if (records_.empty()) return nullptr;
      const std::uint32_t hash = hash_of(key);
      for (std::size_t i = hash & mask(); slots_[i].record; i = (i + 1) & mask()) {
        if (slots_[i].hash != hash) continue;
        const Record& record = records_[slots_[i].record - 1];
        if (record.key == key) return &record.entry;
      }
      return nullptr;
    }

    const Entry* insert(std::string_view key, Entry entry) {
      if (2 * records_.size() >= slots_.size()) {
        for (const Slot slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
          if (slot.record) place(slot);
        }
      }
      if (blocks_.empty() || blocks_.back().size() + key.size() > blocks_.back().capacity()) {
        blocks_.emplace_back().reserve(16 * key.size() + static_cast<std::size_t>(bytes / 16));
      }
      auto& block = blocks_.back();
      const char* stored = &*block.insert(block.end(), key.begin(), key.end());
      bytes +=
          static_cast<double>(key.size() + entry.heap_bytes() + sizeof(Record) + 6 * sizeof(Slot));
      records_.push_back({{stored, key.size()}, std::move(entry)});
      place({hash_of(key), static_cast<std::uint32_t>(records_.size())});
      return &records_.back().entry;
    }

    double bytes = 0;

   private:
    struct Slot {
      std::uint32_t hash, record;  // records count from 1
    };
    struct Record {
      std::string_view key;
      Entry entry;
    };

    static std::uint32_t hash_of(std::string_view key) {
      return static_cast<std::uint32_t>(std::hash<std::string_view>()(key));
    }
    std::size_t mask() const { return slots_.size() - 1; }
    void place(Slot slot) {
      std::size_t i = slot.hash & mask();
      while (slots_[i].record) i = (i + 1) & mask();
      slots_[i] = slot;
    }

    std::vector<Slot> slots_ = std::vector<Slot>(16);
    std::deque<Record> records_;
    std::vector<std::vector<char>> blocks_;
  };

  double most_bytes_;
  Generation young_, old_;
};

}  // namespace orbitlift
