// SPDX-License-Identifier: GPL-3.0-or-later
// The detectors on NumPy arrays. Shapes are checked here, so that no call reads outside an array.
#include "arrays.h"

#include <gnuradio/twophase/convolutional.h>
#include <gnuradio/twophase/detect.h>
#include <gnuradio/twophase/drift.h>
#include <gnuradio/twophase/front_end.h>
#include <gnuradio/twophase/kernel.h>

#include <algorithm>
#include <cmath>

using namespace gr::twophase;

namespace {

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

array<sample> filter_samples(const array<float>& bank, const array<sample>& samples, size_t count,
                             double start, double spacing, double cfo) {
    expect(bank.ndim() == 2 && bank.size() > 0, "bank must be phases by taps");
    expect(std::abs(start) < 1e15, "start must be finite");
    expect(spacing > 0 && spacing * double(count) < 1e10, "spacing must be positive and modest");
    const filter_bank filter{bank.data(), size_t(bank.shape(0)), size_t(bank.shape(1))};
    array<sample> out(count);
    sample* values = out.mutable_data();
    const size_t size = samples.size();
    {
        py::gil_scoped_release unlocked;
        filter_at(filter, samples.data(), size, {start, cfo, 0, int64_t(size)}, spacing, count,
                  values);
    }
    return out;
}

py::tuple fit_channels(const array<sample>& symbols, const array<sample>& samples) {
    expect(symbols.ndim() == 2 && samples.ndim() == 2 && symbols.shape(0) == samples.shape(0) &&
               symbols.shape(1) >= samples.shape(1) && samples.shape(1) > 0,
           "each row of samples needs a row of symbols, num_taps - 1 longer");
    const size_t rows = samples.shape(0), count = samples.shape(1);
    const size_t num_taps = symbols.shape(1) - count + 1;
    array<sample> taps({rows, num_taps}), signal({rows, count}), error({rows, count});
    array<double> noise_var(rows);
    {
        py::gil_scoped_release unlocked;
        for (size_t n = 0; n < rows; ++n)
            *noise_var.mutable_data(n) =
                fit_channel({symbols.data(n), samples.data(n), count, num_taps},
                            {taps.mutable_data(n), signal.mutable_data(n), error.mutable_data(n)});
    }
    return py::make_tuple(taps, signal, error, noise_var);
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

} // namespace

PYBIND11_MODULE(_native, module) {
    PYBIND11_NUMPY_DTYPE(statistics, residual, energy, noise_var, snr_db, alpha, valid);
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

    bind_receiver(module);
    module.def("fit_channels", &fit_channels);
    module.def("decode_words", &decode_words);
    module.def("motion", &motion);
    module.def("detect", &detect_arrays);
    module.def("unexplained", &unexplained);
    module.def("filter_run", &filter_samples);
    module.def("kernel", &kernel, "The vector target in use, such as 'AVX2'.");
    module.def("kernels", &kernels, "The vector targets that this machine can run, fastest first.");
}
