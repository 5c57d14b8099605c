// SPDX-License-Identifier: GPL-3.0-or-later
// The whitened matched filter of a whole burst.
//
// With H the channel from the data symbols x to the samples y of all antennas, |y - H x|^2 is
// x^H G x - 2 Re(x^H b) and a constant, where G = H^H H and b = H^H y. Factoring G = F^H F from the
// burst's end, with F lower triangular, makes that |z - F x|^2 for z = F^-H b. Row n of F is a
// causal channel of minimum phase, whose first taps hold most of the energy (Forney, IEEE Trans.
// Inf. Theory 18, 1972). For real symbols the real parts of G and b suffice.
#if defined(TWOPHASE_WHITENED_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_WHITENED_FILTER_INL_H
#undef TWOPHASE_WHITENED_FILTER_INL_H
#else
#define TWOPHASE_WHITENED_FILTER_INL_H
#endif

#include "kernel/batch/antennas-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

template <class Shape>
class WhitenedFilter {
public:
    using Symbol = typename Shape::Symbol;

    /// Without a guard, P - 1 neighbours on each side count as Gaussian symbols.
    explicit WhitenedFilter(const trellis& t)
        : d_format(t), d_taps(t.taps), d_length(t.symbols.size()), d_neighbours(t.first_row),
          d_rows(d_length + 3 * d_taps), d_matrix(d_rows * d_taps), d_vector(d_rows),
          d_unknown(d_rows), d_loading((Shape::binary ? 0.5f : 1.0f) / t.point_energy) {
        for (ptrdiff_t m = -d_neighbours; m < d_length + d_neighbours; ++m)
            d_unknown[m + d_taps] = m < 0 || m >= d_length || t.steps[m].new_bits;
    }

    /// Row n of F, newest symbol first, and of z. Both are zero for known symbols and after the
    /// end.
    const Symbol* channel() const { return &d_matrix[d_taps * d_taps]; }
    const Symbol* samples() const { return &d_vector[d_taps]; }
    /// What has been added to the diagonal of G, as in an MMSE equalizer. A search takes it off.
    float loading() const { return d_loading; }

    void clear() {
        std::fill_n(d_matrix.data(), d_rows * d_taps, Shape::symbol(0.0f));
        std::fill_n(d_vector.data(), d_rows, Shape::symbol(0.0f));
    }

    /// Adds an antenna. Its taps at sample n start at `taps + n * stride`.
    HWY_NOINLINE void add(const Batch& batch, const Complex* taps, size_t stride) {
        const ptrdiff_t count = d_taps, first = d_format.first_row, end = d_format.end_row;
        Symbol products[triangle(max_taps, 0)];
        for (ptrdiff_t n = 0; n < d_length + count - 1; ++n, taps += stride) {
            if (n == 0 || stride)
                for (int p = 0; p < count; ++p)
                    for (int q = 0; q <= p; ++q)
                        products[triangle(p, q)] =
                            part(add_conj_product(all(sample()), taps[q], taps[p]));
            Complex y = n < first  ? batch.edge_samples[0][first - 1 - n]
                        : n >= end ? batch.edge_samples[1][n - end]
                                   : batch.samples[n];
            for (ptrdiff_t p = std::max<ptrdiff_t>(n - d_length + 1, 0); p < count && p <= n; ++p)
                if (!is_unknown(n - p))
                    y = sub_product(y, Shape::symbol(d_format.symbols[n - p]), taps[p]);
            for (int q = 0; q < count; ++q) {
                if (!is_unknown(n - q))
                    continue;
                b(n - q) = b(n - q) + part(add_conj_product(all(sample()), taps[q], y));
                Symbol* row = g(n - q);
                for (int p = q; p < count; ++p)
                    if (is_unknown(n - p))
                        row[p - q] = row[p - q] + products[triangle(p, q)];
            }
        }
    }

    /// Turns G and b into F and z.
    HWY_NOINLINE void factor() {
        for (ptrdiff_t m = -d_neighbours; m < 0; ++m)
            eliminate_forwards(m);
        for (ptrdiff_t m = d_length + d_neighbours; m-- > 0;) {
            if (is_unknown(m))
                eliminate_backwards(m);
            if (m >= d_length) {
                std::fill_n(g(m), d_taps, Shape::symbol(0.0f));
                b(m) = Shape::symbol(0.0f);
            }
        }
    }

private:
    const trellis& d_format;
    const ptrdiff_t d_taps, d_length, d_neighbours, d_rows;
    Buffer<Symbol> d_matrix, d_vector;
    std::vector<char> d_unknown;
    const float d_loading;

    static HWY_INLINE Symbol part(Complex value) {
        if constexpr (Shape::binary)
            return value.re;
        else
            return value;
    }
    bool is_unknown(ptrdiff_t m) const { return d_unknown[m + d_taps]; }
    /// Entry p of it is G's between symbols m and m - p.
    Symbol* g(ptrdiff_t m) const { return &d_matrix[(m + d_taps) * d_taps]; }
    Symbol& b(ptrdiff_t m) const { return d_vector[m + d_taps]; }
    Real pivot(ptrdiff_t m) const { return hn::Max(real(g(m)[0]), all(0.0f)) + all(d_loading); }

    void eliminate_forwards(ptrdiff_t m) {
        const Real inverse = all(1.0f) / pivot(m);
        for (int p = int(d_taps) - 1; p > 0; --p) {
            const Symbol share = g(m + p)[p] * inverse;
            b(m + p) = sub_product(b(m + p), share, b(m));
            for (int q = 1; q <= p; ++q)
                g(m + p)[p - q] = sub_conj_product(g(m + p)[p - q], g(m + q)[q], share);
            g(m + p)[p] = Shape::symbol(0.0f);
        }
    }

    void eliminate_backwards(ptrdiff_t m) {
        Symbol* row = g(m);
        const Real root = hn::Sqrt(pivot(m)), inverse = all(1.0f) / root;
        row[0] = widen<Symbol>(root);
        b(m) = b(m) * inverse;
        for (int p = 1; p < d_taps; ++p)
            row[p] = row[p] * inverse;
        for (int p = 1; p < d_taps && p <= m; ++p) {
            b(m - p) = sub_conj_product(b(m - p), row[p], b(m));
            Symbol* earlier = g(m - p);
            for (int q = p; q < d_taps; ++q)
                earlier[q - p] = sub_conj_product(earlier[q - p], row[p], row[q]);
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
