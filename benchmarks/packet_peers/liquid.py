# SPDX-License-Identifier: GPL-3.0-or-later
"""liquid-dsp's flexframe, through ctypes."""

import ctypes
import ctypes.util
from ctypes import c_float, c_int, c_uint, c_void_p

import numpy as np

# The best code near rate 1/2 in Debian's build, which has no convolutional ones.
CODE = b"g2412"
TAIL = 14  # symbols at the end of a frame that only empty the pulse filter


class Stats(ctypes.Structure):
    """framesyncstats_s, which the callback is given by value."""

    _fields_ = (("quality", c_float * 3), ("symbols", c_void_p), ("scheme", c_uint * 6))


Callback = ctypes.CFUNCTYPE(c_int, c_void_p, c_int, c_void_p, c_uint, c_int, Stats, c_void_p)


class Flexframe:
    """Sends and receives flexframes with payloads of `size` bytes."""

    name = "liquid-dsp flexframe"
    sps = 2  # fixed by the library

    def __init__(self, size: int) -> None:
        path = ctypes.util.find_library("liquid")
        if not path:
            raise SystemExit(
                "This benchmark needs liquid-dsp. On Debian: apt install libliquid-dev"
            )
        self._lib = ctypes.CDLL(path)
        self._lib.flexframegen_create.restype = self._lib.flexframesync_create.restype = c_void_p
        self.airtime = len(self.transmit(bytes(size))) // self.sps - TAIL

    def transmit(self, payload: bytes) -> np.ndarray:
        """The samples of one packet."""
        lib = self._lib
        properties = (c_uint * 4)(
            lib.liquid_getopt_str2crc(b"crc32"),
            lib.liquid_getopt_str2fec(CODE),
            lib.liquid_getopt_str2fec(b"none"),
            lib.liquid_getopt_str2mod(b"qpsk"),
        )
        # The header stays as it is: a shorter one has fewer pilots, and loses more packets.
        generator = c_void_p(lib.flexframegen_create(properties))
        lib.flexframegen_assemble(generator, None, payload, len(payload))
        samples = np.zeros(lib.flexframegen_getframelen(generator), np.complex64)
        lib.flexframegen_write_samples(generator, c_void_p(samples.ctypes.data), len(samples))
        lib.flexframegen_destroy(generator)
        return samples

    def receive(self, samples: np.ndarray) -> list[bytes]:
        """The payloads that pass their CRC."""
        lib, payloads = self._lib, []

        @Callback
        def keep(_header: int, _ok: int, payload: int, size: int, valid: int, *_: object) -> int:
            if valid:
                payloads.append(ctypes.string_at(payload, size))
            return 0

        samples = np.ascontiguousarray(samples, np.complex64)
        receiver = c_void_p(lib.flexframesync_create(keep, None))
        lib.flexframesync_decode_header_soft(receiver, 1)
        lib.flexframesync_decode_payload_soft(receiver, 1)
        lib.flexframesync_execute(receiver, c_void_p(samples.ctypes.data), len(samples))
        lib.flexframesync_destroy(receiver)
        return payloads
