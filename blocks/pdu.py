"""Bytes to and from PMTs."""

from collections.abc import Sequence
from typing import Any

import pmt

from coopradio.blocks._gnuradio import from_vector, to_vector
from coopradio.phy.errors import InputError

MAX_SPLIT_PAYLOADS = 65536

_LAST, _SPLIT, _SEQUENCE = map(pmt.intern, ("last", "split", "sequence"))


def to_pdu(payloads: Sequence[bytes], last: bool | None = None, sequence: int | None = None) -> Any:
    """One payload, or a bundle of several that have one length and are not empty.

    `last` is true if this is the last PDU of all, and false if another is sure to come.
    """
    metadata = pmt.make_dict()
    if last is not None:
        metadata = pmt.dict_add(metadata, _LAST, pmt.from_bool(last))
    if sequence is not None:
        metadata = pmt.dict_add(metadata, _SEQUENCE, pmt.from_long(sequence))
    if len(payloads) > 1:
        metadata = pmt.dict_add(metadata, _SPLIT, pmt.from_long(len(payloads[0])))
    return pmt.cons(metadata, to_vector(b"".join(payloads)))


def count_payloads(message: Any) -> int:
    """How many a message holds, which is none if it is no PDU."""
    try:
        return len(from_pdu(message)[0])
    except InputError:
        return 0


def from_pdu(message: Any) -> tuple[list[bytes], bool | None]:
    """A PDU's payloads, which is one unless it has a `split`, and its `last` if it has one."""
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise InputError(
            "A payload must be a PDU: a pair of metadata and a vector of bytes, such as "
            "pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(100, 0))."
        )
    metadata, data = pmt.car(message), from_vector(pmt.cdr(message))
    if not pmt.is_dict(metadata):
        return [data], None
    last, split = (pmt.dict_ref(metadata, key, pmt.PMT_NIL) for key in (_LAST, _SPLIT))
    return _split(data, split), pmt.to_bool(last) if pmt.is_bool(last) else None


def from_ready(message: Any) -> int:
    """The number of payloads that a message on a `ready` port asks for."""
    if not pmt.is_integer(message) or pmt.to_long(message) < 0:
        raise InputError(
            "A ready port takes a number of payloads, such as pmt.from_long(1). "
            "Connect the Scheduler's ready port to it."
        )
    return int(pmt.to_long(message))


def _split(data: bytes, split: Any) -> list[bytes]:
    if pmt.is_null(split):
        return [data]
    size = pmt.to_long(split) if pmt.is_integer(split) else 0
    if size < 1 or len(data) > size * MAX_SPLIT_PAYLOADS:
        raise InputError(
            f"A PDU of {len(data)} bytes has a split of {split}. Give a whole number of bytes "
            f"that cuts it into at most {MAX_SPLIT_PAYLOADS} payloads."
        )
    return [data[first : first + size] for first in range(0, len(data) or 1, size)]
