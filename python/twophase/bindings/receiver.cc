// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's loops on NumPy arrays. All that take time run without Python's lock.
#include "arrays.h"

#include "receiver/demodulator.h"
#include "receiver/fsk.h"
#include "receiver/packet.h"
#include "receiver/peaks.h"
#include "receiver/tones.h"

#include <gnuradio/twophase/detect.h>

using namespace gr::twophase;
using namespace gr::twophase::receiver;

namespace {

using exact = py::array_t<sample, py::array::c_style>; // for work in place
using range = std::pair<int, int>;
using rows = py::array_t<sample>; // one for each antenna

size_t remove_clicks(click_filter& filter, exact samples, size_t first, bool ended) {
    const size_t size = samples.size();
    expect(first <= size, "first must be inside samples");
    sample* data = samples.mutable_data();
    py::gil_scoped_release unlocked;
    return filter.run(data, first, size, ended);
}

void limit(exact values, size_t block, float ratio) {
    expect(block > 0, "block must be positive");
    sample* data = values.mutable_data();
    const size_t blocks = values.size() / block;
    py::gil_scoped_release unlocked;
    limit_overshoot(data, blocks, block, ratio);
}

/// The frequency and amplitude of each tone.
auto find_tones(const tone_search& search, const array<sample>& frame) {
    const int length = int(frame.size());
    expect(length >= 4 && (length & (length - 1)) == 0, "a frame's length must be a power of two");
    std::vector<std::pair<double, sample>> tones;
    for (const frame_tone& one : search(frame.data(), length))
        tones.emplace_back(one.frequency, one.amplitude);
    return tones;
}

scanner make_scanner(const std::vector<std::pair<array<size_t>, array<sample>>>& parts,
                     const std::vector<float>& thresholds, const std::vector<int>& parameters,
                     int samples, bool correlated, size_t step, const std::vector<float>& floors) {
    expect(!parts.empty() && parts[0].second.ndim() == 3, "a pattern is needed");
    scanner made{{},
                 size_t(parts[0].second.shape(0)),
                 {step, floors},
                 correlated,
                 thresholds,
                 parameters,
                 samples};
    const size_t models = thresholds.size();
    expect(parameters.size() == models && (floors.empty() || floors.size() == models),
           "each model needs a threshold, its parameters and any floor");
    for (const auto& [offsets, basis] : parts) {
        expect(basis.ndim() == 3 && basis.size() > 0 && size_t(basis.shape(0)) == made.offsets &&
                   size_t(basis.shape(1)) == models && basis.shape(2) == offsets.size(),
               "each basis must be hypotheses by vectors by offsets");
        made.patterns.push_back({to_vector(offsets), to_vector(basis)});
    }
    return made;
}

size_t positions_in(const scanner& scan, const array<sample>& filtered) {
    expect(filtered.ndim() == 2 && filtered.shape(0) >= 1 &&
               size_t(filtered.shape(0)) <= max_antennas,
           "filtered must have a row per antenna");
    return filtered.shape(1) - std::min<size_t>(filtered.shape(1), scan.reach());
}

/// Positions count from `first`. acquisition.py names the columns.
py::tuple find_hits(const scanner& scan, const array<sample>& filtered, int64_t first) {
    const size_t count = positions_in(scan, filtered);
    std::vector<hit> hits;
    float best = 0;
    {
        py::gil_scoped_release unlocked;
        hits = scan(filtered.data(), filtered.shape(0), filtered.shape(1), count, best);
    }
    array<double> table({hits.size(), size_t(5)});
    double* out = table.mutable_data();
    for (const hit& one : hits)
        for (double value :
             {double(first + one.position), one.score, double(one.offset), 0.0, double(one.power)})
            *out++ = value;
    return py::make_tuple(table, best);
}

array<size_t> find_maxima(const array<double>& positions, const array<double>& scores,
                          double radius) {
    expect(positions.size() == scores.size() && radius >= 0,
           "each position needs a score, and the radius must not be negative");
    const auto found = local_maxima(positions.data(), scores.data(), scores.size(), radius);
    return array<size_t>(found.size(), found.data());
}

float power_at(const scanner& scan, const array<sample>& filtered, size_t position) {
    expect(position < positions_in(scan, filtered), "position must be inside filtered");
    return scan.power(filtered.data() + position, filtered.shape(0), filtered.shape(1));
}

std::shared_ptr<setup> make_setup(const array<float>& bank, const array<sample>& interpolator,
                                  const py::dict& given, const py::dict& limits) {
    expect(bank.ndim() == 2 && bank.size() > 0, "bank must be phases by taps");
    auto made = std::make_shared<setup>();
    made->bank = to_vector(bank), made->phases = bank.shape(0);
    made->interpolator = to_vector(interpolator);
    auto span_of = [&](const char* name) {
        const auto [first, end] = given[name].cast<range>();
        return span{first, end};
    };
    made->anchor = span_of("anchor"), made->sync_word = span_of("sync_word");
    made->opening = span_of("opening");
    auto take = [&](auto& field, const char* name) {
        field = given[name].cast<std::decay_t<decltype(field)>>();
    };
    take(made->sps, "sps"), take(made->carrier, "carrier"), take(made->passes_dc, "passes_dc");
    take(made->faintest_path, "faintest_path"), take(made->to_slope, "to_slope");
    take(made->to_between, "to_between"), take(made->to_slope_between, "to_slope_between");
    take(made->lead_in, "lead_in"), take(made->first_symbol, "first_symbol");
    take(made->max_cfo, "max_cfo"), take(made->needed, "needed");
    take(made->noise_shape, "noise_shape"), take(made->beside, "beside");
    take(made->adapts, "adapts"), take(made->rounds, "rounds");
    take(made->gives_llrs, "gives_llrs");
    take(made->has_index, "has_index"), take(made->is_real, "is_real");
#define TWOPHASE_TAKE(name) made->limits.name = limits[#name].cast<double>();
    TWOPHASE_THRESHOLDS(TWOPHASE_TAKE)
#undef TWOPHASE_TAKE
    return made;
}

input input_of(const rows& samples, int64_t first) {
    expect(samples.ndim() == 2 && samples.shape(0) > 0 && size_t(samples.shape(0)) <= max_antennas,
           "samples must have 1 to 8 rows");
    input in{{}, first, size_t(samples.shape(1))};
    expect(in.size < 2 || samples.strides(1) == sizeof(sample), "each row must be contiguous");
    for (py::ssize_t a = 0; a < samples.shape(0); ++a)
        in.antennas.push_back(samples.data() +
                              a * samples.strides(0) / py::ssize_t(sizeof(sample)));
    return in;
}

/// Of the samples between these places; 0 for several antennas.
double share_at_rails_between(const rows& samples, double first, double end) {
    const input in = input_of(samples, 0);
    const double size = double(in.size), low = std::fmin(std::fmax(std::floor(first), 0), size);
    const double high = std::fmin(std::fmax(std::ceil(end), low), size);
    return in.antennas.size() > 1
               ? 0
               : share_at_rails(in.antennas[0] + size_t(low), size_t(high - low));
}

/// The fields of demodulation.Score. Python reads those of a tuple far faster than an object's.
template <class Step>
py::tuple score_after(const Step& step) {
    score s;
    {
        py::gil_scoped_release unlocked;
        s = step();
    }
    const std::vector<double>& times = s.along.times;
    const std::pair seen = times.empty() ? std::pair(0.0, 0.0) : std::pair(times[0], times.back());
    return py::make_tuple(s.over_noise, s.over_others, s.over_false_start, s.usual, s.snr,
                          s.known_snr, s.is_steady, s.spoilt, s.start, s.missing, seen,
                          std::move(s.along));
}

struct choices {
    uint8_t num_taps, first_tap;
    bool moving;
    uint8_t refinements;
    bool whitened;
};

struct outcome {
    bool intact;
    uint8_t rounds;
};

/// The findings of bursts of one layout, as arrays with a row each.
py::tuple stack(const std::vector<const findings*>& all) {
    expect(!all.empty(), "there must be findings");
    const size_t count = all.size();
    auto matrix = [&](auto member) {
        const size_t size = (all[0]->*member).size();
        array<typename std::decay_t<decltype(all[0]->*member)>::value_type> out({count, size});
        auto* row = out.mutable_data();
        for (const findings* one : all) {
            expect((one->*member).size() == size, "findings must be of one layout");
            row = std::copy_n((one->*member).data(), size, row);
        }
        return out;
    };
    auto column = [&](auto make) {
        array<decltype(make(*all[0]))> out(count);
        std::transform(all.begin(), all.end(), out.mutable_data(),
                       [&](const findings* one) { return make(*one); });
        return out;
    };
    auto field = [&](double findings::* member) {
        return column([=](const findings& one) { return one.*member; });
    };
    py::array courses(py::dtype("O"), py::array::ShapeContainer{py::ssize_t(count)});
    for (size_t n = 0; n < count; ++n) {
        const std::vector<float>& own = all[n]->course;
        courses[py::int_(n)] =
            own.empty() ? py::object(py::none()) : array<float>(own.size(), own.data());
    }
    auto decibels = [](double ratio) { return 10 * std::log10(ratio + 1e-30); };
    return py::make_tuple(
        matrix(&findings::symbols), matrix(&findings::bits), matrix(&findings::llrs),
        matrix(&findings::taps), column([&](const findings& f) {
            return statistics{f.residual,     f.energy,
                              f.noise_var,    f.valid ? float(decibels(f.snr)) : NAN,
                              float(f.alpha), f.valid};
        }),
        column([](const findings& f) {
            return choices{uint8_t(f.num_taps), uint8_t(f.first_tap), f.moving,
                           uint8_t(f.refinements), f.whitened};
        }),
        column([](const findings& f) { return outcome{f.intact, uint8_t(std::max(f.rounds, 1))}; }),
        matrix(&findings::samples), field(&findings::position), field(&findings::cfo),
        field(&findings::drift), field(&findings::clock_ppm), field(&findings::doppler_spread),
        field(&findings::index), courses);
}

code make_code(const array<uint8_t>& whitening, const array<int32_t>& places,
               const array<int32_t>& interleaver) {
    const code made{to_vector(whitening), to_vector(places), to_vector(interleaver)};
    const size_t count = made.whitening.size();
    const auto are_below = [](const std::vector<int32_t>& all, size_t end) {
        return std::all_of(all.begin(), all.end(), [=](int32_t one) { return size_t(one) < end; });
    };
    expect(count >= 32 && count % 8 == 0 && are_below(made.places, word_size(made)),
           "a code needs whole bytes with a CRC, and places within its word");
    expect(made.interleaver.size() % count == 0 && made.interleaver.size() <= count &&
               are_below(made.interleaver, count),
           "an interleaver needs a place for each bit of the message");
    return made;
}

bool repair_llrs(py::array_t<float, py::array::c_style> llrs) {
    expect(llrs.size() >= 32 && llrs.size() % 8 == 0, "llrs must be of whole bytes with a CRC");
    return repair(llrs.mutable_data(), llrs.size());
}

/// Marks a frame whose CRC holds once these bits are flipped.
void pass_crc(findings& found, const std::vector<size_t>& flips) {
    for (size_t n : flips)
        found.bits.at(n) ^= 1, found.llrs.at(n) *= -1;
    found.intact = found.valid;
}

fsk_detector make_fsk_detector(const array<float>& bank, double sps, double carrier, int rate,
                               double index, double bt, double max_cfo, int first_symbol,
                               const py::dict& given) {
    expect(bank.ndim() == 2 && bank.size() > 0 && rate > 0, "bank must be phases by taps");
    fsk_thresholds limits;
#define TWOPHASE_TAKE(name) limits.name = given[#name].cast<double>();
    TWOPHASE_FSK_THRESHOLDS(TWOPHASE_TAKE)
#undef TWOPHASE_TAKE
    return {to_vector(bank), size_t(bank.shape(0)), sps,   carrier, rate, index, bt,
            max_cfo,         first_symbol,          limits};
}

} // namespace

void bind_receiver(py::module_& module) {
    PYBIND11_NUMPY_DTYPE(choices, num_taps, first_tap, moving, refinements, whitened);
    PYBIND11_NUMPY_DTYPE(outcome, intact, rounds);
    module.attr("FINE_DELAYS") = setup::fine_delays;
    module.attr("RESPONSE_MARGIN") = setup::response_margin;
    module.attr("DELAY_REACH") = setup::delay_reach;

    py::class_<click_filter>(module, "ClickFilter")
        .def(py::init([](double ratio, size_t longest, size_t window, const array<sample>& weights,
                         double least_energy) {
            return click_filter{ratio, longest, window, to_vector(weights), 0, least_energy};
        }))
        .def("__call__", &remove_clicks, py::arg("samples").noconvert(), py::arg("first"),
             py::arg("ended"));
    module.def("limit_overshoot", &limit, py::arg("values").noconvert(), py::arg("block"),
               py::arg("ratio"));
    py::class_<tone_search>(module, "ToneSearch")
        .def(py::init([](double centre, double width, double height, int most) {
            return tone_search{centre, width, height, most};
        }))
        .def("__call__", &find_tones);
    module.def(
        "add_tone",
        [](exact samples, sample amplitude, double first_cycles, double frequency) {
            add_tone(samples.mutable_data(), int(samples.size()), amplitude,
                     {first_cycles, frequency, 0});
        },
        py::arg("samples").noconvert(), py::arg("amplitude"), py::arg("first_cycles"),
        py::arg("frequency"));
    module.def(
        "turn",
        [](exact samples, double frequency) {
            turn(samples.mutable_data(), int(samples.size()), {0, frequency, 0});
        },
        py::arg("samples").noconvert(), py::arg("frequency"));
    py::class_<scanner>(module, "Scanner")
        .def(py::init(&make_scanner))
        .def("__call__", &find_hits)
        .def("power", &power_at);
    module.def("local_maxima", &find_maxima);

    py::class_<setup, std::shared_ptr<setup>>(module, "Setup").def(py::init(&make_setup));
    py::class_<layout, std::shared_ptr<layout>>(module, "Layout")
        .def(py::init([](const array<sample>& symbols, const array<sample>& points, int taps,
                         bool guard_before, bool guard_after, double rotation,
                         const array<double>& phases, const std::vector<uint8_t>& steps) {
            return std::make_shared<layout>(to_vector(symbols), to_vector(points), taps,
                                            guard_before, guard_after, rotation, to_vector(phases),
                                            steps);
        }));
    py::class_<code>(module, "Code")
        .def(py::init(&make_code))
        .def("decode_hard",
             [](const code& of, const array<float>& llrs) {
                 expect(of.is_convolutional() && size_t(llrs.size()) >= of.places.size(),
                        "the code must be convolutional, and llrs must have all channel bits");
                 const std::vector<float> message = decode_hard(of, to_vector(llrs));
                 const std::vector<uint8_t> bytes = bytes_of(message.data(), message.size());
                 return py::bytes(reinterpret_cast<const char*>(bytes.data()), bytes.size());
             })
        .def("decode", [](const code& of, const array<float>& llrs) {
            expect(size_t(llrs.size()) >= std::max(of.whitening.size(), of.places.size()),
                   "llrs must have all channel bits");
            std::vector<float> message, extrinsic;
            decode(of, to_vector(llrs), message, extrinsic);
            return py::make_tuple(array<float>(message.size(), message.data()),
                                  array<float>(extrinsic.size(), extrinsic.data()));
        });
    module.def("repair", &repair_llrs, py::arg("llrs").noconvert());

    py::class_<running_evidence>(module, "Evidence").def("between", &running_evidence::between);
    py::class_<findings>(module, "Findings")
        .def_property_readonly(
            "bits", [](const findings& f) { return array<uint8_t>(f.bits.size(), f.bits.data()); })
        .def_property_readonly(
            "llrs", [](const findings& f) { return array<float>(f.llrs.size(), f.llrs.data()); })
        .def_readonly("position", &findings::position)
        .def_readonly("centred", &findings::centred)
        .def_readonly("cfo", &findings::cfo)
        .def_readonly("drift", &findings::drift)
        .def_readonly("clock_ppm", &findings::clock_ppm)
        .def_readonly("doppler_spread", &findings::doppler_spread)
        .def_readonly("index", &findings::index)
        .def_readonly("moving", &findings::moving)
        .def_readonly("valid", &findings::valid)
        .def_readonly("intact", &findings::intact)
        .def("likeliest_errors",
             [](const findings& f, size_t most) {
                 return likeliest_errors(f.llrs.data(), f.llrs.size(), most);
             })
        .def("pass_crc", &pass_crc);
    py::class_<fsk_detector>(module, "FskDetector")
        .def(py::init(&make_fsk_detector))
        .def("__call__", [](const fsk_detector& self, const rows& samples, int64_t first,
                            const layout& format, findings& found) {
            expect(found.symbols.size() == format.places.size() &&
                       found.llrs.size() == format.places.size(),
                   "findings must be soft, and of this binary layout");
            const input in = input_of(samples, first);
            py::gil_scoped_release unlocked;
            self(in, format, found);
        });
    module.def("stack", &stack);

    py::enum_<origin>(module, "Origin")
        .value("weak_peak", origin::weak_peak)
        .value("strong_peak", origin::strong_peak)
        .value("slot", origin::slot);
    py::class_<demodulator>(module, "Demodulator")
        .def(py::init<std::shared_ptr<setup>, std::shared_ptr<layout>, double, double, origin,
                      bool>())
        .def("open",
             [](demodulator& self, const rows& samples, int64_t first) {
                 const input in = input_of(samples, first);
                 return score_after([&] { return self.open(in); });
             })
        .def("finish",
             [](demodulator& self, const rows& samples, int64_t first,
                std::shared_ptr<layout> format, const code* packet, bool may_wait) {
                 const input in = input_of(samples, first);
                 return score_after([&] { return self.finish(in, format, packet, may_wait); });
             })
        .def("found", [](demodulator& self, const rows& samples, int64_t first,
                         double snr) { return self.found(input_of(samples, first), snr); })
        .def("hides_another",
             [](demodulator& self, const rows& samples, int64_t first, int lookback) {
                 return self.hides_another(input_of(samples, first), lookback);
             });
    module.def("varying_energy", [](const array<sample>& samples) {
        return varying_energy(samples.data(), int(samples.size()));
    });
    module.def("share_at_rails", &share_at_rails_between);
}
