// SPDX-License-Identifier: GPL-3.0-or-later
// Which branch each state chose at each step, packed into 32-bit words.
#if defined(TWOPHASE_CHOICES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_CHOICES_INL_H
#undef TWOPHASE_CHOICES_INL_H
#else
#define TWOPHASE_CHOICES_INL_H
#endif

#include "kernel/simd/lanes-inl.h"
#include "trellis.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

template <class Layout>
class Choices {
public:
    explicit Choices(const trellis& t)
        : d_log_width(t.bits <= 2   ? t.bits - 1
                      : t.bits <= 4 ? 2
                                    : 3),
          d_words_per_step(((Layout::vectors(t.most_states) << d_log_width) + 31) / 32),
          d_words(t.steps.size() * d_words_per_step) {}

    /// A handle that a pass can keep in registers.
    struct Record {
        Int* words;
        size_t words_per_step;
        int log_width; ///< a choice takes 1, 2, 4 or 8 bits

        /// Takes the choices of step n, for `count` vectors of states.
        template <class Choice>
        HWY_INLINE void put(size_t n, const Choice* choices, size_t count) const {
            const size_t per_word = 32 >> log_width;
            Int* next = words + n * words_per_step;
            for (size_t first = 0; first < count; first += per_word) {
                const size_t last = std::min(count - first, per_word) - 1;
                Int word = choices[first + last].number;
                for (size_t back = 1; back <= last; ++back)
                    word = hn::ShiftLeftSame(word, 1 << log_width) +
                           choices[first + last - back].number;
                *next++ = word;
            }
        }

        /// The choices of vector v of the states.
        HWY_INLINE Int get(size_t n, size_t v) const {
            const size_t bit = v << log_width;
            return lowest(hn::ShiftRightSame(words[n * words_per_step + bit / 32], bit % 32));
        }

        /// The choice of the state that each burst is in.
        HWY_INLINE Int follow(size_t n, Int state) const {
            const Int* own = words + n * words_per_step;
            const Int bit = hn::ShiftLeftSame(hn::ShiftRight<log_states>(state), log_width);
            Int word = own[0];
            if (words_per_step > 1)
                word = hn::GatherIndex(ints, reinterpret_cast<const int32_t*>(own),
                                       hn::ShiftRight<5>(bit) * all_int(lanes) + hn::Iota(ints, 0));
            return lowest(Layout::spread(word, state) >> hn::And(bit, all_int(31)));
        }

        HWY_INLINE Int lowest(Int word) const {
            return hn::And(word, all_int((1u << (1 << log_width)) - 1));
        }
    };

    HWY_INLINE Record record() const {
        return {d_words.data(), d_words_per_step, Layout::binary ? 0 : d_log_width};
    }

private:
    static constexpr int log_states = __builtin_ctz(Layout::width); // of those in a vector
    const int d_log_width;
    const size_t d_words_per_step;
    Buffer<Int> d_words;
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
