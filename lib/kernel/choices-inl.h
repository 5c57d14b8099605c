// SPDX-License-Identifier: GPL-3.0-or-later
// Which branch each state chose at each step, packed into 32-bit words.
#if defined(TWOPHASE_CHOICES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_CHOICES_INL_H
#undef TWOPHASE_CHOICES_INL_H
#else
#define TWOPHASE_CHOICES_INL_H
#endif

#include "kernel/lanes-inl.h"
#include "trellis.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

class Choices {
public:
    explicit Choices(const trellis& t)
        : d_log_width(t.bits <= 2   ? t.bits - 1
                      : t.bits <= 4 ? 2
                                    : 3),
          d_words_per_step(((t.most_states << d_log_width) + 31) / 32),
          d_words(t.steps.size() * d_words_per_step) {}

    /// Takes one step's choices in order of state.
    struct Writer {
        Int* next;
        int width;
        Int word = all_int(0);
        int used = 0;

        HWY_INLINE void put(Int choice) {
            word = hn::Or(word, hn::ShiftLeftSame(choice, used));
            *next = word;
            used += width;
            if (used == 32)
                *this = {next + 1, width};
        }
    };

    HWY_INLINE Writer writer(size_t n) const {
        return {d_words.data() + n * d_words_per_step, 1 << d_log_width};
    }

    HWY_INLINE Int get(size_t n, Int state) const {
        const Int* words = d_words.data() + n * d_words_per_step;
        const Int bit = hn::ShiftLeftSame(state, d_log_width);
        Int word = words[0];
        if (d_words_per_step > 1)
            word = hn::GatherIndex(ints, reinterpret_cast<const int32_t*>(words),
                                   hn::ShiftRight<5>(bit) * all_int(lanes) + hn::Iota(ints, 0));
        return hn::And(word >> hn::And(bit, all_int(31)), all_int((1u << (1 << d_log_width)) - 1));
    }

private:
    const int d_log_width; // a choice takes 1, 2, 4 or 8 bits
    const size_t d_words_per_step;
    Buffer<Int> d_words;
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
