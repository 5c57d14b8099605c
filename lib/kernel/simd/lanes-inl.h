// SPDX-License-Identifier: GPL-3.0-or-later
// Real and complex arithmetic on vectors. Like every -inl.h file, this is compiled once per target.
#if defined(TWOPHASE_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_LANES_INL_H
#undef TWOPHASE_LANES_INL_H
#else
#define TWOPHASE_LANES_INL_H
#endif

#include <gnuradio/twophase/burst_format.h>

#include <hwy/aligned_allocator.h>
#include <hwy/highway.h>

#include <new>
#include <type_traits>

#define TWOPHASE_INLINE_LAMBDA HWY_ATTR __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<float> floats;
constexpr hn::ScalableTag<int32_t> ints;
constexpr size_t lanes = hn::MaxLanes(floats);
using Real = hn::Vec<decltype(floats)>;
using Int = hn::Vec<decltype(ints)>;
using Mask = hn::Mask<decltype(floats)>;

struct Complex {
    Real re, im;
};

HWY_INLINE Real all(float value) { return hn::Set(floats, value); }
HWY_INLINE Int all_int(size_t value) { return hn::Set(ints, int32_t(value)); }
HWY_INLINE Complex all(sample value) { return {all(value.real()), all(value.imag())}; }

HWY_INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE Complex operator*(Complex a, Real b) { return {a.re * b, a.im * b}; }
HWY_INLINE Complex operator*(Complex a, Complex b) {
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}

// Overloads for both Real and Complex let one source serve real and complex symbols.
HWY_INLINE Real real(Real a) { return a; }
HWY_INLINE Real real(Complex a) { return a.re; }
HWY_INLINE Real norm(Complex a) { return hn::MulAdd(a.re, a.re, a.im * a.im); }

/// sum + |a|^2
HWY_INLINE Real add_norm(Real sum, Real a) { return hn::MulAdd(a, a, sum); }
HWY_INLINE Real add_norm(Real sum, Complex a) {
    return hn::MulAdd(a.im, a.im, hn::MulAdd(a.re, a.re, sum));
}

/// A factor of 1 that costs nothing.
struct One {};
HWY_INLINE Real operator*(Real a, One) { return a; }
HWY_INLINE Complex operator*(Complex a, One) { return a; }

/// sum - |a|^2 weight
HWY_INLINE Real sub_norm(Real sum, Complex a, Real weight) {
    return hn::NegMulAdd(norm(a), weight, sum);
}
HWY_INLINE Real sub_norm(Real sum, Complex a, One) { return sum - norm(a); }

/// sum + a b
HWY_INLINE Real add_product(Real sum, Real a, Real b) { return hn::MulAdd(a, b, sum); }
HWY_INLINE Complex add_product(Complex sum, Real a, Complex b) {
    return {hn::MulAdd(a, b.re, sum.re), hn::MulAdd(a, b.im, sum.im)};
}
HWY_INLINE Complex add_product(Complex sum, Complex a, Complex b) {
    sum = add_product(sum, a.re, b);
    return {hn::NegMulAdd(a.im, b.im, sum.re), hn::MulAdd(a.im, b.re, sum.im)};
}

/// sum - a b
HWY_INLINE Real sub_product(Real sum, Real a, Real b) { return hn::NegMulAdd(a, b, sum); }
HWY_INLINE Complex sub_product(Complex sum, Real a, Complex b) {
    return {hn::NegMulAdd(a, b.re, sum.re), hn::NegMulAdd(a, b.im, sum.im)};
}
HWY_INLINE Complex sub_product(Complex sum, Complex a, Complex b) {
    sum = sub_product(sum, a.re, b);
    return {hn::MulAdd(a.im, b.im, sum.re), hn::NegMulAdd(a.im, b.re, sum.im)};
}

/// sum + conj(a) b
template <class T>
HWY_INLINE T add_conj_product(T sum, Real a, T b) {
    return add_product(sum, a, b);
}
HWY_INLINE Complex add_conj_product(Complex sum, Complex a, Complex b) {
    sum = add_product(sum, a.re, b);
    return {hn::MulAdd(a.im, b.im, sum.re), hn::NegMulAdd(a.im, b.re, sum.im)};
}

/// sum - conj(a) b
template <class T>
HWY_INLINE T sub_conj_product(T sum, Real a, T b) {
    return sub_product(sum, a, b);
}
HWY_INLINE Complex sub_conj_product(Complex sum, Complex a, Complex b) {
    sum = sub_product(sum, a.re, b);
    return {hn::NegMulAdd(a.im, b.im, sum.re), hn::MulAdd(a.im, b.re, sum.im)};
}

HWY_INLINE Real select(Mask mask, Real yes, Real no) { return hn::IfThenElse(mask, yes, no); }
HWY_INLINE Int select(Mask mask, Int yes, Int no) {
    return hn::IfThenElse(hn::RebindMask(ints, mask), yes, no);
}
HWY_INLINE Complex select(Mask mask, Complex yes, Complex no) {
    return {select(mask, yes.re, no.re), select(mask, yes.im, no.im)};
}
HWY_INLINE Mask equal(Int a, Int b) { return hn::RebindMask(floats, hn::Eq(a, b)); }
HWY_INLINE Real clamp(Real x, Real low, Real high) { return hn::Min(hn::Max(x, low), high); }

/// A bit for each lane.
HWY_INLINE uint32_t bits_of(Mask mask) {
    uint8_t bytes[8] = {};
    hn::StoreMaskBits(floats, mask, bytes);
    return bytes[0] | bytes[1] << 8;
}

/// The natural logarithm to within 0.001, for positive x.
HWY_INLINE Real rough_log(Real x) {
    const Int word = hn::BitCast(ints, x);
    const Real exponent = hn::ConvertTo(floats, hn::ShiftRight<23>(word) - all_int(127));
    const Real t = hn::ConvertTo(floats, hn::And(word, all_int(0x7fffff))) * all(0x1p-23f);
    const Real slope = hn::MulAdd(hn::MulAdd(all(0.10834f), t, all(-0.40049f)), t, all(0.98530f));
    return hn::MulAdd(slope, t, exponent * all(0.693147f));
}

/// A real value as Real or Complex.
template <class T>
HWY_INLINE T widen(Real value) {
    if constexpr (std::is_same_v<T, Real>)
        return value;
    else
        return {value, all(0.0f)};
}

/// Real or Complex from its consecutive parts, and back.
template <class T, class Sums>
HWY_INLINE T read(const Sums& sums, int first) {
    if constexpr (std::is_same_v<T, Real>)
        return sums[first];
    else
        return {sums[first], sums[first + 1]};
}
HWY_INLINE void write(Real* parts, Real value) { parts[0] = value; }
HWY_INLINE void write(Real* parts, Complex value) {
    parts[0] = value.re;
    parts[1] = value.im;
}

/// A vector's lanes one by one.
template <class T>
struct Lanewise {
    alignas(64) T at[lanes] = {};
    static constexpr hn::ScalableTag<T> tag{};

    Lanewise() = default;
    HWY_INLINE explicit Lanewise(hn::Vec<hn::ScalableTag<T>> vector) { hn::Store(vector, tag, at); }
    auto vector() const { return hn::Load(tag, at); }
};

/// Aligned memory for vectors, uninitialised.
template <class T>
class Buffer {
public:
    explicit Buffer(size_t count) {
        if (count && !(d_bytes = hwy::AllocateAligned<uint8_t>(count * sizeof(T))))
            throw std::bad_alloc();
    }
    T* data() const { return reinterpret_cast<T*>(d_bytes.get()); }
    T& operator[](size_t index) const { return data()[index]; }

private:
    hwy::AlignedFreeUniquePtr<uint8_t[]> d_bytes;
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
