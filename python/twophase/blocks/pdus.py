# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs from arrays, and back."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..checks import Array
from ..detection import Result
from ..detection.soft_values import for_gr_fec

# For each kind of array row: its type in PMT's serial form, and a PMT of that kind and length.
_KINDS = {
    ("b", 1): ("u1", lambda _: pmt.PMT_T),
    ("i", 1): (">u8", lambda _: pmt.from_uint64(0)),
    ("f", 1): (">f8", lambda _: pmt.from_double(0.0)),
    ("u", 2): ("u1", lambda n: pmt.make_u8vector(n, 0)),
    ("f", 2): (">f4", lambda n: pmt.make_f32vector(n, 0.0)),
    ("c", 2): (">c8", lambda n: pmt.make_c32vector(n, 0j)),
}
_VECTORS: dict[type, Any] = {
    np.uint8: (pmt.is_u8vector, pmt.u8vector_elements),
    np.float32: (pmt.is_f32vector, pmt.f32vector_elements),
    np.complex64: (pmt.is_c32vector, pmt.c32vector_elements),
}
_PAIR = pmt.serialize_str(pmt.cons(pmt.PMT_T, pmt.PMT_T))[:1]
_ENTRY = pmt.serialize_str(pmt.dict_add(pmt.make_dict(), pmt.intern("key"), pmt.PMT_T))[:2]
_END = pmt.serialize_str(pmt.make_dict())


def _deserialise(leads: list[bytes], arrays: list[Array], end: bytes) -> Iterator[Any]:
    """A PMT per row, whose serial form is each lead and its array's row in turn, and then `end`.

    NumPy lays all of them out, since reading one back takes a single call into GNU Radio where
    building it would take a dozen.
    """
    count, columns = len(arrays[0]), []

    def repeated(constant: bytes) -> Array:
        return np.broadcast_to(np.frombuffer(constant, np.uint8), (count, len(constant)))

    for lead, values in zip(leads, arrays, strict=True):
        wire_type, example = _KINDS[values.dtype.kind, values.ndim]
        on_wire = ~values if values.dtype == bool else values  # true is 0 there, and false 1
        body = (
            np.ascontiguousarray(on_wire, wire_type).reshape(count, values[0].size).view(np.uint8)
        )
        serial = pmt.serialize_str(example(values.shape[-1]))
        columns += [repeated(lead + serial[: len(serial) - body.shape[1]]), body]
    rows = np.concatenate([*columns, repeated(end)], axis=1)
    return (pmt.deserialize_str(row.tobytes()) for row in rows)


def _entries(metadata: Mapping[str, Array]) -> list[bytes]:
    return [_ENTRY + pmt.serialize_str(pmt.intern(key)) for key in metadata]


def make_dicts(metadata: Mapping[str, Array]) -> Iterator[Any]:
    """One dictionary per row."""
    return _deserialise(_entries(metadata), list(metadata.values()), _END)


def make_pdus(metadata: Mapping[str, Array], payloads: Array) -> Iterator[Any]:
    """One PDU per row."""
    leads = [*_entries(metadata), _END]
    leads[0] = _PAIR + leads[0]
    return _deserialise(leads, [*metadata.values(), payloads], b"")


class ResultPdus:
    """Makes PDUs of detected bursts. The arguments are those of `burst_detector`."""

    def __init__(self, soft: bool, packed: bool, llr_scale: float, llr_clip: float) -> None:
        self._packed = checks.flag("packed", packed)
        if self._packed and soft:
            raise checks.refusal("packed", packed, "False with soft=True, whose PDUs hold floats")
        self._llrs: dict[str, float] = {}
        self.take_options({"llr_scale": llr_scale, "llr_clip": llr_clip})

    def take_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """Sets those that are its own, and returns the others."""
        own = {"llr_scale", "llr_clip"} & options.keys()
        self._llrs |= {name: checks.positive(name, options[name]) for name in own}
        return {name: value for name, value in options.items() if name not in own}

    def __call__(
        self, algorithm: str, result: Result, offsets: Array, more: Mapping[str, Array]
    ) -> Iterator[Any]:
        metadata = {
            "offset": offsets,
            "taps": result.taps.reshape(len(offsets), -1),
            "snr_db": result.snr_db,
        }
        if algorithm in ("tracking", "auto"):
            metadata["alpha"] = result.alpha
        if result.choices is not None:
            metadata["num_taps"], metadata["moving"] = result.num_taps.astype(int), result.moving
            metadata["refinements"] = result.refinements.astype(int)
            metadata["whitened"] = result.whitened
        if result.outcome is not None:
            metadata["rounds"] = result.rounds.astype(int)
            payloads = np.packbits(result.bits, axis=1)
        elif result.llrs is not None:
            payloads = for_gr_fec(result.llrs, self._llrs["llr_scale"], self._llrs["llr_clip"])
        else:
            payloads = np.packbits(result.bits, axis=1) if self._packed else result.bits
        return make_pdus({**metadata, **more}, payloads)


def read_pdu(message: Any, *types: type) -> tuple[Any, Array] | None:
    """A PDU's metadata and its values, if those are of one of the NumPy `types`; else None."""
    if not pmt.is_pair(message):
        return None
    metadata, payload = pmt.car(message), pmt.cdr(message)
    if not pmt.is_dict(metadata):
        metadata = pmt.make_dict()
    for kind in types:
        is_of_kind, elements = _VECTORS[kind]
        if is_of_kind(payload):
            return metadata, np.array(elements(payload), kind)
    return None


def read_text(message: Any) -> tuple[Any, Array] | None:
    """As `read_pdu`, for a string or a (key . string) pair, as a Message Edit Box sends them."""
    text = pmt.cdr(message) if pmt.is_pair(message) else message
    if not pmt.is_symbol(text):
        return None
    return pmt.make_dict(), np.frombuffer(pmt.symbol_to_string(text).encode(), np.uint8)
