"""The text file that a PortaPack saves beside each .C16 or .C8 capture."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from coopradio.phy.errors import InputError
from coopradio.scenario.recording.layout import Layout
from coopradio.scenario.text import plain, read_text

_MAX_BYTES = 2**16


def described(layout: Layout, capture: Path) -> Layout:
    """With the rate and centre of that file, if there is one."""
    text = ""
    if capture.suffix.lower() in (".c16", ".c8"):
        for ending in (".TXT", ".txt"):
            with suppress(InputError):
                text = plain(read_text(capture.with_suffix(ending), "description", _MAX_BYTES))

    def stated(key: str) -> float | None:
        found = re.search(rf"(?im)^[ \t]*{key}[ \t]*=[ \t]*(\d{{1,13}})[ \t]*$", text)
        return (int(found[1]) or None) if found else None

    return replace(
        layout, sample_rate_hz=stated("sample_rate"), centre_hz=stated("center_frequency")
    )
