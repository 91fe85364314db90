"""Writing a recording that appears whole or not at all."""

import hashlib
import json
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from coopradio.phy.errors import InputError, JobError
from coopradio.phy.files import PendingFile
from coopradio.phy.kernel import Complexes
from coopradio.phy.pipes import PipeWriter, is_pipe, output_name
from coopradio.scenario.recording import sdriq, sigmf_archive, wav
from coopradio.scenario.recording.layout import RAW, Layout
from coopradio.scenario.recording.names import (
    exists,
    format_by_ending,
    format_of,
    is_archive,
    is_compressed,
    pair,
    tuning_in_name,
)
from coopradio.scenario.recording.sigmf_metadata import compose

MAX_ANNOTATIONS = 100_000
"""Later ones are only counted, so that memory is bounded and the metadata can be read back."""

_LAYOUTS = RAW | {"wav": wav.WRITTEN, "sdriq": sdriq.WRITTEN, "sigmf": Layout()}
_HEADERS = {"wav": wav.header, "sdriq": sdriq.header}
_SAMPLE_ENDINGS = r"\.(bin|raw|iq|data?|npy|mat|c?[fsu]\d+)"


class RecordingWriter:
    """A recording, or a pipe such as "-". Until `commit`, any older one is untouched.

    format  what a pipe or an unknown ending is to hold, such as "cu8"

    Integers have a full scale of 1, and `clipped` counts the samples beyond it. Only SigMF keeps
    annotations and fields. `notes` has what the user should be told.
    """

    def __init__(
        self,
        path: Path | str,
        sample_rate_hz: float,
        carrier_hz: float,
        description: str = "",
        *,
        format: str | None = None,
    ) -> None:
        self._path, self.name = Path(path), output_name(path)
        self.format = format_of(self._path, format)
        self.layout = _LAYOUTS[self.format]
        self._raw, self._packed = self.format != "sigmf", is_archive(self._path)
        self._info: dict[str, Any] = {"core:sample_rate": float(sample_rate_hz)}
        if description:
            self._info["core:description"] = description
        self._rate_hz, self._carrier_hz = float(sample_rate_hz), float(carrier_hz)
        self._annotations: list[dict[str, Any]] = []
        self._annotations_dropped = 0
        self._digest = hashlib.sha512()
        self._pending: list[PendingFile] = []
        self._closed = False
        self.samples = self.clipped = 0
        self.notes = self._misnamed()
        self.give_up: Callable[[], object] = lambda: False
        """Asked now and then while a pipe is full."""

        self._unsent = self._header(None)
        self._pipe = PipeWriter(path) if is_pipe(path) else None
        if self._pipe:
            self._pipe.refuse_terminal()
            return
        if str(path).endswith(os.sep) or (exists(self._path) and self._path.is_dir()):
            raise InputError(f"{path} is a folder. Name a recording in it.")
        if is_compressed(self._path) and (format or format_by_ending(Path(self._path.stem))):
            plain = Path(self._path.stem).suffix or f".{self.format}"
            raise InputError(f"Cannot write {path} compressed. End its name in {plain}.")
        # Data first: metadata then never appears without its samples.
        targets = [self._path] if self._raw or self._packed else pair(self._path)[::-1]
        try:
            self._pending.extend(PendingFile(target) for target in targets)
            self._file = self._pending[0].path.open("wb")
        except (InputError, OSError) as error:
            self._remove()
            if isinstance(error, OSError):
                raise InputError(f"Cannot write {path}: {error.strerror}. Name another.") from None
            raise
        self._file.write(self._unsent)

    def write(self, samples: Complexes) -> None:
        data, clipped = self.layout.encode(samples)
        with self._guarded():
            if not self._pipe:
                self._file.write(data.data)
            elif data.size:
                self._pipe.write(self._unsent + data.tobytes(), self.give_up)
                self._unsent = b""
        if not self._raw:
            self._digest.update(data.data)
        self.samples += data.size // 2
        self.clipped += clipped

    def annotate(self, start_sample: int, count: int, label: str, **fields: Any) -> None:
        """Mark a stretch of samples, in any order. What lies past the end is cut at `commit`."""
        if self._raw:
            return
        if len(self._annotations) == MAX_ANNOTATIONS:
            self._annotations_dropped += 1
            return
        start = max(int(start_sample), 0)
        span = {"core:sample_start": start, "core:sample_count": int(start_sample + count) - start}
        self._annotations.append(span | {"core:label": label} | _ours(fields))

    def describe(self, **fields: Any) -> None:
        """Add global fields."""
        self._info |= _ours(fields)

    def commit(self) -> None:
        with self._guarded():
            self._closed = True
            size = self.samples * self.layout.sample_bytes
            if self._pipe:
                self._pipe.rewrite_start(self._header(size))
                self._pipe.close()
                return
            if self._packed:
                sigmf_archive.finish(self._file, self._path.stem, size, self._metadata())
            elif self._raw:
                self._file.seek(0)
                self._file.write(self._header(size))
            else:
                self._pending[1].path.write_bytes(self._metadata())
            self._file.close()
            # A disk may report that it is full only now, while the older recording is still safe.
            for pending in self._pending:
                with pending.path.open("rb") as file:
                    os.fsync(file.fileno())
            for pending in self._pending:
                pending.commit()

    def discard(self) -> None:
        """Leave nothing behind. After `commit` or a failure, this does nothing."""
        self._closed = True
        with suppress(OSError):
            (self._pipe or self._file).close()
        self._remove()

    def _header(self, size: int | None) -> bytes:
        if self._packed:
            return sigmf_archive.member_header(self._path.stem, ".sigmf-data", 0)
        header = _HEADERS.get(self.format)
        return header(self._rate_hz, self._carrier_hz, size) if header else b""

    def _misnamed(self) -> list[str]:
        """What the name leads one to expect, and the recording will not be."""
        if self.format == "sigmf" and re.fullmatch(_SAMPLE_ENDINGS, self._path.suffix.lower()):
            return [
                f"The ending of {self._path.name} names no format that coopradio writes, so it is "
                f"SigMF, in {pair(self._path)[1].name}. For bare samples, give a format such as "
                "--format cs16."
            ]
        true = {"centre": self._carrier_hz, "sample rate": self._rate_hz}
        return [
            f"The name {self._path.name} states a {what} of {named:.10g} Hz, but it is written "
            f"with {true[what]:.10g}. Rename it, or it may be misread."
            for what, named in zip(true, tuning_in_name(self._path), strict=True)
            if self.format in RAW and named and not math.isclose(named, true[what], rel_tol=1e-6)
        ]

    def _remove(self) -> None:
        for pending in self._pending:
            pending.discard()

    def _metadata(self) -> bytes:
        info = self._info | {
            "core:sha512": self._digest.hexdigest(),
            "coopradio:sample_count": self.samples,
        }
        if self._annotations_dropped:
            info["coopradio:annotations_dropped"] = self._annotations_dropped
        notes = [
            note | {"core:sample_count": min(note["core:sample_count"], left)}
            for note in self._annotations
            if (left := self.samples - note["core:sample_start"]) > 0
            if note["core:sample_count"] >= 0
        ]
        return compose(info, self._carrier_hz, notes)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        if self._closed:
            raise JobError(f"The recording {self._path} is already closed. Start another.")
        try:
            yield
        except OSError as error:
            self.discard()
            raise JobError(
                f"Cannot write the recording {self._path}: {error.strerror}. "
                "Free some space, or write to another disk."
            ) from None


def _ours(fields: dict[str, Any]) -> dict[str, Any]:
    """NumPy values become plain ones, and NaN and infinity, which JSON lacks, become null."""
    text = json.dumps(fields, default=lambda value: value.tolist())
    plain = json.loads(text, parse_constant=lambda _: None)
    return {f"coopradio:{key}": value for key, value in plain.items()}
