// SPDX-License-Identifier: GPL-3.0-or-later
#include "pool.h"

#include <algorithm>
#include <new>

namespace gr::twophase::receiver {

namespace {

// Blocks come in powers of two up to the largest. A thread keeps so many bytes of each size, which
// is under 8 MiB in all.
constexpr int smallest_order = 6, largest_order = 18;
constexpr size_t most_kept = size_t(1) << 19;
constexpr size_t largest = size_t(reuses_memory) << largest_order;

struct free_block {
    free_block* next;
};

struct free_list {
    free_block* first;
    size_t bytes;
};

// It has no destructor, since other objects of the thread may yet give blocks back as they end.
thread_local free_list lists[largest_order + 1];

struct emptier {
    ~emptier() {
        for (free_list& list : lists) {
            while (list.first)
                operator delete(std::exchange(list.first, list.first->next));
            list.bytes = most_kept; // so that it takes no more
        }
    }
};

int order_of(size_t bytes) {
    return 64 - __builtin_clzll(std::max(bytes, size_t(1) << smallest_order) - 1);
}

} // namespace

void* take_block(size_t bytes) {
    if (bytes > largest)
        return operator new(bytes);
    const int order = order_of(bytes);
    free_list& list = lists[order];
    if (!list.first)
        return operator new(size_t(1) << order);
    list.bytes -= size_t(1) << order;
    return std::exchange(list.first, list.first->next);
}

void give_block(void* block, size_t bytes) {
    if (bytes > largest)
        return operator delete(block);
    const int order = order_of(bytes);
    free_list& list = lists[order];
    if (list.bytes >= most_kept)
        return operator delete(block);
    if (!list.first) {
        thread_local const emptier at_the_threads_end;
    }
    list = {new (block) free_block{list.first}, list.bytes + (size_t(1) << order)};
}

} // namespace gr::twophase::receiver
