// SPDX-License-Identifier: GPL-3.0-or-later
// Two-phase MLSE in fewer operations, for short bursts of PSK between guards.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/detectors/projection.cc"
#include <hwy/foreach_target.h>

#include "kernel/models/toeplitz-inl.h"
#include "kernel/detectors/two_phase-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// The residual of the joint fit is |y|^2 - r^H G^-1 r with r = B^H y, and only the second term
/// differs between candidates. A symbol's share of this r does not depend on its neighbours, so it
/// is added once per state rather than once per branch, and so are all lags of G but the last. A
/// head has the shares of the symbols before its state's step; a tail has its state's newest too.
///
/// Scores are as large as the burst's energy, and float32 rounds them accordingly. JointFit's are
/// only as large as its noise. That can tip a near tie: of 20000 bursts at 4 and 10 dB, at most
/// 0.4% changed at the longest lengths that this takes, and all of those had errors already.
template <class Shape>
struct Projection : FirstEstimate<Projection<Shape>, Shape> {
    using Base = FirstEstimate<Projection, Shape>;
    using Base::match, Base::samples, Base::shape;
    using Symbol = typename Shape::Symbol;
    static constexpr int most_size =
        1 + 2 * Shape::most_taps + Shape::symbol_parts * (Shape::most_taps - 1);

    /// What each symbol is multiplied by for its share of r: the P samples from its own on,
    /// mirrored. Two taps need no mirroring, and so no copy.
    Complex* windows;
    size_t last_symbol;
    float lag_scale;

    static void run(job& work) {
        if constexpr (Shape::fixed_taps > 1)
            detect_two_phase<Projection>(work);
        else // not worth the build time
            run_two_phase(work);
    }

    Projection(const Batch& batch, Complex* memory)
        : Base{Shape(batch.format), batch.samples.data()}, windows(memory),
          last_symbol(batch.format.symbols.size() - 1), lag_scale(batch.format.lag_scale()) {}

    static size_t room(const trellis& t) { return t.taps > 2 ? t.symbols.size() * t.taps : 0; }
    void prepare() const {
        const Projection self = *this;
        for (size_t n = 0; self.shape.taps() > 2 && n <= self.last_symbol; ++n)
            Toeplitz<Shape>::mirror(self.shape, self.samples + n,
                                    self.windows + n * self.shape.taps());
    }

    float score_unit() const { return lag_scale * Toeplitz<Shape>::scale(shape.taps()); }

    HWY_INLINE int size() const { return lag(shape.taps()); }

    template <class Path, class Branch>
    HWY_INLINE void extend(const Path& head, size_t n, const Branch& branch, Real* out) const {
        add_shares(head, n, branch, 0, out);
    }
    template <class Path, class Branch>
    HWY_INLINE void prepend(const Path& tail, size_t n, const Branch& branch, Real* out) const {
        add_shares(tail, n - 1, branch, 1, out);
    }

    template <class Path, class Branch>
    HWY_INLINE Real score(const Path& head, size_t, const Branch& branch, const Real* tail) const {
        const int last = shape.taps() - 1;
        Complex r[Shape::most_taps];
        Toeplitz<Shape> matrix(shape);
        matrix.lags[0] = widen<Symbol>(all(1 / matrix.scale(shape.taps())));
        for (int p = 0; p <= last; ++p) {
            r[p] = read<Complex>(head, match(p)) + read<Complex>(tail, match(p));
            if (p > 0) {
                const Symbol before = read<Symbol>(head, lag(p));
                matrix.lags[p] =
                    (p < last ? before : before + branch.corner()) + read<Symbol>(tail, lag(p));
            }
        }
        return matrix.minus_form(r, One());
    }

private:
    /// Places in a path.
    HWY_INLINE int lag(int p) const { return match(shape.taps()) + (p - 1) * Shape::symbol_parts; }

    /// Adds the branch's last lag, and the shares of its symbol `own`, which is sent at time n.
    template <class Path, class Branch>
    HWY_INLINE void add_shares(const Path& path, size_t n, const Branch& branch, int own,
                               Real* out) const {
        const int last = shape.taps() - 1;
        const Symbol u = branch.symbol(own);
        // Outside the burst u is zero, and any window will do.
        n = n < last_symbol ? n : last_symbol;
        const Complex* window = last > 1 ? windows + n * shape.taps() : samples + n;
        for (int p = 0; p <= last; ++p)
            write(out + match(p), add_conj_product(read<Complex>(path, match(p)), u, window[p]));
        for (int p = 1; p < last; ++p)
            write(out + lag(p), add_conj_product(read<Symbol>(path, lag(p)), branch.symbol(own + p),
                                                 u * all(lag_scale)));
        write(out + lag(last), read<Symbol>(path, lag(last)) + branch.corner());
    }
};

template <class Shape>
constexpr uint32_t unrolled_states<Projection<Shape>> = 16;

void projection_kernel(job& work) {
    if (work.format.binary)
        return run_with_taps<Projection, 5, true, 2>(work);
    if (work.format.points.size() == 4)
        return run_with_taps<Projection, 4, false, 4>(work);
    run_with_taps<Projection, 3, false, 8>(work);
}

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(projection_kernel);
void run_projection(job& work) { HWY_DYNAMIC_DISPATCH(projection_kernel)(work); }
} // namespace gr::twophase
#endif
