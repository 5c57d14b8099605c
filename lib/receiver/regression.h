// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit to rows, by the sweep operator (Goodnight, The American
// Statistician 33, 1979). Columns enter and leave one by one, which suits the choice of a model.
#pragma once

#include "vectors.h"

#include <cmath>

namespace gr::twophase::receiver {

class regression {
public:
    /// Takes the Gram matrix of columns of `rows` values. `weights` may be null.
    regression(const std::vector<const sample*>& columns, int rows, const float* weights) {
        assign(columns, rows, weights);
    }
    regression() = default;

    /// The same, in the memory that it has.
    void assign(const std::vector<const sample*>& columns, int rows, const float* weights) {
        d_size = int(columns.size()), d_count = 0;
        d_matrix.resize(d_size * d_size), d_columns.resize(d_size);
        std::vector<sample> weighted(weights ? rows : 0);
        for (int a = 0; a < d_size; ++a) {
            if (weights)
                weigh(weighted.data(), weights, columns[a], rows);
            for (int b = 0; b <= a; ++b) {
                at(a, b) = inner(weights ? weighted.data() : columns[a], columns[b], rows);
                at(b, a) = std::conj(at(a, b));
            }
            at(a, a).imag(0);
            d_columns[a] = {residual(a), false};
        }
    }

    /// Adds to an entry of the Gram matrix and to its mirror image, before any column has entered.
    void add(int a, int b, wide value) {
        at(a, b) += a == b ? value.real() : value;
        at(b, a) = std::conj(at(a, b));
        if (a == b)
            d_columns[a].energy = at(a, a).real();
    }

    /// Regresses all other columns on column k too, unless those that have entered span it.
    void include(int k) {
        if (may_enter(k))
            sweep(k);
    }
    void exclude(int k) { sweep(k); }
    bool includes(int k) const { return d_columns[k].has_entered; }
    int count() const { return d_count; }

    /// Of column k in the fit to column `target`.
    wide coefficient(int k, int target) const { return includes(k) ? at(k, target) : 0; }
    /// Entry (a, b) of the inverse Gram matrix of the columns that have entered.
    wide inverse(int a, int b) const { return includes(a) && includes(b) ? -at(a, b) : 0; }
    /// The inner product of what the fit leaves of two other columns.
    wide shared(int a, int b) const { return at(a, b); }
    /// The energy that the fit leaves of a column, and what would add to it without column k.
    double residual(int target) const { return at(target, target).real(); }
    double explained_by(int k, int target) const {
        return includes(k) ? std::norm(at(k, target)) / inverse(k, k).real() : 0;
    }
    /// And what would go from it with column k.
    double would_explain(int k, int target) const {
        return may_enter(k) ? std::norm(at(k, target)) / residual(k) : 0;
    }

private:
    struct column {
        double energy;
        bool has_entered;
    };
    int d_size = 0, d_count = 0;
    std::vector<wide> d_matrix;
    std::vector<column> d_columns;

    wide& at(int a, int b) { return d_matrix[a * d_size + b]; }
    const wide& at(int a, int b) const { return d_matrix[a * d_size + b]; }

    bool may_enter(int k) const {
        return residual(k) > std::max(1e-5 * d_columns[k].energy, 1e-30); // the sums are floats
    }

    void sweep(int k) {
        const double inverse = 1 / at(k, k).real(), sign = includes(k) ? -1 : 1;
        for (int a = 0; a < d_size; ++a) {
            if (a == k)
                continue;
            const wide factor = at(a, k) * inverse;
            for (int b = 0; b < d_size; ++b)
                at(a, b) -= factor * at(k, b);
            at(a, k) = sign * factor;
        }
        for (int b = 0; b < d_size; ++b)
            at(k, b) *= sign * inverse;
        at(k, k) = -inverse;
        d_columns[k].has_entered ^= true;
        d_count += int(sign);
    }
};

} // namespace gr::twophase::receiver
