// SPDX-License-Identifier: GPL-3.0-or-later
// Bursts on their way into the lanes, one per lane, and results on their way out.
#if defined(TWOPHASE_BATCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TWOPHASE_BATCH_INL_H
#undef TWOPHASE_BATCH_INL_H
#else
#define TWOPHASE_BATCH_INL_H
#endif

#include "job.h"
#include "kernel/simd/transpose-inl.h"

#include <hwy/contrib/math/math-inl.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// What a detector leaves in a batch besides decisions, at the batch's scale.
struct Findings {
    Complex taps[max_taps];
    Real residual, noise_var, signal_power, alpha;
};

class Batch {
public:
    /// With fewer bursts `at_once` than there are lanes, the last burst fills the rest.
    explicit Batch(job& work, size_t at_once = lanes)
        : format(work.format), how(work.how), in(work.in),
          soft(work.out.llrs || work.out.least_llr), samples(format.steps.size()),
          symbols(format.payload_len), llrs(soft ? format.payload_len * format.bits : 0),
          d_work(work), d_at_once(at_once),
          d_bits(work.out.bits ? format.payload_len * format.bits : 0),
          d_values(format.differential() ? format.payload_len : 0) {}

    const trellis& format;
    const options& how;
    const bursts& in;
    const bool soft;

    Buffer<Complex> samples; ///< turned back, scaled to a peak near 1, and zero where unusable
    Real energy;             ///< of those
    Buffer<Int> symbols;     ///< the decisions; on loading, the earlier ones if there are any
    Buffer<Real> llrs;
    Findings found;
    /// Without a guard, the samples before and after the usable ones, outwards from those.
    Complex edge_samples[2][max_taps];

    bool gives_decisions() const { return d_work.out.symbols || d_work.out.bits || soft; }

    /// Loads the next bursts, unless none is left.
    bool load() {
        if (!claim())
            return false;
        load_antenna(0);
        return true;
    }

    /// Takes the next bursts without loading them, unless none is left.
    bool claim() {
        // Threads take several batches at once, so that they seldom meet at the counter or write
        // to the same cache line.
        d_first += d_at_once;
        if (d_first >= d_claimed) {
            const size_t batches = std::clamp<size_t>(in.count / (64 * lanes), 1, 32);
            d_first = d_work.unclaimed.fetch_add(batches * d_at_once);
            d_claimed = std::min(d_first + batches * d_at_once, in.count);
            if (d_first >= in.count)
                return false;
        }
        d_count = std::min(d_at_once, d_claimed - d_first);
        return true;
    }

    /// Loads the bursts that another batch has claimed, as one antenna has them.
    void load(const Batch& leader, size_t antenna) {
        d_first = leader.d_first;
        d_count = leader.d_count;
        load_antenna(antenna);
    }

    /// Multiplies the samples, and the taps in the findings.
    HWY_NOINLINE void amplify(Real factor) {
        for (size_t n = 0; n < format.steps.size(); ++n)
            samples[n] = samples[n] * factor;
        for (size_t row = 0; row < format.first_row; ++row)
            for (auto& side : edge_samples)
                side[row] = side[row] * factor;
        for (int p = 0; p < format.taps; ++p)
            found.taps[p] = found.taps[p] * factor;
        energy = energy * factor * factor;
        set_scale(scale() * factor);
    }

    /// What the input has been multiplied by; 0 for an invalid burst.
    Real scale() const { return d_scale.vector(); }
    void set_scale(Real scale) { d_scale = Lanewise<float>(scale); }

    HWY_NOINLINE void load_antenna(size_t antenna) {
        d_antenna = antenna;
        gather_samples();
        normalise();
        if (in.cfo || format.rotation != 0)
            turn_back();
        set_edges_aside();
        if (in.previous)
            load_previous();
        found.alpha = all(1.0f);
    }

    /// Writes the results of the loaded bursts.
    void store() const {
        store_decisions();
        store_findings();
    }

    HWY_NOINLINE void store_decisions() const {
        const results& out = d_work.out;
        if (out.symbols)
            store_bytes(symbols.data(), format.payload_len, out.symbols);
        if (out.bits)
            store_bits(out.bits);
        if (out.llrs)
            store_llrs(out.llrs);
        if (out.least_llr) {
            Real least = all(INFINITY);
            for (size_t bit = 0; bit < format.payload_len * format.bits; ++bit)
                least = hn::Min(least, hn::Abs(llrs[bit]));
            store_figure(least, out.least_llr);
        }
    }

    HWY_NOINLINE void store_findings() const {
        const results& out = d_work.out;
        if (out.taps)
            store_taps(out.taps);
        if (out.stats)
            store_statistics(out.stats);
    }

    /// What the decisions stand for: themselves, or the values of a differential format.
    HWY_NOINLINE const Int* values() const {
        if (!format.differential())
            return symbols.data();
        const size_t points = format.points.size();
        for (size_t n = 0; n < format.payload_len; ++n) {
            const int known = format.references[n];
            const Int before = known == trellis::follows_data ? symbols[n - 1] : all_int(known);
            const Int step = hn::And(symbols[n] - before, all_int(points - 1));
            Int value = all_int(format.step_values[0]);
            for (size_t a = 1; a < points; ++a)
                value = select(equal(step, all_int(a)), all_int(format.step_values[a]), value);
            d_values[n] = value;
        }
        return d_values.data();
    }

    /// Writes a value for each loaded burst into an array for all.
    void store_figure(Real values, float* out) const {
        std::copy_n(Lanewise<float>(values).at, used(), out + d_first);
    }

    /// A batch's worth of memory to fetch ahead: the next batch's samples, if they are known to be
    /// in one piece.
    const void* upcoming() const {
        if (in.starts || in.antennas > 1 || d_first + d_at_once + lanes > in.count)
            return samples.data();
        return in.samples + (d_first + d_at_once) * format.steps.size();
    }

    /// The caller's noise_var at the batch's scale.
    Real given_noise_var() const {
        Lanewise<float> scaled;
        for (size_t lane = 0; lane < lanes; ++lane)
            scaled.at[lane] = float(std::clamp(*how.noise_var * gain(lane), 1e-30, 1e30));
        return scaled.vector();
    }

    /// The caller's prior for a bit. NaN counts as none.
    Real prior(size_t bit) const {
        Lanewise<float> llrs;
        for (size_t lane = 0; lane < lanes; ++lane) {
            const float llr = in.priors[burst_in(lane) * format.payload_len * format.bits + bit];
            llrs.at[lane] = std::isnan(llr) ? 0 : std::clamp(llr, -largest_prior, largest_prior);
        }
        return llrs.vector();
    }

    /// Set `index` of the `sets` sets of taps that the caller gave for each burst.
    void load_given_taps(size_t index, size_t sets, Complex* taps) const {
        for (int p = 0; p < format.taps; ++p) {
            Lanewise<float> re, im;
            for (size_t lane = 0; lane < lanes; ++lane) {
                sample tap = in.taps[(burst_in(lane) * sets + index) * format.taps + p];
                if (format.rotation != 0)
                    tap *= turn(-format.rotation * p);
                re.at[lane] = tap.real();
                im.at[lane] = tap.imag();
            }
            taps[p] = Complex{re.vector(), im.vector()} * d_scale.vector();
        }
    }

private:
    static constexpr size_t exponent_mask = 0x7f800000;

    job& d_work;
    const size_t d_at_once;
    const sample d_unrotate = turn(-format.rotation);
    Buffer<Int> d_bits, d_values;
    size_t d_first = 0, d_claimed = 0, d_count = 0, d_antenna = 0;
    Lanewise<float> d_scale; // a power of two, so that scaling rounds nothing; 0 for a bad burst

    static sample turn(double cycles) { return sample(std::polar(1.0, 2 * M_PI * cycles)); }
    size_t used() const { return std::min(d_count, lanes); } // tells the compiler the bound
    bool valid(size_t lane) const { return d_scale.at[lane] != 0; }
    double gain(size_t lane) const { return double(d_scale.at[lane]) * d_scale.at[lane]; }
    size_t row_of_findings(size_t lane) const { return (d_first + lane) * in.antennas + d_antenna; }
    /// Lanes past the last burst repeat it.
    size_t burst_in(size_t lane) const { return d_first + std::min(lane, d_count - 1); }

    void gather_samples() {
        const size_t length = format.steps.size();
        const sample* source[lanes];
        for (size_t lane = 0; lane < lanes; ++lane)
            source[lane] = in.samples + d_antenna * in.antenna_stride +
                           (in.starts ? size_t(in.starts[burst_in(lane)])
                                      : burst_in(lane) * length * in.antennas);
        Complex* y = samples.data();
        for (size_t n = 0; n + 2 < length; n += 2)
            transpose_pair(source, n, y + n);
        transpose_pair(source, length - 2, y + length - 2);
    }

    /// The largest exponent among samples `first` to `end`, as the bits of a float.
    HWY_INLINE Int peak_exponent(size_t first, size_t end) const {
        const Complex* y = samples.data();
        Int peak = all_int(0);
        for (size_t n = first; n < end; ++n)
            peak =
                hn::Max(peak, hn::Max(hn::And(hn::BitCast(ints, y[n].re), all_int(exponent_mask)),
                                      hn::And(hn::BitCast(ints, y[n].im), all_int(exponent_mask))));
        return peak;
    }

    void normalise() {
        constexpr size_t largest_scalable = 0x7e800000;
        Complex* y = samples.data();
        const size_t length = format.steps.size(), first = format.first_row, end = format.end_row;
        const Int peak = peak_exponent(first, end);
        const Int peak_anywhere =
            hn::Max(peak, hn::Max(peak_exponent(0, first), peak_exponent(end, length)));
        const Mask bad =
            hn::Or(equal(peak, all_int(0)), equal(peak_anywhere, all_int(exponent_mask)));
        const Int inverse = all_int(0x7f000000) - hn::Min(peak, all_int(largest_scalable));
        const Real scale = hn::IfThenZeroElse(bad, hn::BitCast(floats, inverse));
        d_scale = Lanewise<float>(scale);
        Real sum = all(0.0f);
        for (size_t n = first; n < end; ++n) {
            y[n] = {hn::IfThenZeroElse(bad, y[n].re * scale),
                    hn::IfThenZeroElse(bad, y[n].im * scale)};
            sum = sum + norm(y[n]);
        }
        energy = sum;
        // A neighbour may be of any strength; 120 dB up, its square is still in range.
        auto bounded = [&](Real part) TWOPHASE_INLINE_LAMBDA {
            return hn::IfThenZeroElse(bad, clamp(part * scale, all(-1e6f), all(1e6f)));
        };
        for (size_t row = 0; row < first; ++row)
            for (size_t n : {row, end + row})
                y[n] = {bounded(y[n].re), bounded(y[n].im)};
    }

    void set_edges_aside() {
        for (size_t row = 0; row < format.first_row; ++row) {
            edge_samples[0][row] =
                std::exchange(samples[format.first_row - 1 - row], all(sample()));
            edge_samples[1][row] = std::exchange(samples[format.end_row + row], all(sample()));
        }
    }

    /// Removes the carrier offset and the format's rotation.
    void turn_back() {
        Lanewise<float> radians;
        for (size_t lane = 0; in.cfo && lane < lanes; ++lane) {
            const double cycles = in.cfo[burst_in(lane)];
            radians.at[lane] =
                float(-2 * M_PI * (std::abs(cycles) <= 1 ? cycles : std::remainder(cycles, 1.0)));
        }
        const Complex unit =
            Complex{hn::Cos(floats, radians.vector()), hn::Sin(floats, radians.vector())} *
            all(d_unrotate);
        Complex phasor = all(sample(1));
        Complex* y = samples.data();
        for (size_t n = 0, end = format.steps.size(); n < end; ++n) {
            y[n] = y[n] * phasor;
            phasor = phasor * unit;
            if (n % 32 == 31) // a Newton step back to magnitude 1
                phasor = phasor * hn::NegMulAdd(norm(phasor), all(0.5f), all(1.5f));
        }
    }

    void load_previous() {
        const size_t length = format.payload_len;
        auto* rows = reinterpret_cast<char*>(symbols.data());
        for (size_t lane = 0; lane < lanes; ++lane) {
            const uint8_t* source = in.previous + burst_in(lane) * length;
            for (size_t n = 0; n < length; ++n) {
                const int32_t index = source[n];
                std::memcpy(rows + (n * lanes + lane) * sizeof index, &index, sizeof index);
            }
        }
    }

    /// One byte per value, four at a time.
    void store_bytes(const Int* values, size_t length, uint8_t* out) const {
        const size_t count = used();
        const Mask bad = hn::Eq(d_scale.vector(), all(0.0f));
        out += d_first * length;
        size_t n = 0;
        for (; n + 4 <= length; n += 4) {
            const Int word = values[n] + hn::ShiftLeft<8>(values[n + 1]) +
                             hn::ShiftLeft<16>(values[n + 2]) + hn::ShiftLeft<24>(values[n + 3]);
            const Lanewise<int32_t> words(select(bad, all_int(0), word));
            for (size_t lane = 0; lane < count; ++lane)
                std::memcpy(out + lane * length + n, &words.at[lane], 4);
        }
        for (; n < length; ++n) {
            const Lanewise<int32_t> last(select(bad, all_int(0), values[n]));
            for (size_t lane = 0; lane < count; ++lane)
                out[lane * length + n] = uint8_t(last.at[lane]);
        }
    }

    void store_bits(uint8_t* out) const {
        Int* next = d_bits.data();
        const Int* decided = values();
        for (size_t n = 0, length = format.payload_len; n < length; ++n)
            for (int bit = format.bits; bit-- > 0;)
                *next++ = hn::And(hn::ShiftRightSame(decided[n], bit), all_int(1));
        store_bytes(d_bits.data(), format.payload_len * format.bits, out);
    }

    void store_llrs(float* out) const {
        const size_t length = format.payload_len * format.bits;
        const auto* rows = reinterpret_cast<const char*>(llrs.data());
        for (size_t lane = 0; lane < used(); ++lane) {
            float* row = out + (d_first + lane) * length;
            for (size_t n = 0; n < length; ++n)
                std::memcpy(row + n, rows + (n * lanes + lane) * sizeof(float), sizeof(float));
            if (!valid(lane))
                std::fill_n(row, length, 0.0f);
        }
    }

    void store_taps(sample* out) const {
        for (int p = 0; p < format.taps; ++p) {
            Complex tap = found.taps[p];
            if (format.rotation != 0)
                tap = tap * all(turn(format.rotation * p));
            Lanewise<float> re(tap.re / d_scale.vector()), im(tap.im / d_scale.vector());
            for (size_t lane = 0; lane < used(); ++lane)
                out[row_of_findings(lane) * format.taps + p] =
                    valid(lane) ? sample(re.at[lane], im.at[lane]) : sample();
        }
    }

    void store_statistics(statistics* out) const {
        const Real snr = clamp(found.signal_power / found.noise_var, all(1e-10f), all(1e14f));
        Lanewise<float> residual(found.residual), energies(energy), noise(found.noise_var),
            snr_db(rough_log(snr) * all(4.342945f)), alpha(found.alpha);
        for (size_t lane = 0; lane < used(); ++lane) {
            if (!valid(lane)) {
                out[row_of_findings(lane)] = {NAN, NAN, NAN, NAN, NAN, false};
                continue;
            }
            const double undo = 1 / gain(lane);
            out[row_of_findings(lane)] = {residual.at[lane] * undo, energies.at[lane] * undo,
                                          noise.at[lane] * undo,    snr_db.at[lane],
                                          alpha.at[lane],           true};
        }
    }
};

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
