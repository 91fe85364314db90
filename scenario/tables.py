"""Tables of numbers, as people and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals
from coopradio.scenario.text import SAVE_AS_UTF8, UNREADABLE, excerpt, plain

MAX_LINES = 2**20  # a full spreadsheet, blank rows included
MAX_LINE_CHARACTERS = 4096
MAX_TITLE_LINES = 1000

_INDEX_NAMES = ("", "#", "carrier", "subcarrier", "index", "unnamed:_0")
_UNITS = ("db", "lin", "linear", "ns", "deg")
_NUMBER = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf(?:inity)?|nan)", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
# A spreadsheet's #N/A, #DIV/0! or ##### is a bad cell, and must not vanish as a comment.
_COMMENT = re.compile(r'```|"?#(?!N/?[AVD]\b|[A-Z/0]++[!?]|#{2,}+[,;\t])')


class _Line(NamedTuple):
    number: int
    text: str

    @property
    def comment(self) -> bool:
        return bool(_COMMENT.match(self.text.lstrip()))

    @property
    def words(self) -> list[str]:
        return re.findall(r"""[^\s,;|"'#]+""", self.text[:MAX_LINE_CHARACTERS].lower())

    @property
    def numeric(self) -> bool:
        return all(re.fullmatch(r"[-+(]?(\.?\d[-+.\deij]*|inf|nan)?\)?", w) for w in self.words)


@dataclass(frozen=True)
class Table:
    """Cells by column. With no header, the columns are called 1, 2, and so on."""

    origin: str
    header_line: int | None
    lines: list[int]
    columns: dict[str, list[str]]
    semicolons: bool

    def bad_header(self, problem: str) -> InputError:
        return _refusal(self.origin, self.header_line or self.lines[0], problem)

    def bad_cell(self, name: str, row: int, problem: str) -> InputError:
        cell = self.columns[name][row]
        problem = f'"{excerpt(cell)}" {problem}' if cell else "the cell is empty. Fill it in."
        if row == 0 and any(
            cells[0].strip("([])").lower() in _UNITS for cells in self.columns.values()
        ):
            problem = "this is a row of units. Delete it, and end the names in them, as in _db."
        column = excerpt(name) or "with no name"
        return InputError(f"{self.origin}, line {self.lines[row]}, column {column}: {problem}")

    def require(self, name: str, good: np.ndarray, problem: str) -> None:
        """Refuse the first cell of a column that is not `good`."""
        if not good.all():
            raise self.bad_cell(name, int(np.argmin(good)), problem)

    def numbers(self, name: str) -> Reals:
        """A column's values, which may be infinite but are never NaN."""
        values = np.array([self.number(name, row) for row in range(len(self.lines))])
        self.require(name, ~np.isnan(values), "is not a number. Give a value, or delete the row.")
        return values

    def counts_up(self, name: str) -> bool:
        """Whether a column rises by one a row. It may skip 0, as carriers skip DC."""
        if not all(re.fullmatch(r"[-+]?\d{1,9}([.,]0*)?(e\+00)?", c) for c in self.columns[name]):
            return False
        index = np.array([float(cell.replace(",", ".")) for cell in self.columns[name]])
        return bool(np.all((np.diff(index) == 1) | ((index[:-1] == -1) & (index[1:] == 1))))

    def without_index(self, *more_names: str) -> "Table":
        """The table less any column that only numbers its rows."""
        names = [name for name in self.columns if name in (*_INDEX_NAMES, *more_names)]
        for name in names:
            if not self.counts_up(name):
                if name:
                    self.numbers(name)  # a cell that is no number is the likelier cause
                raise self.bad_header(
                    f'the column "{name}" does not count up by one. Sort the rows and add any '
                    "that are missing, or delete the column."
                    if name
                    else "a column has values but no name. Name it or delete it."
                )
        return replace(self, columns={n: c for n, c in self.columns.items() if n not in names})

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses in a way that cannot be a thousands separator."""
        cells = chain.from_iterable(self.columns.values())
        return {
            max(".,", key=cell.rfind)
            for cell in cells
            if ("." in cell or "," in cell) and not _THOUSANDS.fullmatch(cell)
            if cell.count(max(".,", key=cell.rfind)) == 1
        }

    def number(self, name: str, row: int) -> float:
        cell = self.columns[name][row]
        if thousands := _THOUSANDS.fullmatch(cell):
            mark, marks = thousands[1], self._decimal_marks
            usual = {"."} if not self.semicolons else set()
            if (marks or usual) != {mark}:
                whole, fraction = cell.split(mark)
                raise self.bad_cell(
                    name,
                    row,
                    f"is ambiguous. Write {whole}{fraction}, or {cell}0 if the mark is decimal.",
                )
        text = cell.replace(",", ".").replace("∞", "inf")
        if _NUMBER.fullmatch(text):
            return float(text)
        if grouped := _GROUPED.fullmatch(cell):
            return float(cell.replace(grouped[1], "").replace(",", "."))
        fix = SAVE_AS_UTF8 if UNREADABLE in cell else "Write it like -12.5, with no unit."
        raise self.bad_cell(name, row, f"is not a number. {fix}")


def parse_table(text: str, origin: str, header_words: str, max_rows: int) -> Table:
    """Split text into named columns. `header_words` is a pattern that tells a header from a title.

    >>> parse_table("Run 7\\nA; B (dB)\\n1,5; -3", "t.csv", "a|b", 10).columns
    {'a': ['1,5'], 'b_db': ['-3']}
    """
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{origin} has more than the limit of {MAX_LINES} lines. Shorten it.")
    lines = _lines(plain(text))
    top = list(islice(lines, MAX_TITLE_LINES))
    delimiter = None
    if top and (declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\s]*', top[0].text, re.I)):
        delimiter, top = declared[1], top[1:]
    header = _find_header(top, re.compile(header_words))
    start = header.number if header else 0
    body = (line for line in chain(top, lines) if line.number > start and not line.comment)
    rows = list(islice(body, max_rows + 1))
    if not rows:
        raise InputError(f"{origin} has no rows of numbers. Give a header, then the rows.")
    if len(rows) > max_rows:
        raise InputError(f"{origin} has more than the limit of {max_rows} rows. Shorten it.")

    delimiter = delimiter or _find_delimiter(header, rows, origin)
    cells = [_split(row, delimiter, origin) for row in rows]
    if header:
        names = _names(header, delimiter, origin)
        for line in top[: top.index(header)]:
            if line.numeric and not line.comment and len(line.words) >= len(header.words):
                raise _refusal(origin, line.number, "numbers lie above the header. Move them down.")
    else:
        first = cells[0]
        numbers = iter(range(1, len(first) + 1))
        names = [str(next(numbers)) if cell else "" for cell in first]
    columns = _columns(names, rows, cells, origin)
    return Table(origin, start or None, [row.number for row in rows], columns, delimiter == ";")


def _refusal(origin: str, line: int, problem: str) -> InputError:
    return InputError(f"{origin}, line {line}: {problem}")


def _lines(text: str) -> Iterator[_Line]:
    """The lines that hold more than separators. A lone "" is how one column marks a gap."""
    number, position = 1, 0
    for found in re.finditer(r'^(?:""$|(?:[,;|"]|[^\S\n])*+[^\n]+)', text, re.MULTILINE):
        number += text.count("\n", position, found.start())
        position = found.start()
        yield _Line(number, found[0])


def _find_header(top: list[_Line], known: re.Pattern[str]) -> _Line | None:
    """The line richest in column names, or else whatever text lies just above the numbers."""

    def share(line: _Line) -> float:
        words = [word for word in line.words if word not in _INDEX_NAMES]
        return sum(bool(known.fullmatch(word)) for word in words) / max(len(words), 1)

    written = [line for line in top if not line.comment]
    if written and share(best := max(written, key=lambda line: (share(line), len(line.words)))):
        return best
    first = next((line for line in written if line.numeric), None)
    if first is None:
        return written[0] if written else None
    if first is not written[0]:
        return written[written.index(first) - 1]
    # numpy.savetxt writes its header as a comment.
    comments = top[: top.index(first)][::-1]
    return max(comments, key=share) if any(share(line) >= 0.5 for line in comments) else None


def _find_delimiter(header: _Line | None, rows: list[_Line], origin: str) -> str:
    if header:
        text = header.text.strip(" ")
        spaced = " " if len(_names(header, " ", origin)) > 1 else "\t"
        return next((mark for mark in ";,|\t" if mark in text), spaced)
    line = re.sub(r'"[^"]*"', "0", rows[0].text[:MAX_LINE_CHARACTERS]).strip()
    if ";" in line:
        return ";"
    if re.search(r"\d\s+[-+.\d]", line):
        return "\t" if "\t" in line or line.endswith(("i", "j")) else " "
    pair = re.compile(r"\s*[-+]?\d+(,\d+(e[-+]?\d+)?)?\s*", re.I)
    if all(pair.fullmatch(row.text) for row in rows):
        for row in rows:
            if "," in row.text:
                problem = f'"{excerpt(row.text)}" could be one number or two. Add a header.'
                raise _refusal(origin, row.number, problem)
    return ","


def _split(line: _Line, delimiter: str, origin: str) -> list[str]:
    text = line.text.partition(" # ")[0]
    if len(text) > MAX_LINE_CHARACTERS:
        problem = f"it is over {MAX_LINE_CHARACTERS} characters long. Put each row on its own line."
        raise _refusal(origin, line.number, problem)
    if delimiter == " ":
        text = " ".join(text.split())
    if text.count('"') % 2:
        raise _refusal(origin, line.number, "a quote is not closed. Close it or remove it.")
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def _names(header: _Line, delimiter: str, origin: str) -> list[str]:
    text = header.text
    if header.comment and not re.match(r'\s*"?#"?[,;\t]', text):
        text = text.lstrip("# ")
    text = re.sub(r" ?[(\[](\w+)[)\]]| (db|ns|deg)\b", r"_\1\2", text.lower())
    cells = _split(header._replace(text=text), delimiter, origin)
    return [re.sub(r"[\s_-]+", "_", cell) for cell in cells]


def _columns(
    names: list[str], rows: list[_Line], cells: list[list[str]], origin: str
) -> dict[str, list[str]]:
    """The columns that have a name or a value. Only the first of them may lack a name."""
    width = max((place + 1 for place, name in enumerate(names) if name), default=0)
    for line, row in zip(rows, cells, strict=True):
        if any(row[width:]) or len(row) < width:
            fix = "Give each column a name and a value, with one kind of separator throughout."
            if len(row) > width:
                fix += " Between commas, write decimals with a point."
            elif names[len(row)]:
                fix = f"Column {excerpt(names[len(row)])} is missing. {fix}"
            problem = f'"{excerpt(line.text)}" has {len(row)} cells for {width} columns. {fix}'
            raise _refusal(origin, line.number, problem)
    columns: dict[str, list[str]] = {}
    for place, name in enumerate(names[:width]):
        column = [row[place] for row in cells]
        if not name and not any(column):
            continue
        if not name and columns:
            line = next(line for line, cell in zip(rows, column, strict=True) if cell)
            raise _refusal(origin, line.number, f"column {place + 1} has no name. Give it one.")
        if name in columns:
            raise InputError(f'{origin} has the column "{excerpt(name)}" twice. Keep one.')
        columns[name] = column
    return columns
