"""Bytes to and from PMTs. Their serial form is the fast way: it needs no list of numbers."""

from typing import Any

import pmt

from coopradio.phy.errors import InputError

_VECTOR_OPENING, _VECTOR_PADDING = b"\x0a\x00", b"\x01\x00"
_VECTOR_HEAD_BYTES = 8

LAST = pmt.intern("last")
"""A PDU's metadata key: true on the last PDU of all, false if another is sure to follow."""


def to_vector(data: bytes) -> Any:
    return pmt.deserialize_str(
        _VECTOR_OPENING + len(data).to_bytes(4, "big") + _VECTOR_PADDING + data
    )


def from_vector(vector: Any) -> bytes:
    return bytes(pmt.serialize_str(vector)[_VECTOR_HEAD_BYTES:])


def to_metadata(key: Any, value: Any) -> Any:
    return pmt.dict_add(pmt.PMT_NIL, key, value)


def to_pdu(metadata: Any, payload: bytes) -> Any:
    return pmt.cons(metadata, to_vector(payload))


def from_pdu(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise InputError("A payload must be a PDU: a pair of metadata and a vector of bytes.")
    return from_vector(pmt.cdr(message))


def is_last(message: Any) -> bool | None:
    """None if the PDU does not say."""
    metadata = pmt.car(message)
    value = pmt.dict_ref(metadata, LAST, pmt.PMT_NIL) if pmt.is_dict(metadata) else pmt.PMT_NIL
    return pmt.to_bool(value) if pmt.is_bool(value) else None
