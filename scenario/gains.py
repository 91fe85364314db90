"""The gains file: each link's power gain over noise, with one row a carrier."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from coopradio.phy.errors import nearest
from coopradio.phy.kernel import Reals
from coopradio.phy.plan import MAX_RELAYS
from coopradio.scenario.table_units import split_name
from coopradio.scenario.tables import Table, parse_table
from coopradio.scenario.text import excerpt, read_text

MAX_CARRIERS = 65536
MAX_GAIN_DB = 300
MAX_GAINS_BYTES = 64 * 2**20

_COLUMN = re.compile(r"(sd|sr|rd)_?(\d{0,4})(db)?")
_HEADER_WORDS = (
    r"((snr|gain|g)_?)?(sd|sr|rd|[sr]\d?(-|->|→)[rd]|source|relay|direct)(\d|\W|_|db|$).*"
)
# In turn, these bring such names as "source to relay 0 SNR" to "sr0".
_SYNONYMS = {
    r"(?:^|_)(?:snr|gain|g|link|to|power)(?=_|$)": "",
    r"^_+": "",
    r"^direct$": "sd",
    r"source": "s",
    r"relay": "r",
    r"dest(?:ination)?": "d",
    r"^r_?(\d+)_?d$": r"rd\1",
    r"^([sr])_([rd])(?![a-z])": r"\1\2",
}
_LIKE_A_LINK = re.compile(r"(?:[sr]_?[srd][a-z]?|d[sr]|r|hop)(?![a-z])")
_SAYS_DB = re.compile(r"(?:\bin |units?\W{1,3}|[(\[])(?:db|decibels)\b", re.I)
_LAYOUT = "Name the columns sd,sr,rd or sd,sr0,rd0,sr1,rd1,... and end those in decibels in _db."


def read_gains(
    path: Path | str, note: Callable[[str], None] = lambda text: None
) -> tuple[Reals, Reals, Reals]:
    """Linear gains `sd` (carriers,), `sr` (relays, carriers) and `rd` (relays, carriers).

    `note` is told of the rows, and the columns of numbers, that are left out.
    """
    text = read_text(path, "gains file", MAX_GAINS_BYTES)
    table = parse_table(text, str(path), _HEADER_WORDS, MAX_CARRIERS)
    if table.header_line is None:
        raise table.bad_header(f"there is no header. {_LAYOUT}")
    table = table.without_index()
    names = _in_order(table)
    _check_units(table, names)
    gains = np.array([_linear(table, name) for name in names])
    if spare := [excerpt(name) for name in table.columns if name not in names]:
        note(f"{path}: left out the columns that are no link's: {', '.join(spare)}.")
    if table.left_out:
        lines = ", ".join(str(line.number) for line in table.left_out[:20])
        note(f"{path}: left out the lines that hold totals or remarks: {lines}.")
    return gains[0], gains[1::2].copy(), gains[2::2].copy()


def _stem(name: str) -> str:
    stem = split_name(name)[0]
    for pattern, shorter in _SYNONYMS.items():
        stem = re.sub(pattern, shorter, stem)
    return stem


def _in_order(table: Table) -> list[str]:
    """The table's names for the links sd, sr0, rd0, sr1, rd1 and so on."""
    matches = {name: _COLUMN.fullmatch(_stem(name)) for name in table.columns}
    numbered = any(found and found[2] for found in matches.values())
    names: dict[str, str] = {}
    relays, others = 0, []
    for name, found in matches.items():
        if not found or (found[1] == "sd" and found[2]):
            others.append(name)
            continue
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
    missing = [link for link in links if link not in names]
    for name in others:
        if missing or _LIKE_A_LINK.match(_stem(name)):
            known = ["sd", "sr0", "rd0", "sr1", "rd1"] if numbered else ["sd", "sr", "rd"]
            hint = nearest(name, known + [f"{link}_db" for link in known])
            raise table.bad_header(
                f'unknown column "{excerpt(name)}". {hint} Rename it or delete it.'
            )
    if missing:
        link = missing[0] if numbered else missing[0][:2]
        raise table.bad_header(f"column {link} is missing. {_LAYOUT}")
    return [names[link] for link in links]


def _check_units(table: Table, names: list[str]) -> None:
    """Gains that only a title or a comment calls decibels must not pass for linear ones."""
    if any(table.unit(name) or name.endswith("db") for name in names):
        return
    for line in table.around:
        text = line.text.partition("#")[2] if line.number == table.header_line else line.text
        if _SAYS_DB.search(text) and not re.search(r"linear|\bnot\b|convert", text, re.I):
            raise line.refusal(
                table.origin,
                "this speaks of decibels, but no column does. "
                f"Name the columns like {names[0]}_db, or like {names[0]}_linear if they are not.",
            )


def _linear(table: Table, name: str) -> Reals:
    too_large = f"is above the limit of {MAX_GAIN_DB} dB. Give a finite gain, in the column's unit."
    if (unit := table.unit(name)) not in ("", "db", "lin"):
        raise table.bad_header(
            f"column {excerpt(name)} is in {unit}, and a gain is a ratio to the noise. "
            "Give the SNR, linear or in dB."
        )
    if unit == "db" or name.endswith("db"):
        values = table.numbers(name, {"db": 1, "": 1} if name.endswith("db") else {"db": 1})
        table.require(name, values <= MAX_GAIN_DB, too_large)
        return 10 ** (values / 10)
    values = table.numbers(name, {"": 1, "lin": 1})
    table.require(name, values >= 0, f"is negative. For decibels, name the column {name}_db.")
    table.require(name, values <= 10 ** (MAX_GAIN_DB / 10), too_large)
    return np.abs(values)  # -0 would invert to -inf
