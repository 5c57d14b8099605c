# SPDX-License-Identifier: GPL-3.0-or-later
"""A format that is described as GNU Radio's modulators are set up gives the bytes they were fed."""

import numpy as np
import pytest
from gnuradio import digital, twophase
from gnuradio.twophase import BurstFormat
from stock import stock_bursts, through

SYNC = bytes.fromhex("acdda4e2f28c")
PAYLOADS = [np.random.default_rng(n).bytes(24) for n in range(12)]
ROTATING = {
    "bpsk": digital.constellation_bpsk,
    "dqpsk": digital.constellation_dqpsk,
    "qpsk": lambda: digital.psk_constellation(4, "none", True),
    "mapped 8psk": lambda: digital.psk_constellation(8, "gray", True),
}


def arrived(modulator, fmt, sps, snr_db=20):
    samples = stock_bursts(modulator, sps, SYNC, PAYLOADS, snr_db)
    return [burst.data for burst in twophase.receive(samples, fmt, sps)]


@pytest.mark.parametrize("differential", [False, True])
@pytest.mark.parametrize("name", ROTATING)
def test_psk(name, differential):
    points = ROTATING[name]().base()
    fmt = BurstFormat.from_bits(SYNC, 192, 3, points, differential=differential)
    assert arrived(lambda: digital.generic_mod(points, differential, 4), fmt, 4) == PAYLOADS


def test_qam():
    points = digital.constellation_16qam().base()
    fmt = BurstFormat.from_bits(SYNC, 192, 3, points)
    assert arrived(lambda: digital.generic_mod(points, False, 4), fmt, 4, 28) == PAYLOADS


@pytest.mark.parametrize(("sps", "bt"), [(2, 0.35), (4, 0.3), (8, 0.5)])
def test_gmsk(sps, bt):
    fmt = BurstFormat.from_bits(SYNC, 192, 4, "gmsk", bt=bt)
    assert arrived(lambda: digital.gmsk_mod(sps, bt), fmt, sps) == PAYLOADS


def test_our_gmsk_is_the_stock_waveform():
    fmt, sps = BurstFormat.from_bits(SYNC, 192, 3, "gmsk"), 8
    waves = (
        twophase.transmit(PAYLOADS[0], fmt, sps),
        through([digital.gmsk_mod(sps)], SYNC + PAYLOADS[0] + SYNC),
    )
    ours, stock = (np.angle(wave[1:] * wave[:-1].conj()) for wave in waves)
    ours = ours[10 * sps : 230 * sps]
    assert np.correlate(stock, ours).max() > 0.99 * ours @ ours
    assert np.abs(stock).max() == pytest.approx(np.abs(ours).max(), rel=0.01)


def test_points_out_of_rotation_order_are_refused_with_the_cause():
    with pytest.raises(ValueError, match="depend on the encoder's state"):
        BurstFormat.from_bits(SYNC, 192, 3, digital.constellation_qpsk(), differential=True)


def test_the_constructor_warns_of_a_symbol_map_that_it_ignores():
    with pytest.warns(UserWarning, match="symbol map"):
        fmt = BurstFormat("barker13", 8, 2, digital.constellation_dqpsk())
    assert np.allclose(np.angle(fmt.points), np.angle(digital.constellation_dqpsk().points()))
