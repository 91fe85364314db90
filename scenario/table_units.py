"""Numbers and their units, in a table's cells and in the names of its columns."""

import re

_SPELLINGS = {
    "db": "db decibel decibels",
    "lin": "lin linear",
    "s": "s sec seconds",
    "ms": "ms msec",
    "us": "us µs μs usec µsec μsec microseconds",
    "ns": "ns nsec nanoseconds",
    "ps": "ps",
    "deg": "deg degree degrees ° º",
    "rad": "rad radian radians",
}
# No column takes these. They are known so that they are refused, and never pass for a note.
_OTHERS = "dbm dbw dbc dbi dbfs w mw v mv hz khz mhz ghz k m % samples"
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
UNITS |= {word: word for word in _OTHERS.split()}

_UNIT = rf"(?:{'|'.join(sorted(UNITS, key=len, reverse=True))})(?![\w/])"
_FIGURE = r"[-+]?(?:\.?\d[\d.,']*+(?:e[-+]?\d++)?|inf(?:inity)?|∞|nan)"
_NUMBER = re.compile(
    rf"\(?{_FIGURE}(?:[ij]|(?: ?[-+]){{1,2}} ?{_FIGURE}[ij]| \d{{3}}\S*+)?\)?", re.I
)
_IN_CELL = re.compile(rf"(?<=[\d.f∞]) ?(?:({_UNIT})|[(\[]({_UNIT})[)\]])$", re.I)
_ASIDE = re.compile(rf"(?<=\S) ?\((?!{_UNIT})[^\W\d][^()]*+\)$", re.I)
_APART = re.compile(rf"(?:(?<=[\d∞])|(?<=inf)) (?={_UNIT}|[(\[]{_UNIT}[)\]])", re.I)
_IN_NAME = re.compile(
    rf"(?<=[^\s,;|\"]) ?(?:[(\[](?:in )?({_UNIT}|-|\w++)[)\]]|/ ?({_UNIT})|(?<= )in ({_UNIT})"
    r"|(?<= )(db|ns|[uµμ]s|deg|rad)\b)"
)


def split_cell(cell: str) -> tuple[str, str]:
    """A cell's number and its unit, less any aside in brackets.

    >>> split_cell("0.2 µs (weak)"), split_cell("-3")
    (('0.2', 'us'), ('-3', ''))
    """
    if cell[-1:].isdigit():
        return cell, ""
    cell = _ASIDE.sub("", cell) if cell.endswith(")") else cell
    if found := _IN_CELL.search(cell, max(len(cell) - 16, 0)):
        return cell[: found.start()], UNITS.get((found[1] or found[2]).lower(), "?")
    return cell, ""


def is_number(cell: str) -> bool:
    """Whether a cell looks like a real or complex number, with or without a unit."""
    return bool(_NUMBER.fullmatch(split_cell(cell)[0]))


def unit_named(cell: str) -> str | None:
    """The unit in a cell that holds nothing else. A blank or a dash stands for none."""
    word = cell.strip("([]) ").lower()
    return "" if word in ("", "-") else UNITS.get(word)


def join_units(row: str) -> str:
    """A row with no space between any number and its unit."""
    return _APART.sub("", row) if re.search(r"[^-+.,e\d\s]", row) else row


def end_names_in_units(header: str) -> str:
    """
    >>> end_names_in_units("delay [µs], gain in db, phase/°")
    'delay_us, gain_db, phase_deg'
    """

    def ending(found: re.Match[str]) -> str:
        word = found[found.lastindex or 0]
        return "" if word == "-" else f"_{UNITS.get(word, word)}"

    return _IN_NAME.sub(ending, header)


def split_name(name: str) -> tuple[str, str]:
    """A column's name without its unit, and the unit."""
    stem, _, last = name.rpartition("_")
    return (stem, UNITS[last]) if last in UNITS else (name, "")
