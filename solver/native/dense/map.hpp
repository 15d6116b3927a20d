// A map for the few sectors of a bond. One sorted array is quicker to copy and to search than a tree.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <utility>
#include <vector>

#include "dense/pool.hpp"

namespace pinvit {

// Unlike with std::map, adding an entry moves the others.
template <class Key, class Value>
class Map {
   public:
    using Entry = std::pair<Key, Value>;

    Map() = default;
    Map(std::initializer_list<Entry> entries) {
        for (const auto& [key, value] : entries) emplace(key, value);
    }

    Entry* begin() { return entries_.data(); }
    Entry* end() { return begin() + size(); }
    const Entry* begin() const { return entries_.data(); }
    const Entry* end() const { return begin() + size(); }
    std::size_t size() const { return entries_.size(); }
    bool empty() const { return entries_.empty(); }
    void clear() { entries_.clear(); }
    bool operator==(const Map& other) const { return entries_ == other.entries_; }
    bool operator!=(const Map& other) const { return !(*this == other); }

    // Null if the key is missing.
    const Value* find(const Key& key) const {
        const std::size_t n = place(key);
        return n < size() && entries_[n].first == key ? &entries_[n].second : nullptr;
    }
    Value* find(const Key& key) { return const_cast<Value*>(std::as_const(*this).find(key)); }
    bool count(const Key& key) const { return find(key); }
    const Value& at(const Key& key) const {
        if (const Value* value = find(key)) return *value;
        throw std::out_of_range("a sector is missing");
    }
    Value& at(const Key& key) { return const_cast<Value&>(std::as_const(*this).at(key)); }
    Value& operator[](const Key& key) { return emplace(key, {}).first->second; }

    // The key's entry, and whether it is new. An old one keeps its value.
    std::pair<Entry*, bool> emplace(Key key, Value value) {
        const std::size_t n = empty() || entries_.back().first < key ? size() : place(key);
        if (n < size() && entries_[n].first == key) return {&entries_[n], false};
        entries_.reserve(usual_size);
        return {&*entries_.emplace(entries_.begin() + n, key, std::move(value)), true};
    }

   private:
    static constexpr std::size_t usual_size = 6;

    // How many keys are smaller.
    std::size_t place(const Key& key) const {
        return std::partition_point(begin(), end(), [&](const Entry& entry) { return entry.first < key; }) - begin();
    }

    std::vector<Entry, Pooled<Entry>> entries_;
};

}  // namespace pinvit
