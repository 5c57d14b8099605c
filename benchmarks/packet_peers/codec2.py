# SPDX-License-Identifier: GPL-3.0-or-later
"""codec2's raw data modes, through ctypes. They send and take audio at 8 kHz."""

import binascii
import ctypes
import ctypes.util

import numpy as np

_MODES = {"datac1": 10, "datac3": 12}
_CRC_BYTES = 2
_RMS = 3000  # of 16-bit samples; leaves room for the peaks of a fading signal


class Codec2:
    """One frame to a burst, between a preamble and a postamble. `size` is its payload in bytes."""

    def __init__(self, mode: str) -> None:
        path = ctypes.util.find_library("codec2")
        if not path:
            raise SystemExit("This benchmark needs codec2. On Debian: apt install libcodec2-dev")
        self.name, self._mode, self._lib = f"codec2 {mode}", _MODES[mode], ctypes.CDLL(path)
        self._lib.freedv_open.restype = ctypes.c_void_p
        self._sender = self._open()
        self.size = self._lib.freedv_get_bits_per_modem_frame(self._sender) // 8 - _CRC_BYTES

    def _open(self) -> ctypes.c_void_p:
        modem = ctypes.c_void_p(self._lib.freedv_open(self._mode))
        self._lib.freedv_set_frames_per_burst(modem, 1)
        return modem

    def transmit(self, payload: bytes) -> np.ndarray:
        lib, modem = self._lib, self._sender
        frame = payload + binascii.crc_hqx(payload, 0xFFFF).to_bytes(_CRC_BYTES, "big")
        parts = np.zeros((3, lib.freedv_get_n_tx_modem_samples(modem)), np.int16)
        before = lib.freedv_rawdatapreambletx(modem, parts[0].ctypes)
        lib.freedv_rawdatatx(modem, parts[1].ctypes, frame)
        after = lib.freedv_rawdatapostambletx(modem, parts[2].ctypes)
        return np.concatenate([parts[0, :before], parts[1], parts[2, :after]]).astype(float)

    def receive(self, audio: np.ndarray) -> list[bytes]:
        lib, modem = self._lib, self._open()
        samples = np.clip(audio * _RMS / audio.std(), -32767, 32767).astype(np.int16)
        frame, payloads, done = ctypes.create_string_buffer(self.size + _CRC_BYTES), [], 0
        while done + (wanted := lib.freedv_nin(modem)) <= len(samples):
            if lib.freedv_rawdatarx(modem, frame, samples[done:].ctypes):
                payloads.append(frame.raw[: self.size])
            done += wanted
        lib.freedv_close(modem)
        return payloads
