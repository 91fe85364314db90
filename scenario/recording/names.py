"""Which files a recording's name stands for."""

import os
from contextlib import suppress
from pathlib import Path

from coopradio.phy.errors import InputError
from coopradio.scenario.recording.layout import RAW, Layout
from coopradio.scenario.recording.sigmf_metadata import MAX_METADATA_BYTES, parse_layout
from coopradio.scenario.text import read_text


def raw_layout(path: Path) -> Layout | None:
    """What a file of bare samples holds, if its ending is that of one."""
    _, dot, ending = path.name.lower().rpartition(".")
    return RAW.get("cf32" if ending == "cfile" else ending) if dot else None


def is_raw(path: Path) -> bool:
    return path.name.lower().endswith(".cf32")


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".sigmf"


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, this never raises, so that opening the file can name the cause."""
    return os.path.exists(path)  # noqa: PTH110


def pair(path: Path) -> tuple[Path, Path]:
    """The metadata and data files. Dots that are not SigMF's own belong to the name.

    >>> [file.name for file in pair(Path("run.1"))]
    ['run.1.sigmf-meta', 'run.1.sigmf-data']
    """
    known = path.suffix.lower() in (".sigmf", ".sigmf-meta", ".sigmf-data")
    stem, case = (path.stem, path.suffix) if known else (path.name, "")
    meta, data = (s.upper() if case.isupper() else s for s in (".sigmf-meta", ".sigmf-data"))
    return path.parent / (stem + meta), path.parent / (stem + data)


def read_pair(path: Path) -> tuple[Layout, Path]:
    """A pair's layout, and its data file, which the metadata may name."""
    meta, data = pair(path)
    layout = parse_layout(read_text(meta, "SigMF metadata", MAX_METADATA_BYTES), str(meta))
    return layout, meta.parent / layout.dataset if layout.dataset else data


def recording_files(path: Path | str) -> list[Path]:
    """Every file that reading or writing this name could touch, whether or not it exists."""
    path = Path(path)
    if raw_layout(path):
        return [path] if is_raw(path) else [path, *pair(path)]
    if is_archive(path) and exists(path):
        return [path]
    files = [path, *pair(path)] if is_archive(path) else [*pair(path)]
    with suppress(InputError, OSError):
        if pair(path)[0].is_file():
            files.append(read_pair(path)[1])
    return list(dict.fromkeys(files))
