# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs from arrays, and back."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pmt

from ..checks import Array

# For each kind of array row: its type in PMT's serial form, and a PMT of that kind and length.
_KINDS = {
    ("i", 1): (">u8", lambda _: pmt.from_uint64(0)),
    ("f", 1): (">f8", lambda _: pmt.from_double(0.0)),
    ("u", 2): ("u1", lambda n: pmt.make_u8vector(n, 0)),
    ("f", 2): (">f4", lambda n: pmt.make_f32vector(n, 0.0)),
    ("c", 2): (">c8", lambda n: pmt.make_c32vector(n, 0j)),
}
_PAIR = pmt.serialize_str(pmt.cons(pmt.PMT_T, pmt.PMT_T))[:1]
_ENTRY = pmt.serialize_str(pmt.dict_add(pmt.make_dict(), pmt.intern("key"), pmt.PMT_T))[:2]
_END = pmt.serialize_str(pmt.make_dict())


def make_pdus(metadata: Mapping[str, Array], payloads: Array) -> Iterator[Any]:
    """One PDU per row.

    NumPy lays all of them out in PMT's serial form, since reading one back takes a single call
    into GNU Radio where building it would take a dozen.
    """
    count = len(payloads)
    leads = [_ENTRY + pmt.serialize_str(pmt.intern(key)) for key in metadata] + [_END]
    leads[0] = _PAIR + leads[0]
    columns = []
    for lead, values in zip(leads, [*metadata.values(), payloads], strict=True):
        wire_type, example = _KINDS[values.dtype.kind, values.ndim]
        body = np.ascontiguousarray(values, wire_type).reshape(count, -1).view(np.uint8)
        head = lead + pmt.serialize_str(example(values.shape[-1]))[: -body.shape[1]]
        columns += [np.broadcast_to(np.frombuffer(head, np.uint8), (count, len(head))), body]
    return (pmt.deserialize_str(row.tobytes()) for row in np.concatenate(columns, axis=1))


def read_pdu(message: Any) -> tuple[Any, Array] | None:
    """A PDU's metadata and its bytes or floats; None for any other message."""
    if not pmt.is_pair(message):
        return None
    metadata, payload = pmt.car(message), pmt.cdr(message)
    if not pmt.is_dict(metadata):
        metadata = pmt.make_dict()
    if pmt.is_u8vector(payload):
        return metadata, np.array(pmt.u8vector_elements(payload), np.uint8)
    if pmt.is_f32vector(payload):
        return metadata, np.array(pmt.f32vector_elements(payload), np.float32)
    return None
