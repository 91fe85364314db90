"""What a recording's name says: its format, its files, and perhaps its rate and centre."""

import os
import re
from contextlib import suppress
from pathlib import Path

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.pipes import is_pipe
from coopradio.scenario.recording.layout import RAW, Layout
from coopradio.scenario.recording.sigmf_metadata import MAX_METADATA_BYTES, parse_layout
from coopradio.scenario.text import excerpt, read_text

FORMATS = (*RAW, "wav", "sdriq", "sigmf")

# As GNU Radio, UHD, inspectrum, SigMF and URH say. URH counts the bits of I and Q together.
_OTHER_NAMES = {
    "cf32": "cfile fc32 complex complex64 cf32_le",
    "cf64": "fc64 cf64_le",
    "cs32": "sc32 ci32 ci32_le",
    "cs16": "sc16 c16 ci16 ci16_le complex32s",
    "cu16": "complex32u cu16_le",
    "cs8": "sc8 c8 ci8 complex16s",
    "cu8": "uc8 complex16u",
    "wav": "wave rf64",
    "sigmf": "sigmf-meta sigmf-data",
}
_SPELLINGS = {
    name: each for each in FORMATS for name in [each, *_OTHER_NAMES.get(each, "").split()]
}
_COMPRESSED = (".gz", ".tgz", ".xz", ".zip", ".bz2", ".zst", ".7z", ".coco", ".flac", ".ziq")

_NUMBER = r"\d+(?:\.\d+)?"
_SCALES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_CENTRE_AND_RATE = [
    r"(?:^gqrx_\d{8}_\d{6}.*?|_\d{8}_\d{6})_(\d+)_(\d+)_fc\b",  # GQRX
    rf"-f({_NUMBER}(?:e\+\d\d)?)-s({_NUMBER}(?:e\+\d\d)?)-t\d",  # osmocom_fft
    r"-(\d+(?:[_,.]\d+)?[kmg]?)hz-(\d+(?:[_,.]\d+)?[kmg]?)sps",  # URH
]


def format_named(word: str) -> str:
    if (name := word.strip().lower().removeprefix(".")) not in _SPELLINGS:
        raise InputError(f'There is no format "{excerpt(word)}". {nearest(name, FORMATS)}')
    return _SPELLINGS[name]


def format_by_ending(path: Path) -> str | None:
    """The format that a name's ending stands for, if any.

    >>> [format_by_ending(Path(name)) for name in ("x.CFILE", "gqrx_0_fc.raw", "x.raw", "cu8")]
    ['cf32', 'cf32', None, None]
    """
    name = path.name.lower()
    _, dot, ending = name.rpartition(".")
    if ending == "raw" and re.search(r"_fc\b", name):
        return "cf32"
    # Elsewhere than in SatDump's names, these endings mean real samples.
    if satdump := re.search(r"sps_\d+hz\.([su]8|s16|f32)$", name):
        return f"c{satdump[1]}"
    return _SPELLINGS.get(ending) if dot else None


def format_of(path: Path, given: str | None = None) -> str:
    """A name's format: by its ending, or else as given, or else SigMF, or cf32 for a pipe."""
    ending, given = format_by_ending(path), format_named(given) if given else None
    if ending and given and ending != given:
        raise InputError(
            f"{path} is {ending} by its ending, but the format given is {given}. "
            "Rename it, or give no format: that is for pipes and unknown endings."
        )
    if is_pipe(path) and (ending or given) == "sigmf":
        raise InputError("SigMF cannot go through a pipe. Use a raw format such as cf32, or wav.")
    return ending or given or ("cf32" if is_pipe(path) else "sigmf")


def hertz(text: str) -> float:
    """A rate or frequency as SDR tools take it. Raises ValueError.

    >>> hertz("2.4e6"), hertz("250k"), hertz("915.25 MHz"), hertz("2.4MS/s")
    (2400000.0, 250000.0, 915250000.0, 2400000.0)
    """
    parts = re.fullmatch(r"([-+.\d_e]+) ?([kmg]?)(?:hz|sps|s/s)?", text.strip().lower())
    if not parts:
        raise ValueError(text)
    return round(float(parts[1]) * _SCALES[parts[2]], 6)


def tuning_in_name(path: Path) -> tuple[float | None, float | None]:
    """The centre and the sample rate that a file's name states, in Hz.

    >>> tuning_in_name(Path("g001_433.92M_250k.cu8"))
    (433920000.0, 250000.0)
    >>> tuning_in_name(Path("SDRuno_20260105_120000Z_88110kHz.wav"))
    (88110000.0, None)
    """
    name = path.name.lower()
    for pattern in _CENTRE_AND_RATE:
        if found := re.search(pattern, name):
            centre_hz, rate_hz = (hertz(re.sub("[_,]", ".", each)) for each in found.groups())
            return centre_hz or None, rate_hz or None

    def stated(unit: str) -> float | None:
        numbers = re.findall(rf"(?<![a-z\d.,])({_NUMBER} ?[kmg]?){unit}(?![a-z])", name)
        # Of two frequencies, the other is a bandwidth or an offset.
        return max(map(hertz, numbers), default=0) or None

    # rtl_433 marks a centre by M and a rate by k. Either alone, in a name of floats, may be ours.
    centre, rate = (re.findall(rf"_({_NUMBER}{unit})(?=_|\.[a-z])", name) for unit in "mk")
    if not ((centre and rate) or format_by_ending(path) in ("cu8", "cs8", "cs16")):
        centre = rate = []
    return (
        stated("hz") or max(map(hertz, centre), default=0) or None,
        stated("sps") or max(map(hertz, rate), default=0) or None,
    )


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() in _COMPRESSED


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
    files = []
    for ending in (".sigmf-meta", ".sigmf-data"):
        usual = ending.upper() if case.isupper() else ending
        spellings = [path.parent / (stem + each) for each in (usual, ending, ending.upper())]
        named = path if case.lower() == ending else spellings[0]
        files.append(next(filter(exists, [named, *spellings]), spellings[0]))
    return files[0], files[1]


def read_pair(path: Path) -> tuple[Layout, Path]:
    """A pair's layout, and its data file, which the metadata may name."""
    meta, data = pair(path)
    layout = parse_layout(read_text(meta, "SigMF metadata", MAX_METADATA_BYTES), str(meta))
    return layout, meta.parent / layout.dataset if layout.dataset else data


def recording_files(path: Path | str, format: str | None = None) -> list[Path]:
    """Every file that reading or writing this name could touch, whether or not it exists."""
    path = Path(path)
    if is_pipe(path):
        return []
    alone = is_archive(path) or format_of(path, format) != "sigmf"
    if alone and (exists(path) or not (is_archive(path) or exists(pair(path)[0]))):
        return [path]
    files = [path, *pair(path)] if alone else [*pair(path)]
    with suppress(InputError, OSError):
        if pair(path)[0].is_file():
            files.append(read_pair(path)[1])
    return list(dict.fromkeys(files))
