"""The gains file: each link's power gain over noise, with one row a carrier."""

import re
from pathlib import Path

import numpy as np

from coopradio.phy.errors import nearest
from coopradio.phy.kernel import Reals
from coopradio.phy.plan import MAX_RELAYS
from coopradio.scenario.tables import Table, parse_table
from coopradio.scenario.text import excerpt, read_text

MAX_CARRIERS = 65536
MAX_GAIN_DB = 300
MAX_GAINS_BYTES = 64 * 2**20

_COLUMN = re.compile(r"(sd|sr|rd)_?(\d{0,4})(_?db)?")
_LAYOUT = "Name the columns sd,sr,rd or sd,sr0,rd0,sr1,rd1,... and end those in decibels in _db."


def read_gains(path: Path | str) -> tuple[Reals, Reals, Reals]:
    """Linear gains `sd` (carriers,), `sr` (relays, carriers) and `rd` (relays, carriers)."""
    text = read_text(path, "gains file", MAX_GAINS_BYTES)
    table = parse_table(text, str(path), r"(sd|sr|rd)(\d|\W|_|db|$).*", MAX_CARRIERS)
    if table.header_line is None:
        raise table.bad_header(f"there is no header. {_LAYOUT}")
    table = table.without_index()
    gains = np.array([_linear(table, name) for name in _in_order(table)])
    return gains[0], gains[1::2].copy(), gains[2::2].copy()


def _in_order(table: Table) -> list[str]:
    """The table's names for the links sd, sr0, rd0, sr1, rd1 and so on."""
    numbered = any(re.search(r"\d", name) for name in table.columns)
    names: dict[str, str] = {}
    relays = 0
    for name in table.columns:
        found = _COLUMN.fullmatch(name)
        if not found or (found[1] == "sd" and found[2]):
            links = ["sd", "sr0", "rd0", "sr1", "rd1"] if numbered else ["sd", "sr", "rd"]
            hint = nearest(name, links + [f"{link}_db" for link in links])
            raise table.bad_header(
                f'unknown column "{excerpt(name)}". {hint} Rename it or delete it.'
            )
        link = found[1]
        if link != "sd":
            relay = int(found[2] or 0)
            link, relays = f"{link}{relay}", max(relays, relay + 1)
        if relays > MAX_RELAYS:
            raise table.bad_header(
                f"column {name} is past the limit of {MAX_RELAYS} relays. Number them from 0."
            )
        if link in names:
            raise table.bad_header(f"{names[link]} and {name} are the same link. Keep one.")
        names[link] = name
    links = ["sd"] + [f"{hop}{relay}" for relay in range(relays) for hop in ("sr", "rd")]
    for link in links:
        if link not in names:
            raise table.bad_header(f"column {link if numbered else link[:2]} is missing. {_LAYOUT}")
    return [names[link] for link in links]


def _linear(table: Table, name: str) -> Reals:
    values = table.numbers(name)
    too_large = f"is above the limit of {MAX_GAIN_DB} dB. Give a finite gain, in the column's unit."
    if name.endswith("db"):
        table.require(name, values <= MAX_GAIN_DB, too_large)
        return 10 ** (values / 10)
    table.require(name, values >= 0, f"is negative. For decibels, name the column {name}_db.")
    table.require(name, values <= 10 ** (MAX_GAIN_DB / 10), too_large)
    return np.abs(values)  # -0 would invert to -inf
