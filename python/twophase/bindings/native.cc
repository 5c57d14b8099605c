// SPDX-License-Identifier: GPL-3.0-or-later
// The library on NumPy arrays. Shapes are checked here, so that no call reads outside an array.
#include <gnuradio/twophase/convolutional.h>
#include <gnuradio/twophase/detect.h>
#include <gnuradio/twophase/drift.h>
#include <gnuradio/twophase/front_end.h>
#include <gnuradio/twophase/kernel.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>

namespace py = pybind11;
using namespace gr::twophase;

namespace {

template <class T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;

void expect(bool ok, const char* message) {
    if (!ok)
        throw py::value_error(message);
}

template <class T>
std::vector<T> to_vector(const array<T>& values) {
    return {values.data(), values.data() + values.size()};
}

/// The data of an optional array, which must have `size` values.
template <class T>
const T* sized(const std::optional<array<T>>& values, size_t size, const char* message) {
    expect(!values || size_t(values->size()) == size, message);
    return values ? values->data() : nullptr;
}

bursts locate(const burst_format& format, const array<sample>& samples,
              const std::optional<array<int64_t>>& starts, const std::optional<array<double>>& cfo,
              size_t antennas = 1) {
    expect(antennas >= 1 && antennas <= max_antennas, "antennas is out of range");
    const size_t length = format.num_samples() * antennas, size = samples.size();
    bursts in;
    in.antennas = antennas;
    in.antenna_stride = format.num_samples();
    in.samples = samples.data();
    in.count = starts ? starts->size() : size / length;
    in.starts = starts ? starts->data() : nullptr;
    for (size_t n = 0; starts && n < in.count; ++n)
        expect(in.starts[n] >= 0 && size_t(in.starts[n]) + length <= size,
               "starts must leave every burst inside samples");
    in.cfo = sized(cfo, in.count, "cfo must have one value per burst");
    return in;
}

py::tuple
detect_arrays(const burst_format& format, const options& how, const array<sample>& samples,
              bool soft, const std::optional<array<int64_t>>& starts,
              const std::optional<array<double>>& cfo, const std::optional<array<sample>>& taps,
              const std::optional<array<uint8_t>>& previous,
              const std::optional<array<float>>& priors, size_t antennas, bool wants_least) {
    const size_t length = format.num_samples(), payload = format.payload_len();
    const size_t num_bits = payload * format.bits_per_symbol(), num_taps = format.num_taps();
    bursts in = locate(format, samples, starts, cfo, antennas);
    in.taps_per_sample = taps && taps->ndim() == 3;
    in.taps = sized(taps, in.count * num_taps * (in.taps_per_sample ? length : 1),
                    "taps must have num_taps values per burst or per sample");
    in.previous = sized(previous, in.count * payload, "previous must have a payload per burst");
    in.priors = sized(priors, in.count * num_bits, "priors must have one value per bit");

    // With one bit per symbol and no coding, one array serves as both.
    const bool one_bit = num_bits == payload && !format.is_differential();
    array<uint8_t> symbols({in.count, payload});
    array<uint8_t> bits = one_bit ? symbols : array<uint8_t>({in.count, num_bits});
    array<sample> found_taps({in.count * antennas, num_taps});
    array<statistics> stats(in.count * antennas);
    std::optional<array<float>> llrs, least;
    if (wants_least)
        least = array<float>(in.count);
    if (soft)
        llrs = array<float>({in.count, num_bits});
    const results out{symbols.mutable_data(),
                      one_bit ? nullptr : bits.mutable_data(),
                      soft ? llrs->mutable_data() : nullptr,
                      found_taps.mutable_data(),
                      stats.mutable_data(),
                      least ? least->mutable_data() : nullptr};
    {
        py::gil_scoped_release unlocked;
        detect(format, how, in, out);
    }
    return py::make_tuple(symbols, bits, llrs, found_taps, stats, least);
}

/// The share of each burst's energy that detection leaves unexplained; 2 for an invalid burst.
array<double> unexplained(const burst_format& format, const options& how,
                          const array<sample>& samples, const array<int64_t>& starts,
                          const array<double>& cfo) {
    const bursts in = locate(format, samples, starts, cfo);
    array<double> shares(in.count);
    double* share = shares.mutable_data();
    {
        py::gil_scoped_release unlocked;
        std::vector<statistics> stats(in.count);
        results out;
        out.stats = stats.data();
        detect(format, how, in, out);
        for (const statistics& burst : stats)
            *share++ = std::fmin(burst.residual / burst.energy, 2.0);
    }
    return shares;
}

array<float> motion(const burst_format& format, const array<sample>& samples,
                    const array<int64_t>& starts, const std::optional<array<double>>& cfo,
                    const array<uint8_t>& decisions) {
    bursts in = locate(format, samples, starts, cfo);
    in.previous = sized<uint8_t>(decisions, in.count * format.payload_len(),
                                 "decisions must have a payload per burst");
    array<float> figures(in.count);
    {
        py::gil_scoped_release unlocked;
        channel_motion(format, in, figures.mutable_data());
    }
    return figures;
}

array<sample> filter_runs(const array<float>& bank, const array<sample>& samples, size_t count,
                          const array<double>& starts, const array<double>& spacing,
                          const array<double>& cfo, const array<double>& cfo_drift,
                          const array<sample>& dc, const array<int64_t>& ends) {
    const py::ssize_t runs = starts.size();
    expect(bank.ndim() == 2 && bank.size() > 0, "bank must be phases by taps");
    for (py::ssize_t size : {spacing.size(), cfo.size(), cfo_drift.size(), dc.size(), ends.size()})
        expect(size == runs, "each run needs a start, spacing, cfo, cfo_drift, dc and end");
    for (py::ssize_t n = 0; n < runs; ++n) {
        expect(std::abs(starts.data()[n]) < 1e15, "starts must be finite");
        expect(spacing.data()[n] > 0 && spacing.data()[n] * double(count) < 1e10,
               "spacing must be positive and modest");
    }
    const filter_bank filter{bank.data(), size_t(bank.shape(0)), size_t(bank.shape(1))};
    array<sample> out({size_t(runs), count});
    sample* row = out.mutable_data();
    const size_t size = samples.size();
    {
        py::gil_scoped_release unlocked;
        for (py::ssize_t n = 0; n < runs; ++n, row += count)
            filter_at(filter, samples.data(), size,
                      {starts.data()[n], cfo.data()[n], dc.data()[n], ends.data()[n]},
                      cfo_drift.data()[n], spacing.data()[n], count, row);
    }
    return out;
}

struct scanner {
    std::vector<pattern> patterns;
    size_t hypotheses = 0;
    size_t models = 0;
    size_t reach = 0;
    scan_screen screen;

    explicit scanner(const std::vector<std::pair<array<size_t>, array<sample>>>& parts) {
        expect(!parts.empty() && parts[0].second.ndim() == 3, "a pattern is needed");
        hypotheses = parts[0].second.shape(0);
        models = parts[0].second.shape(1);
        for (const auto& [offsets, basis] : parts) {
            expect(basis.ndim() == 3 && basis.size() > 0 && size_t(basis.shape(0)) == hypotheses &&
                       size_t(basis.shape(1)) == models && basis.shape(2) == offsets.size(),
                   "each basis must be hypotheses by vectors by offsets");
            patterns.push_back({to_vector(offsets), to_vector(basis)});
            reach =
                std::max(reach, *std::max_element(offsets.data(), offsets.data() + offsets.size()));
        }
    }

    void set_screen(size_t step, const std::vector<float>& floors) {
        expect(floors.size() == models && screen.floors.empty(),
               "a floor per model is needed, once");
        screen = {step, floors};
        reach += step * (models - 1);
    }

    /// `samples` has a row per antenna.
    py::tuple run(const array<sample>& samples, bool correlated) const {
        expect(samples.ndim() == 2 && samples.shape(0) >= 1 &&
                   size_t(samples.shape(0)) <= max_antennas,
               "samples must have a row per antenna");
        const size_t size = samples.shape(1), count = size - std::min(size, reach);
        const antenna_rows in{samples.data(), size_t(samples.shape(0)), size, correlated};
        array<float> share({models, count});
        array<int32_t> best({models, count});
        if (count) {
            py::gil_scoped_release unlocked;
            scan(patterns, hypotheses, models, screen, in, count, share.mutable_data(),
                 best.mutable_data());
        }
        return py::make_tuple(share, best);
    }
};

/// Rows of samples with their symbols, and room for a fit to each.
struct fitting {
    const array<sample>&symbols, &samples;
    size_t bursts, count, num_taps;
    array<sample> taps, signal, error;

    fitting(const array<sample>& symbols_, const array<sample>& samples_)
        : symbols(symbols_), samples(samples_) {
        expect(symbols.ndim() == 2 && samples.ndim() == 2 && symbols.shape(0) == samples.shape(0) &&
                   symbols.shape(1) >= samples.shape(1) && samples.shape(1) > 0,
               "each row of samples needs a row of symbols, num_taps - 1 longer");
        bursts = samples.shape(0);
        count = samples.shape(1);
        num_taps = symbols.shape(1) - count + 1;
        taps = array<sample>({bursts, num_taps});
        signal = array<sample>({bursts, count});
        error = array<sample>({bursts, count});
    }

    decided_stretch stretch(size_t n) const {
        return {symbols.data(n), samples.data(n), count, num_taps};
    }
    channel_fit fit(size_t n) {
        return {taps.mutable_data(n), signal.mutable_data(n), error.mutable_data(n)};
    }
};

py::tuple fit_channels(const array<sample>& symbols, const array<sample>& samples) {
    fitting rows(symbols, samples);
    array<double> noise_var(rows.bursts);
    {
        py::gil_scoped_release unlocked;
        for (size_t n = 0; n < rows.bursts; ++n)
            *noise_var.mutable_data(n) = fit_channel(rows.stretch(n), rows.fit(n));
    }
    return py::make_tuple(rows.taps, rows.signal, rows.error, noise_var);
}

py::tuple estimate_drifts(const array<sample>& symbols, const array<sample>& samples,
                          size_t anchor_first, size_t anchor_count, const array<float>& pulse_slope,
                          const array<double>& cfo_drift, const array<double>& stretching,
                          const array<double>& noise_var) {
    fitting rows(symbols, samples);
    expect(anchor_first <= rows.count && anchor_count <= rows.count - anchor_first,
           "the anchor must be inside the samples");
    for (size_t size : {cfo_drift.size(), stretching.size(), noise_var.size()})
        expect(size == rows.bursts, "each row needs a cfo_drift, stretching and noise_var");
    const drift_setup setup{anchor_first, anchor_count, to_vector(pulse_slope)};
    array<drift> found(rows.bursts);
    array<sample> unturned({rows.bursts, rows.count});
    {
        py::gil_scoped_release unlocked;
        for (size_t n = 0; n < rows.bursts; ++n) {
            const drift removed{0, cfo_drift.data()[n], 0, stretching.data()[n],
                                noise_var.data()[n]};
            *found.mutable_data(n) = estimate_drift(rows.stretch(n), setup, removed, rows.fit(n),
                                                    unturned.mutable_data(n));
        }
    }
    return py::make_tuple(found, unturned, rows.taps, rows.signal, rows.error);
}

py::tuple decode_words(const array<float>& llrs) {
    expect(llrs.ndim() == 2 && llrs.shape(1) % 2 == 0 && size_t(llrs.shape(1)) > 2 * code_memory,
           "llrs must have a row of two values per step for each code word");
    const size_t words = llrs.shape(0), length = llrs.shape(1), count = length / 2 - code_memory;
    array<float> message({words, count}), extrinsic({words, length});
    {
        py::gil_scoped_release unlocked;
        for (size_t n = 0; n < words; ++n)
            decode_convolutional(llrs.data(n), count, message.mutable_data(n),
                                 extrinsic.mutable_data(n));
    }
    return py::make_tuple(message, extrinsic);
}

size_t remove_clicks(click_filter& filter, py::array_t<sample, py::array::c_style> samples,
                     size_t first, bool ended) {
    const size_t size = samples.size();
    expect(first <= size, "first must be inside samples");
    sample* data = samples.mutable_data();
    py::gil_scoped_release unlocked;
    return filter.run(data, first, size, ended);
}

} // namespace

PYBIND11_MODULE(_native, module) {
    PYBIND11_NUMPY_DTYPE(statistics, residual, energy, noise_var, snr_db, alpha, valid);
    PYBIND11_NUMPY_DTYPE(drift, cfo, cfo_drift, delay, stretching, noise_var);
    module.attr("MAX_SYMBOLS") = max_symbols;
    module.attr("MAX_TAPS") = max_taps;
    module.attr("LARGEST_PRIOR") = largest_prior;
    module.attr("CODE_MEMORY") = code_memory;
    module.attr("CODE_POLYNOMIALS") = py::make_tuple(code_polynomials[0], code_polynomials[1]);
    module.attr("MAX_ANTENNAS") = max_antennas;
    module.attr("MAX_UNREDUCED_BRANCHES") = max_unreduced_branches;
    module.attr("MAX_STATES") = max_states;
    module.attr("VERSION") = TWOPHASE_VERSION;

    py::class_<burst_format>(module, "Format")
        .def(py::init([](const array<sample>& symbols, const array<sample>& points, int num_taps,
                         bool guard, double rotation, const array<double>& phases,
                         const array<uint8_t>& steps) {
            return burst_format(to_vector(symbols), to_vector(points), num_taps, guard, rotation,
                                {to_vector(phases), to_vector(steps)});
        }))
        .def_property_readonly("num_branches", &burst_format::num_branches);

    py::enum_<algorithm>(module, "Algorithm")
        .value("two_phase", algorithm::two_phase)
        .value("mlse", algorithm::mlse)
        .value("mlse_lms", algorithm::mlse_lms)
        .value("exhaustive", algorithm::exhaustive)
        .value("tracking", algorithm::tracking)
        .value("reduced_state", algorithm::reduced_state);

    py::class_<options>(module, "Options")
        .def(py::init<algorithm, std::optional<double>, std::optional<double>, double, int, bool,
                      size_t>());

    py::class_<scanner>(module, "Scanner")
        .def(py::init<const std::vector<std::pair<array<size_t>, array<sample>>>&>())
        .def("screen", &scanner::set_screen)
        .def("__call__", &scanner::run);

    py::class_<click_filter>(module, "ClickFilter")
        .def(
            py::init([](double ratio, size_t longest, size_t window, const array<sample>& weights) {
                return click_filter{ratio, longest, window, to_vector(weights)};
            }))
        .def("__call__", &remove_clicks, py::arg("samples").noconvert(), py::arg("first"),
             py::arg("ended"));

    module.def("fit_channels", &fit_channels);
    module.def("estimate_drifts", &estimate_drifts);
    module.def("decode_words", &decode_words);
    module.def("motion", &motion);
    module.def("detect", &detect_arrays);
    module.def("unexplained", &unexplained);
    module.def("filter_runs", &filter_runs);
    module.def("kernel", &kernel, "The vector target in use, such as 'AVX2'.");
    module.def("kernels", &kernels, "The vector targets that this machine can run, fastest first.");
}
