"""Tables of numbers, as spreadsheets save them and as people keep them by hand."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice, takewhile, zip_longest

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals
from coopradio.scenario import table_lines, table_rows
from coopradio.scenario.table_lines import INDEX_NAMES, Line
from coopradio.scenario.table_rows import Row
from coopradio.scenario.table_units import is_number, split_cell, split_name, unit_named
from coopradio.scenario.text import SAVE_AS_UTF8, UNREADABLE, excerpt, plain

MAX_LINES = 2**20  # a full spreadsheet, blank rows included
MAX_TITLE_LINES = 1000
_MAX_FOOTER_LINES = 1000

_NUMBER = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf(?:inity)?|nan)", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")

_ASSIGNMENT = re.compile(r"^([^=,;|\t]{1,40}+)= *+\[?([^][=]+?)\]? ?;?\s*+$")


@dataclass(frozen=True)
class Table:
    """Cells by column, without the notes. With no header, the columns are called 1, 2, and so on.

    around    the title, the header and the comments above the rows, and what lies below them
    left_out  the lines below the header that were taken for totals or sentences
    line_of   in a table on its side, each column's line
    """

    origin: str
    header_line: int | None
    lines: list[int]
    columns: dict[str, list[str]]
    semicolons: bool
    around: Sequence[Line] = ()
    left_out: Sequence[Line] = ()
    line_of: Mapping[str, int] | None = None

    def bad_header(self, problem: str) -> InputError:
        return InputError(f"{self.origin}, line {self.header_line or self.lines[0]}: {problem}")

    def bad_cell(self, name: str, row: int, problem: str) -> InputError:
        cell = self.columns[name][row]
        problem = f'"{excerpt(cell)}" {problem}' if cell else "the cell is empty. Fill it in."
        place = f"line {self.lines[row]}, column {excerpt(name) or 'with no name'}"
        if self.line_of:
            place = f"line {self.line_of[name]}, value {row + 1}"
        return InputError(f"{self.origin}, {place}: {problem}")

    def require(self, name: str, good: np.ndarray, problem: str) -> None:
        """Refuse the first cell of a column that is not `good`."""
        if not good.all():
            raise self.bad_cell(name, int(np.argmin(good)), problem)

    def unit(self, name: str) -> str:
        """The unit in a column's name, or else the first in its cells, or else ""."""
        units = (split_cell(cell)[1] for cell in self.columns[name])
        return split_name(name)[1] or next(filter(None, units), "")

    def numbers(self, name: str, units: Mapping[str, float] | None = None) -> Reals:
        """A column's values, which may be infinite but are never NaN.

        `units` gives the factor for each unit that a cell, or else the column's name, may have.
        """
        values = np.array([self.number(name, row, units) for row in range(len(self.lines))])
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
        names = [name for name in self.columns if name in (*INDEX_NAMES, *more_names)]
        for name in names:
            # As in a numbered list: 1) or #1.
            counted = [cell.removeprefix("#").rstrip("):") for cell in self.columns[name]]
            if not replace(self, columns=self.columns | {name: counted}).counts_up(name):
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
        cells = (split_cell(cell)[0] for cell in chain.from_iterable(self.columns.values()))
        return {
            max(".,", key=cell.rfind)
            for cell in cells
            if ("." in cell or "," in cell) and not _THOUSANDS.fullmatch(cell)
            if cell.count(max(".,", key=cell.rfind)) == 1
        }

    def number(self, name: str, row: int, units: Mapping[str, float] | None = None) -> float:
        if not units:
            return self._figure(name, row, self.columns[name][row])
        figure, unit = split_cell(self.columns[name][row])
        value, unit = self._figure(name, row, figure), unit or split_name(name)[1]
        if unit in units:
            return value * units[unit]
        if not unit and value == 0 and "db" not in units:
            return value
        problem = f"is in {unit}" if unit else "has no unit, and others in the column have"
        wanted = " or ".join(each or "no unit" for each in units)
        raise self.bad_cell(
            name, row, f"{problem}. Give every value in {wanted}, or end the name in the unit."
        )

    def _figure(self, name: str, row: int, cell: str) -> float:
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
    lines, known = table_lines.read_lines(plain(text)), re.compile(header_words)
    top = list(islice(lines, MAX_TITLE_LINES))
    delimiter = None
    if top and (declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\s]*', top[0].text, re.I)):
        delimiter, top = declared[1], top[1:]
    if turned := _on_its_side(top, known, origin):
        return turned
    header = table_lines.find_header(top, known)
    start = header.number if header else 0
    around = [line for line in top if line.number <= start or line.comment]
    body = (line for line in chain(top, lines) if line.number > start)
    written = (line for line in body if not (line.comment or line.rule))
    below = list(islice(written, max_rows + _MAX_FOOTER_LINES + 2))
    if header and below and re.fullmatch(r"[-:|\s]*\|[-:|\s]*", below[0].text):
        del below[0]  # Markdown's rule may be as short as |-|-|
    _check_count(below, origin, max_rows + _MAX_FOOTER_LINES, max_rows)

    delimiter = delimiter or table_lines.find_delimiter(header, below, origin)
    if header:
        _check_title(around, header, origin)
        names, rows = _under_header(header, below, delimiter, origin)
    else:
        rows = list(table_rows.split_rows(below, delimiter, 0, origin))
        names = _numbered(rows[0].cells)
    notes = table_rows.note_columns(names, rows, known) if header else set()
    # Dashes right under the names say that no column has a unit.
    no_units = bool(header and rows) and {cell.strip("[]()") for cell in rows[0].cells} - {""} == {
        "-"
    }
    kept = table_rows.without_footer(rows[no_units:], notes)
    _check_count(kept, origin, max_rows + table_rows.MOST_SUMMARIES, max_rows)
    if header and delimiter != "," and _row_names(names, kept):
        names, notes = ["", *names], {place + 1 for place in notes}
    for row in kept:
        table_rows.fill_out(row, names, notes, delimiter, origin)
    kept = table_rows.without_totals(kept, names, notes, origin)
    _check_count(kept, origin, max_rows, max_rows)
    numbers = [row.line.number for row in kept]
    used = set(numbers)
    left_out = [row.line for row in rows if row.line.number not in used]
    columns = _columns(names, notes, kept, origin)
    return Table(
        origin, start or None, numbers, columns, delimiter == ";", around + left_out, left_out
    )


def _check_count(rows: Sequence[object], origin: str, most: int, limit: int) -> None:
    if not rows:
        raise InputError(f"{origin} has no rows of numbers. Give a header, then the rows.")
    if len(rows) > most:
        raise InputError(f"{origin} has more than the limit of {limit} rows. Shorten it.")


def _check_title(lines: Iterable[Line], header: Line, origin: str) -> None:
    for line in lines:
        numbers = len(list(takewhile(is_number, line.words)))
        whole_row = len(line.words) >= len(header.words) if line.numeric else numbers > 2
        if not (line.comment or line.rule) and whole_row:
            raise line.refusal(origin, "numbers lie above the header. Move them down.")


def _under_header(
    header: Line, lines: list[Line], delimiter: str, origin: str
) -> tuple[list[str], list[Row]]:
    """The names, with any row of units joined to them, and the other rows."""
    first = next((line for line in lines if line.figures), lines[0])
    names = table_lines.column_names(header, delimiter, first, origin)
    while names and not names[-1]:
        names.pop()
    for line in lines:
        if line.text == header.text:
            raise line.refusal(origin, "the header comes again. Keep one table in each file.")
    spaced = delimiter == table_lines.ALIGNED
    cells = lines[0].text.split() if spaced else lines[0].text.split(delimiter)
    units = [unit_named(cell.strip(' "')) for cell in cells]
    if None not in units and any(units):
        if spaced and len(units) < len(names):
            # Blanks leave no trace, and only an index or a note would have one.
            given = iter(units)
            bare = (name in INDEX_NAMES or table_lines.NOTE_NAMES.fullmatch(name) for name in names)
            units = ["" if each else next(given, None) for each in bare]
            if None in units or any(given):
                raise lines[0].refusal(origin, "give every column a unit here, or - for none.")
        for place, (name, unit) in enumerate(zip(names, units, strict=False)):
            if unit and split_name(name)[1] != unit:
                if split_name(name)[1]:
                    raise lines[0].refusal(origin, f"{name} is given a second unit. Keep one.")
                names[place] = f"{name}_{unit}"
        lines = lines[1:]
    return names, list(table_rows.split_rows(lines, delimiter, len(names), origin))


def _numbered(cells: list[str]) -> list[str]:
    """Names for the columns of a table with no header, less a note that ends its first row."""
    last = max((place for place, cell in enumerate(cells) if is_number(cell)), default=len(cells))
    if not re.match(r"[^\W\d]{3}", "".join(cells[last + 1 :])):
        last = max((place for place, cell in enumerate(cells) if cell), default=-1)
    numbers = iter(range(1, len(cells) + 1))
    return [str(next(numbers)) if cell else "" for cell in cells[: last + 1]]


def _row_names(names: list[str], rows: list[Row]) -> bool:
    """Whether the rows are numbered in a column that the header skips, as R and pandas print."""
    firsts = [row.cells[0] for row in rows if len(row.cells) == len(names) + 1]
    counts = ([str(n + start) for n in range(len(rows))] for start in (0, 1))
    return len(rows) > 2 and firsts in counts and is_number(rows[0].cells[-1])


def _as_row(found: re.Match[str]) -> str:
    """`sd = [1, 2];` as `sd 1 2`, with the separator that its values have."""
    name, values = found[1].strip(), found[2].strip()
    mark = ";" if ";" in values else "," if re.search(r",\s|\[\S*\]", found[0]) else " "
    return f"{name}{mark} {values}"


def _on_its_side(top: list[Line], known: re.Pattern[str], origin: str) -> Table | None:
    """The table, if it has a line for each column, which begins with the column's name."""
    top = [line._replace(text=_ASSIGNMENT.sub(_as_row, line.text)) for line in top]
    lines = [line for line in top if not (line.comment or line.rule) and line.figures > 1]
    firsts = [line.words[0] for line in lines]
    if len(lines) < 2 or any(map(is_number, firsts)) or len(set(firsts)) < len(firsts):
        return None
    if sum(bool(known.fullmatch(word)) for word in firsts) < max(len(firsts) - 1, 2):
        return None
    marks = (mark for mark in "|;\t," if all(mark in line.text for line in lines))
    delimiter, columns = next(marks, table_lines.ALIGNED), {}
    for line in lines:
        text = line.text.strip(" |,;")
        name, *cells = table_lines.split(line._replace(text=text), delimiter, origin)
        columns[table_lines.column_name(name.rstrip(":="))] = cells
    rows = list(zip_longest(*columns.values(), fillvalue=""))
    columns = dict(zip(columns, map(list, zip(*rows, strict=True)), strict=False))
    first, around = lines[0].number, [line for line in top if line not in lines]
    if len(columns) < len(lines) or any(line.figures > 1 and line.numeric for line in around):
        return None
    line_of = {name: line.number for name, line in zip(columns, lines, strict=True)}
    return Table(origin, first, [first] * len(rows), columns, delimiter == ";", around, (), line_of)


def _columns(
    names: list[str], notes: set[int], rows: list[Row], origin: str
) -> dict[str, list[str]]:
    """The columns that have a name or a value. Only the first of them may lack a name."""
    columns: dict[str, list[str]] = {}
    for place, name in enumerate(names):
        column = [row.cells[place] for row in rows]
        if place in notes or not (name or any(column)):
            continue
        if not name and columns:
            line = next(row.line for row in rows if row.cells[place])
            raise line.refusal(origin, f"column {place + 1} has no name. Give it one.")
        if name in columns:
            raise InputError(f'{origin} has the column "{excerpt(name)}" twice. Keep one.')
        columns[name] = column
    return columns
