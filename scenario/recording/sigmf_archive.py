"""SigMF archives: tar files that we read and write in place, as the library maps them whole."""

import tarfile
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from coopradio.phy.errors import InputError
from coopradio.scenario.recording.layout import Layout
from coopradio.scenario.recording.sigmf_metadata import MAX_METADATA_BYTES, parse_layout
from coopradio.scenario.text import decode

MAX_MEMBERS = 1000


def locate(file: BinaryIO, path: Path) -> tuple[Layout, int, int]:
    """The layout of an archive's one recording, and the offset and size of its data."""
    try:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            members = list(islice(archive, MAX_MEMBERS + 1))
    except (tarfile.TarError, ValueError, OverflowError, MemoryError, RecursionError):
        raise InputError(
            f"{path} is cut short, compressed or not a SigMF archive. "
            "Copy it again, or unpack it and name its .sigmf-meta file."
        ) from None
    files = {PurePosixPath(m.name): m for m in members if m.isfile() and not m.issparse()}
    # The tar of macOS adds a "._" twin to each file.
    metas = [name for name in files if name.suffix == ".sigmf-meta" and name.name[:2] != "._"]
    if len(metas) != 1 or len(members) > MAX_MEMBERS:
        raise InputError(
            f"{path} does not hold just one recording. Unpack it and name a .sigmf-meta file."
        )
    meta = files[metas[0]]
    if meta.size > MAX_METADATA_BYTES:
        raise InputError(
            f"The metadata in {path} is larger than the limit of {MAX_METADATA_BYTES >> 20} MB. "
            "Remove its annotations."
        )
    file.seek(meta.offset_data)
    layout = parse_layout(decode(file.read(meta.size), f"The metadata in {path}"), str(path))
    data = files.get(metas[0].parent / (layout.dataset or f"{metas[0].stem}.sigmf-data"))
    data = data or files.get(metas[0].with_suffix(".sigmf-data"))
    if data is None:
        raise InputError(f"{path} holds metadata but no samples. Pack its data file with it.")
    return layout, data.offset_data, data.size


def member_header(stem: str, suffix: str, size: int) -> bytes:
    """A header whose length does not depend on `size`, so that it can be filled in last."""
    member = tarfile.TarInfo(f"{stem}/{stem}{suffix}")
    member.size, member.pax_headers = size, {"size": f"{size:020}"}
    return member.tobuf(tarfile.PAX_FORMAT)


def finish(file: BinaryIO, stem: str, data_bytes: int, metadata: bytes) -> None:
    """Complete an archive that so far holds a `member_header` and the samples."""
    file.write(bytes(-data_bytes % tarfile.BLOCKSIZE))
    file.write(member_header(stem, ".sigmf-meta", len(metadata)) + metadata)
    file.write(bytes(-len(metadata) % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))
    file.seek(0)
    file.write(member_header(stem, ".sigmf-data", data_bytes))
