# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs from arrays, and back."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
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


@functools.lru_cache(4096)
def _lead(kind: tuple[str, int], length: int) -> bytes:
    """What stands before the values in the serial form of a PMT of this kind and length."""
    wire_type, example = _KINDS[kind]
    size = np.dtype(wire_type).itemsize * (length if kind[1] > 1 else 1)
    serial = pmt.serialize_str(example(length))
    return bytes(serial[: len(serial) - size])


@functools.lru_cache(64)
def _record(columns: tuple[tuple[str, tuple[str, int], tuple[int, ...]], ...]) -> Array:
    """A dictionary's serial form, with a field for each key's value of this kind and shape."""
    leads = [
        _ENTRY + pmt.serialize_str(pmt.intern(key)) + _lead(kind, math.prod(shape))
        for key, kind, shape in columns
    ]
    fields: list[Any] = []
    for lead, (key, kind, shape) in zip(leads, columns, strict=True):
        fields += [(f"before {key}", f"V{len(lead)}"), (key, _KINDS[kind][0], shape)]
    record = np.zeros(1, fields)
    for lead, (key, *_) in zip(leads, columns, strict=True):
        record[f"before {key}"] = lead
    return record


def _serial_dicts(metadata: Mapping[str, Array]) -> Iterator[bytes]:
    """NumPy lays them out, since reading one back takes a single call into GNU Radio where building
    it would take a dozen."""
    columns = tuple((key, (x.dtype.kind, x.ndim), x.shape[1:]) for key, x in metadata.items())
    records = _record(columns).repeat(len(next(iter(metadata.values()))))
    for key, values in metadata.items():
        records[key] = ~values if values.dtype == bool else values  # true is 0 there, and false 1
    serial, size = records.tobytes(), records.itemsize
    return (serial[first : first + size] + _END for first in range(0, len(serial), size))


def make_dicts(metadata: Mapping[str, Array]) -> Iterator[Any]:
    """One dictionary per row."""
    return map(pmt.deserialize_str, _serial_dicts(metadata))


def make_pdus(metadata: Mapping[str, Array], payloads: Iterable[Array]) -> Iterator[Any]:
    """One PDU per row. The payloads come in batches, whose lengths may differ."""
    dicts = _serial_dicts(metadata)
    for batch in payloads:
        kind = batch.dtype.kind, batch.ndim
        lead = _lead(kind, batch.shape[-1])
        for row in batch.astype(_KINDS[kind][0], copy=False):
            yield pmt.deserialize_str(b"".join((_PAIR, next(dicts), lead, row.tobytes())))


def joined(batches: Sequence[Any], *names: str) -> dict[str, Array]:
    """These attributes, with the rows of all batches."""
    return {name: np.concatenate([getattr(batch, name) for batch in batches]) for name in names}


class ResultPdus:
    """Makes PDUs of detected bursts. The arguments are those of `burst_detector`."""

    def __init__(self, soft: bool, packed: bool, llr_scale: float, llr_clip: float) -> None:
        self._packed = checks.flag("packed", packed)
        if self._packed and soft:
            raise checks.refusal("packed", packed, "False with soft=True, whose PDUs hold floats")
        self._scale = checks.positive("llr_scale", llr_scale)
        self._soft, self._clip = soft, checks.positive("llr_clip", llr_clip)

    def with_options(self, **changes: Any) -> tuple["ResultPdus", dict[str, Any]]:
        """One like this with its own options changed, and the changes that are for others."""
        scale, clip = changes.pop("llr_scale", self._scale), changes.pop("llr_clip", self._clip)
        return ResultPdus(self._soft, self._packed, scale, clip), changes

    def __call__(
        self, algorithm: str, results: Sequence[Result], offsets: Array, more: Mapping[str, Array]
    ) -> Iterator[Any]:
        names = ["taps", "snr_db"] + ["alpha"] * (algorithm in ("tracking", "auto"))
        if results[0].choices is not None:
            names += ["num_taps", "moving", "refinements", "whitened"]
        if results[0].outcome is not None:
            names += ["rounds"]
        metadata = {"offset": offsets} | {
            name: column.astype(int) if column.dtype == np.uint8 else column
            for name, column in joined(results, *names).items()
        }
        metadata["taps"] = metadata["taps"].reshape(len(offsets), -1)
        return make_pdus({**metadata, **more}, map(self._payloads, results))

    def _payloads(self, result: Result) -> Array:
        is_packet = result.outcome is not None
        if result.llrs is not None and not is_packet:
            return for_gr_fec(result.llrs, self._scale, self._clip)
        return np.packbits(result.bits, axis=1) if self._packed or is_packet else result.bits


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
