"""Writing a recording that appears whole or not at all."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from coopradio.phy.errors import InputError, JobError
from coopradio.phy.files import PendingFile
from coopradio.phy.kernel import Complexes
from coopradio.scenario.recording import sigmf_archive
from coopradio.scenario.recording.names import exists, is_archive, is_raw, pair
from coopradio.scenario.recording.sigmf_metadata import compose

MAX_ANNOTATIONS = 100_000
"""Later ones are only counted, so that memory is bounded and the metadata can be read back."""


class RecordingWriter:
    """A SigMF or .cf32 recording. Until `commit`, any older one of that name is untouched."""

    def __init__(
        self, path: Path | str, sample_rate_hz: float, carrier_hz: float, description: str = ""
    ) -> None:
        self._path = Path(path)
        self._raw, self._packed = is_raw(self._path), is_archive(self._path)
        self._info: dict[str, Any] = {"core:sample_rate": float(sample_rate_hz)}
        if description:
            self._info["core:description"] = description
        self._carrier_hz = float(carrier_hz)
        self._annotations: list[dict[str, Any]] = []
        self._annotations_dropped = 0
        self._digest = hashlib.sha512()
        self.samples = 0

        if str(path).endswith(os.sep) or (exists(self._path) and self._path.is_dir()):
            raise InputError(f"{path} is a folder. Name a recording in it.")
        if self._path.name.lower().endswith((".sigmf.gz", ".sigmf.xz", ".sigmf.zip")):
            raise InputError(f"Cannot write {path} compressed. End its name in .sigmf.")
        # Data first: metadata then never appears without its samples.
        targets = [self._path] if self._raw or self._packed else pair(self._path)[::-1]
        self._pending: list[PendingFile] = []
        try:
            self._pending.extend(PendingFile(target) for target in targets)
            self._file = self._pending[0].path.open("wb")
        except (InputError, OSError) as error:
            self._remove()
            if isinstance(error, OSError):
                raise InputError(f"Cannot write {path}: {error.strerror}. Name another.") from None
            raise
        if self._packed:
            self._file.write(sigmf_archive.member_header(self._path.stem, ".sigmf-data", 0))

    def write(self, samples: Complexes) -> None:
        data = np.ascontiguousarray(samples, "<c8")
        with self._guarded():
            self._file.write(data.data)
        if not self._raw:
            self._digest.update(data.data)
        self.samples += data.size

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
            if self._packed:
                size = self.samples * np.dtype("<c8").itemsize
                sigmf_archive.finish(self._file, self._path.stem, size, self._metadata())
            elif not self._raw:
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
        with suppress(OSError):
            self._file.close()
        self._remove()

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
        if self._file.closed:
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
