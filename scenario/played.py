"""A recording's file as an interferer's transmission. Each process opens and measures it once."""

import os
import weakref
from functools import lru_cache
from pathlib import Path
from threading import Lock

import numpy as np

from coopradio.phy.channel.playback import Playback
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes
from coopradio.phy.pipes import is_pipe
from coopradio.scenario.recording import RecordingReader, recording_files
from coopradio.scenario.stamps import Stamp, stamp

_PAGE_SAMPLES, _PAGES = 2**17, 32


def played(
    path: Path, format: str | None, own_rate_hz: float | None, rate_hz: float, offset_hz: float
) -> tuple[Playback, float]:
    """The recording at `rate_hz`, with its centre `offset_hz` from the carrier, and how far from
    the carrier to play that. Of a wider recording it is the part that lies nearest the carrier."""
    if is_pipe(path):
        raise InputError(f"{path} is a pipe or a device, which cannot repeat. Save it as a file.")
    stamps = tuple(map(stamp, recording_files(path, format)))
    # A forked worker would share the place in its parent's open file.
    key = path, format, stamps, os.getpid()
    own_rate_hz = own_rate_hz or _stated_rate_hz(*key)
    spare_hz = max((own_rate_hz or 0) - rate_hz, 0) / 2
    part_hz = float(np.clip(-offset_hz, -spare_hz, spare_hz))
    return _playback(*key, own_rate_hz, rate_hz, part_hz), offset_hz + part_hz


@lru_cache(256)
def _stated_rate_hz(
    path: Path, format: str | None, stamps: tuple[Stamp, ...], process: int
) -> float | None:
    reader = RecordingReader(path, format=format)
    reader.close()
    return reader.recorded_rate_hz


@lru_cache(256)
def _playback(
    path: Path,
    format: str | None,
    stamps: tuple[Stamp, ...],
    process: int,
    own_rate_hz: float | None,
    rate_hz: float,
    part_hz: float,
) -> Playback:
    reader = RecordingReader(
        path,
        rate_hz,
        resample=True,
        format=format,
        recorded_rate_hz=own_rate_hz,
        centre_hz=0,
        carrier_hz=part_hz,
    )
    half_width = min((own_rate_hz or rate_hz) / rate_hz, 1) / 2
    playback = Playback(_Pages(reader).read, reader.samples, half_width)
    if not playback.on_power:
        raise InputError(
            f'{path} holds only silence or DC. Record it again or, for a carrier, use kind "tone".'
        )
    return playback


class _Pages:
    """Random access to a reader, from any thread."""

    def __init__(self, reader: RecordingReader) -> None:
        self._reader, self._lock = reader, Lock()
        self._next: int | None = 0
        weakref.finalize(self, reader.close)

    def read(self, first: int, count: int) -> Complexes:
        numbers = range(first // _PAGE_SAMPLES, (first + count - 1) // _PAGE_SAMPLES + 1)
        starts = (first - number * _PAGE_SAMPLES for number in numbers)
        pairs = zip(numbers, starts, strict=True)
        return np.concatenate([_page(self, n)[max(at, 0) : at + count] for n, at in pairs])

    def load(self, number: int) -> Complexes:
        with self._lock:
            if number != self._next:
                self._reader.seek(number * _PAGE_SAMPLES)
            self._next = None
            page = self._reader.read(_PAGE_SAMPLES)
            self._next = number + 1
            return page


# One cache for all recordings, which bounds the memory however many there are.
_page = lru_cache(_PAGES)(_Pages.load)
