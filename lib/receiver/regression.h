// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit to rows, by the sweep operator (Goodnight, The American
// Statistician 33, 1979). Columns enter and leave one by one, which suits the choice of a model.
#pragma once

#include "vectors.h"

#include <cmath>

namespace gr::twophase::receiver {

class regression {
public:
    /// Takes the Gram matrix of `size` columns of `rows` values. `weights` may be null.
    regression(const sample* const* columns, int size, int rows, const float* weights);
    regression(const pooled<const sample*>& columns, int rows, const float* weights)
        : regression(columns.data(), int(columns.size()), rows, weights) {}

    /// Adds to an entry of the Gram matrix and to its mirror image, before any column has entered.
    void add(int a, int b, wide value) {
        if (a == b)
            d_columns[a].energy = (lower(a, a) += value.real()).real();
        else if (a > b)
            lower(a, b) += value;
        else
            lower(b, a) += std::conj(value);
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
    double residual(int target) const { return lower(target, target).real(); }
    double explained_by(int k, int target) const {
        return includes(k) ? std::norm(at(k, target)) / inverse(k, k).real() : 0;
    }
    /// And what would go from it with column k.
    double would_explain(int k, int target) const {
        return may_enter(k) ? std::norm(at(k, target)) / residual(k) : 0;
    }

private:
    struct column {
        double energy; // of the sums that it comes from
        bool has_entered;
    };
    int d_size, d_count = 0;
    scratch<wide> d_matrix; // it is Hermitian, so this is its lower triangle
    scratch<column> d_columns;

    wide& lower(int a, int b) { return d_matrix[a * (a + 1) / 2 + b]; }
    const wide& lower(int a, int b) const { return d_matrix[a * (a + 1) / 2 + b]; }
    wide at(int a, int b) const { return a >= b ? lower(a, b) : std::conj(lower(b, a)); }

    bool may_enter(int k) const {
        return residual(k) > std::max(1e-5 * d_columns[k].energy, 1e-30); // the sums are floats
    }
    void sweep(int k);
};

} // namespace gr::twophase::receiver
