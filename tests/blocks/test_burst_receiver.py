# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from flowgraphs import collect, wait_until
from gnuradio import blocks, gr, twophase
from gnuradio.twophase.blocks import adviser
from radio_link import RadioLink
from signals import RADIO, on_air, receive


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((int(offset), pmt.intern(key), value))


def clock(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


@pytest.mark.parametrize("chunk", [50, 10**6])
def test_packets_carry_the_radios_time_and_tuning(chunk):
    samples, bits, starts, cfo = on_air(RADIO, 6, 35)
    overflow = int(starts[2]) + 200
    tags = [
        tag(0, "rx_time", clock(100, 0.999)),
        tag(0, "rx_rate", pmt.from_double(1e6)),
        tag(0, "rx_freq", pmt.from_double(433e6)),
        tag(9, "rx_time", pmt.intern("foreign")),
        tag(overflow, "rx_time", clock(200, 0)),
        tag(starts[3] + 200, "rx_freq", pmt.from_double(868e6)),
    ]
    graph, receiver = gr.top_block(), twophase.burst_receiver(RADIO, 4)
    graph.connect(blocks.vector_source_c(samples[: int(starts[5]) + 400], tags=tags), receiver)
    pdus = collect(graph, receiver)
    graph.run(chunk)
    assert np.array_equal([payload for _, payload in pdus()], bits[:5])
    column = {key: [metadata[key] for metadata, _ in pdus()] for key in pdus()[0][0]}
    assert np.allclose(column["radio_offset"], starts[:5], atol=1)
    assert np.allclose(column["offset"], starts[:5] / 4, atol=1)
    assert np.allclose(column["cfo"], cfo[:5], atol=1e-4)
    times = np.where(starts < overflow, 100.999 + starts / 1e6, 200 + (starts - overflow) / 1e6)
    assert np.allclose(np.sum(column["rx_time"], axis=1), times[:5], rtol=0, atol=1e-6)
    assert column["rx_freq"] == [433e6] * 4 + [868e6]
    assert column["discontinuity"] == [False, False, True, True, False]
    assert receiver.counts()["cut_off"] == 1


@pytest.mark.parametrize(
    ("timed", "late", "flagged"), [(False, 0, True), (True, 0, False), (True, 37, True)]
)
@pytest.mark.parametrize("raw", [False, True])
def test_tags_that_come_again_mean_an_overflow_unless_the_clock_runs_on(raw, timed, late, flagged):
    samples = RadioLink(RADIO).send(3)[0] if raw else receive(RADIO, 3, 30)[0].ravel()
    tags = [tag(n * len(samples) // 3, "burst_start", pmt.PMT_T) for n in range(3)]
    for place, slip in (0, 0), (len(samples) // 2, late):
        tags += [tag(place, "rx_rate", pmt.from_double(1e6))]
        tags += [tag(place, "rx_freq", pmt.from_double(433e6))]
        tags += [tag(place, "rx_time", clock(5, (place + slip) / 1e6))] * timed
    graph = gr.top_block()
    block = twophase.burst_receiver(RADIO, 4) if raw else twophase.burst_detector(RADIO)
    graph.connect(blocks.vector_source_c(samples, tags=tags), block)
    pdus = collect(graph, block)
    graph.run()
    assert [metadata["discontinuity"] for metadata, _ in pdus()] == [False, flagged, False]


def test_filtered_noise_gives_no_warning_and_leaves_the_advice_for_a_signal(monkeypatch):
    monkeypatch.setattr(adviser, "_SECONDS_BETWEEN_LOOKS", 0)
    receiver, notes, warnings = twophase.burst_receiver(RADIO, 4, samp_rate=48000), [], []
    receiver.inform, receiver.warn = notes.append, lambda message, always: warnings.append(message)
    hiss = np.convolve(RadioLink(RADIO).noisy(np.zeros(100000)), [0.5, 0.5], "same")
    graph, source = gr.top_block(), blocks.vector_source_c(hiss, repeat=True)
    graph.connect(source, blocks.throttle(8, 1e6), gate := blocks.add_cc(), receiver)
    signal = RadioLink(RADIO).send(20)[0]
    signal = signal * np.exp(2j * np.pi * 0.25 * np.arange(len(signal)))
    graph.connect(
        blocks.vector_source_c(signal, True), level := blocks.multiply_const_cc(0), (gate, 1)
    )
    graph.start()
    wait_until(lambda: notes)
    assert not warnings
    level.set_k(1)
    wait_until(lambda: any("Set Carrier (Hz) to 1" in text for text in warnings))
    graph.stop()
    graph.wait()


def test_the_stop_does_not_wait_for_all_trials(monkeypatch):
    monkeypatch.setattr(adviser, "_SECONDS_AT_THE_STOP", -1)
    receiver, warnings = twophase.burst_receiver(RADIO, 9), []
    receiver.warn = lambda message, always: warnings.append(message)
    run(np.pad(RadioLink(RADIO).send(50)[0], (80000, 0)), receiver)
    assert "strongest signal" in warnings[0]


@pytest.mark.parametrize("connected", [False, True])
def test_the_stream_output_is_made_only_when_connected(connected, monkeypatch):
    written, queue = [], twophase.burst_receiver._queue
    monkeypatch.setattr(
        twophase.burst_receiver, "_queue", lambda *args: written.append(queue(*args))
    )
    samples, bits, _, _ = on_air(RADIO, 3, 35, gap=300)
    graph, receiver, sink = (
        gr.top_block(),
        twophase.burst_receiver(RADIO, 4),
        blocks.vector_sink_c(),
    )
    graph.connect(blocks.vector_source_c(samples), receiver, *[sink] * connected)
    pdus = collect(graph, receiver)
    graph.run()
    assert np.array_equal([payload for _, payload in pdus()], bits)
    assert bool(written) == connected
    assert np.count_nonzero(sink.data()) == connected * 3 * RADIO.num_symbols


def run(samples, *chain, chunk=10**6):
    """The last block's PDUs, and the sink of its stream."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(samples), *chain, sink)
    pdus = collect(graph, chain[-1])
    graph.run(chunk)
    return pdus(), sink


@pytest.mark.parametrize("chunk", [70, 10**6])
def test_it_is_sync_and_detector_in_one_and_the_array_receiver(chunk):
    link = RadioLink(RADIO, paths={0: 1, 1: 0.6j})
    samples, bits = link.send(8, ppm=4000, tail=300)
    samples = (samples * link.tone(len(samples), 0.8)).conj()
    options = {"carrier": 0.2, "conjugate": True}
    receiver, detector = (
        twophase.burst_receiver(RADIO, 4, **options),
        twophase.burst_detector(RADIO, algorithm="auto"),
    )
    pdus, sink = run(samples, receiver, chunk=chunk)
    expected, expected_sink = run(
        samples, twophase.burst_sync(RADIO, 4, **options), detector, chunk=chunk
    )

    assert np.array_equal([payload for _, payload in pdus], bits)
    for (ours, _), (theirs, _), burst in zip(
        pdus, expected, link.receive(samples, **options), strict=True
    ):
        assert np.allclose(ours.pop("taps"), theirs.pop("taps"), atol=1e-5)
        assert ours.pop("snr_db") == pytest.approx(theirs.pop("snr_db"), abs=0.2)
        assert ours == theirs
        assert (ours["num_taps"], ours["moving"]) == (burst.num_taps, burst.moving)
        assert ours["clock_ppm"] == pytest.approx(burst.clock_ppm)
    assert np.array_equal(sink.data(), expected_sink.data())
    tags, expected_tags = (
        {(t.offset, str(t.key)) for t in s.tags()} for s in (sink, expected_sink)
    )
    assert tags == expected_tags
    assert receiver.detector.delay() == detector.delay()
    assert receiver.detector.counts() == detector.counts()
    assert receiver.sync.counts() == {"found": 8, "cut_off": 0}


def test_options_change_through_the_detector_attribute():
    receiver = twophase.burst_receiver(RADIO, 4)
    receiver.detector.set_options(algorithm="mlse")
    ((metadata, _),), _ = run(RadioLink(RADIO).send(1)[0], receiver)
    assert "num_taps" not in metadata


@pytest.mark.parametrize(("sps", "said"), [(4, []), (9, ["No burst was found"])])
def test_it_speaks_up_when_it_finds_nothing(sps, said):
    receiver, warnings = twophase.burst_receiver(RADIO, sps), []
    receiver.warn = lambda message, always: warnings.append(message[:18])
    run(RadioLink(RADIO).send(10)[0], receiver)
    assert warnings == said


@pytest.mark.parametrize("block", [twophase.burst_receiver, twophase.burst_sync])
@pytest.mark.parametrize("is_set_later", [False, True])
def test_frequencies_may_be_in_hertz(block, is_set_later):
    hertz = {"carrier_hz": -9000, "max_cfo_hz": 2400, "samp_rate": 48000}
    receiver = block(RADIO, 4, carrier=0.3, **({} if is_set_later else hertz))
    receiver.set_options(**hertz if is_set_later else {})
    samples, graph = RadioLink(RADIO).send(10)[0], gr.top_block()
    samples = samples * np.exp(-2j * np.pi * 10500 / 48000 * np.arange(len(samples)))
    graph.connect(blocks.vector_source_c(samples), receiver, blocks.null_sink(8))
    graph.run()
    assert receiver.counts().get("found", receiver.counts().get("detected")) == 10


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"carrier_hz": 5}, "carrier_hz=5 must be None unless samp_rate"),
        ({"max_cfo_hz": 600, "samp_rate": 1000}, "max_cfo_hz=600 must be .* from 0 to 500"),
    ],
)
def test_hertz_must_fit_a_sample_rate(options, said):
    with pytest.raises(ValueError, match=said):
        twophase.burst_receiver(RADIO, 4, **options)


@pytest.mark.parametrize("level", [0, 1])
def test_it_says_nothing_before_there_is_a_signal(monkeypatch, level):
    monkeypatch.setattr(adviser, "_SECONDS_BETWEEN_LOOKS", 0)
    receiver, warnings = twophase.burst_receiver(RADIO, 4), []
    receiver.warn = lambda message, always: warnings.append(message)
    run(level * RadioLink(RADIO).noisy(np.zeros(200000)), receiver)
    assert not warnings


@pytest.mark.parametrize("connected", [False, True])
def test_it_goes_on_after_a_lock_and_a_restart(connected):
    samples, bits = RadioLink(RADIO).send(20)
    graph, receiver = gr.top_block(), twophase.burst_receiver(RADIO, 4)
    source = blocks.vector_source_c(samples, repeat=True)
    graph.connect(source, blocks.throttle(8, 3e5), receiver, *[blocks.null_sink(8)] * connected)
    pdus = collect(graph, receiver)

    def progress():
        before = len(pdus())
        wait_until(lambda: len(pdus()) > before + 20)

    for _ in range(2):
        graph.start(4000)
        progress()
        graph.lock()
        graph.unlock()
        progress()
        graph.stop()
        graph.wait()
    # Samples go missing upstream at each lock and restart, which may spoil a burst.
    assert sum(not (payload == bits).all(axis=1).any() for _, payload in pdus()) <= 3
