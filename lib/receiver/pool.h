// SPDX-License-Identifier: GPL-3.0-or-later
// Memory for the loop. A burst takes some hundred small arrays, and gives most of them back at
// once. So each thread keeps those for the next use, while they are still in the cache.
#pragma once

#include <gnuradio/twophase/api.h>

#include <cstddef>
#include <cstring>
#include <utility>
#include <vector>

namespace gr::twophase::receiver {

/// The address sanitizer sees a block's bounds and life only if each comes from the heap.
#ifdef __SANITIZE_ADDRESS__
inline constexpr bool reuses_memory = false;
#else
inline constexpr bool reuses_memory = true;
#endif

TWOPHASE_API void* take_block(size_t bytes);
/// Any thread may give it back, with the size that it was taken with.
TWOPHASE_API void give_block(void* block, size_t bytes);

template <class T>
struct pool_allocator {
    using value_type = T;

    pool_allocator() = default;
    template <class Other>
    pool_allocator(pool_allocator<Other>) {}

    T* allocate(size_t count) { return static_cast<T*>(take_block(count * sizeof(T))); }
    void deallocate(T* block, size_t count) { give_block(block, count * sizeof(T)); }
    bool operator==(pool_allocator) const { return true; }
    bool operator!=(pool_allocator) const { return false; }
};

template <class T>
using pooled = std::vector<T, pool_allocator<T>>;

/// A fixed number of plain values, which start uninitialised.
template <class T>
class buffer {
public:
    buffer() = default;
    explicit buffer(size_t size)
        : d_values(size ? pool_allocator<T>().allocate(size) : nullptr), d_size(size) {}
    buffer(const buffer& other) : buffer(other.d_size) { other.copy_to(d_values); }
    buffer(buffer&& other) noexcept { swap(other); }
    buffer& operator=(buffer other) noexcept { return swap(other), *this; }
    ~buffer() {
        if (d_size)
            pool_allocator<T>().deallocate(d_values, d_size);
    }

    size_t size() const { return d_size; }
    T* data() { return d_values; }
    const T* data() const { return d_values; }
    T& operator[](size_t n) { return d_values[n]; }
    const T& operator[](size_t n) const { return d_values[n]; }
    void copy_to(T* out) const {
        if (d_size)
            std::memcpy(out, d_values, d_size * sizeof(T));
    }

private:
    T* d_values = nullptr;
    size_t d_size = 0;

    void swap(buffer& other) {
        std::swap(d_values, other.d_values), std::swap(d_size, other.d_size);
    }
};

/// The same within one function. A few values lie on the stack, which is faster still.
template <class T>
class scratch {
public:
    explicit scratch(size_t size)
        : d_large(reuses_memory && size * sizeof(T) <= sizeof d_small ? 0 : size), d_size(size),
          d_values(d_large.size() ? d_large.data() : reinterpret_cast<T*>(d_small)) {}
    scratch(const scratch& other) : scratch(other.d_size) {
        std::memcpy(d_values, other.d_values, d_size * sizeof(T));
    }
    scratch& operator=(const scratch&) = delete;

    size_t size() const { return d_size; }
    T* data() { return d_values; }
    const T* data() const { return d_values; }
    T& operator[](size_t n) { return d_values[n]; }
    const T& operator[](size_t n) const { return d_values[n]; }

private:
    buffer<T> d_large;
    size_t d_size;
    T* d_values;
    alignas(T) std::byte d_small[1024];
};

} // namespace gr::twophase::receiver
