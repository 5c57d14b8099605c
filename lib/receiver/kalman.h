// SPDX-License-Identifier: GPL-3.0-or-later
// The Kalman filter for whatever moves along a burst. Its state is a value and that value's slope.
// Variances are those of each real part.
#pragma once

#include "vectors.h"

namespace gr::twophase::receiver {

struct process {
    double walk = 0;  ///< the variance that the value gains per unit of time
    double bend = 0;  ///< and that its slope gains
    double omega = 0; ///< a spring that pulls the value back to zero, in radians per unit of time
    double power = 0; ///< the value's variance at the start

    /// Twice the spring's damping ratio. The spectrum is then flat to about `omega`, as a fading
    /// path's is.
    static constexpr double friction = 1;

    /// A steady process whose spectrum has the RMS width `omega`.
    static process fading(double power, double omega) {
        return {0, 2 * friction * power * omega * omega * omega, omega, power};
    }
};

template <class T>
struct course {
    T value{}, slope{};

    T after(double time) const { return value + slope * time; }
};

/// One step of a process, by the bilinear transform, which keeps a steady one steady.
struct transition {
    double vv, vs, sv, ss; ///< to the value or the slope, from the value or the slope
    double time, walk, bend;

    transition(const process& of, double time_) : time(time_), walk(of.walk * time) {
        const double half = of.omega * time / 2, drag = process::friction * half;
        const double scale = of.omega ? 1 / (1 + drag + half * half) : 1;
        vv = (1 + drag - half * half) * scale, vs = time * scale;
        sv = -of.omega * of.omega * vs, ss = (1 - drag - half * half) * scale;
        bend = of.bend * vs * scale;
    }
    template <class T>
    course<T> operator()(const course<T>& x) const {
        return {vv * x.value + vs * x.slope, sv * x.value + ss * x.slope};
    }
    transition transposed() const {
        transition other = *this;
        other.vs = sv, other.sv = vs, other.walk = other.bend = 0;
        return other;
    }
};

/// How a measurement corrects a course.
struct correction {
    double value, slope; ///< per unit of the innovation
    double weight;       ///< one over the innovation's variance
    double spread;       ///< that variance over the measurement's

    /// Returns the innovation.
    template <class T>
    T operator()(course<T>& x, T measured) const {
        const T innovation = measured - x.value;
        x.value += value * innovation, x.slope += slope * innovation;
        return innovation;
    }
};

/// Of a course's error.
struct covariance {
    double vv = 0, vs = 0, ss = 0;

    static covariance at_start(const process& of) {
        return {of.power, 0, of.power * of.omega * of.omega};
    }
    void advance(const transition& by) {
        const course<double> left = by(course<double>{vv, vs}), right = by(course<double>{vs, ss});
        vv = by.vv * left.value + by.vs * right.value + by.walk + by.bend * by.time * by.time / 4;
        vs = by.sv * left.value + by.ss * right.value + by.bend * by.time / 2;
        ss = by.sv * left.slope + by.ss * right.slope + by.bend;
    }
    /// What advance() would make of `vv`.
    double variance_after(const process& of, double time) const {
        if (of.bend == 0 && of.omega == 0)
            return vv + (2 * vs + ss * time + of.walk) * time;
        covariance later = *this;
        later.advance({of, time});
        return later.vv;
    }
    correction update(double precision) {
        const double spread = 1 + vv * precision, inverse = 1 / spread;
        const double weight = precision * inverse;
        const correction made{vv * weight, vs * weight, weight, spread};
        ss -= vs * made.slope, vs *= inverse, vv *= inverse;
        return made;
    }
};

} // namespace gr::twophase::receiver
