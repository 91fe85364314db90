"""A table's rows as people keep them: ragged, with notes beside them, and with totals below."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from coopradio.scenario.table_lines import (
    ALIGNED,
    INDEX_NAMES,
    MAX_LINE_CHARACTERS,
    NOTE_NAMES,
    Line,
    quote_is_open,
    split,
    without_remark,
)
from coopradio.scenario.table_units import is_number, split_cell
from coopradio.scenario.text import excerpt

_SUMMARY = re.compile(
    r"(?:(?:grand |sub-?)?totals?|sum|σ|mean|avg|median|std|st\.? ?dev|count"
    r"|(?P<doubtful>average|min(?:imum)?|max(?:imum)?))(?: ?\(.*\)| values?)?[.:=]? ?",
    re.I,
)
_WAYS = fmean, min, max
MOST_SUMMARIES = 16


@dataclass(slots=True)
class Row:
    line: Line
    cells: list[str]

    @property
    def first(self) -> str:
        return next((cell for cell in self.cells if cell), "")


def split_rows(lines: Sequence[Line], delimiter: str, width: int, origin: str) -> Iterator[Row]:
    """A spreadsheet's quoted note may run over several lines."""
    held = None
    for line in lines:
        if held and (line.figures > 1 or len(held.text) > MAX_LINE_CHARACTERS):
            break
        line = held._replace(text=f"{held.text} {line.text}") if held else line
        held = line if quote_is_open(without_remark(line.text)[0], delimiter) else None
        if not held:
            yield Row(line, split(line, delimiter, origin, width))
    if held:
        raise held.refusal(origin, "a quote is not closed. Close it or remove it.")


def note_columns(names: Sequence[str], rows: Sequence[Row], known: re.Pattern[str]) -> set[int]:
    """The places of the columns that hold words. One with a known name never does."""

    def worded(place: int) -> bool:
        cells = [row.cells[place] for row in whole if row.cells[place]]
        # Numbers in a unit that we do not know are still no notes.
        measured = cells and all(re.fullmatch(r"[-+]?[\d.,]++ ?[^\d\s]*+", each) for each in cells)
        return not (measured or any(map(is_number, cells)))

    whole = [row for row in rows if len(row.cells) >= len(names)]
    return {
        place
        for place, name in enumerate(names)
        if NOTE_NAMES.fullmatch(name)
        or (not known.fullmatch(name) and name not in INDEX_NAMES[1:] and whole and worded(place))
    }


def without_footer(rows: list[Row], notes: set[int]) -> list[Row]:
    """Less the sentences below the table, and the rows that begin like "Total" or "Mean"."""

    def prose(row: Row) -> bool:
        words = row.line.words
        numbers = sum(map(is_number, words))
        begun = re.match(r"[*†(]*+ ?[^\W\d]{2}[^\s:]*+[: ]|[*†] ?[^\W\d]", row.first)
        return bool(begun) and 2 * numbers < len(words) and not (numbers and labelled)

    def summary(row: Row) -> bool:
        if row.cells and row.cells[0][:1].isdigit():
            return False
        label = re.sub(r"(?<=[:= ])[-+.\d].*", "", row.first)
        return bool(_SUMMARY.fullmatch(label)) and row.cells.index(row.first) not in notes

    labelled = bool(rows) and not is_number(rows[0].first)
    rows = [row for row in rows if not summary(row)]
    while len(rows) > 1 and prose(rows[-1]):
        rows.pop()
    return rows


def fill_out(row: Row, names: Sequence[str], notes: set[int], delimiter: str, origin: str) -> None:
    """Give a row a cell for each name. Only notes may be missing, and only words may be over."""
    cells, width = row.cells, len(names)
    for place in sorted(notes):
        left_blank = delimiter == ALIGNED and place < len(cells) and is_number(cells[place])
        if len(cells) < width and (place == len(cells) or left_blank):
            cells.insert(place, "")
    over = next((cell for cell in cells[width:] if cell), "")
    if over and width - 1 in notes:
        # A number here would be a value that a decimal comma has pushed along.
        over = "" if delimiter == ALIGNED else cells[width - 1]
    if len(cells) >= width and not is_number(over):
        return
    fix = "Give each column a name and a value, with one kind of separator throughout."
    if len(cells) > width:
        fix += " Between commas, write decimals with a point."
    elif not row.line.figures and len(cells) == 1:
        fix = "If it is a heading or a remark, start it with #."
    elif names[len(cells)]:
        fix = f"Column {excerpt(names[len(cells)])} is missing. {fix}"
    problem = f'"{excerpt(row.line.text)}" has {len(cells)} cells for {width} columns. {fix}'
    raise row.line.refusal(origin, problem)


def without_totals(
    rows: list[Row], names: Sequence[str], notes: set[int], origin: str
) -> list[Row]:
    """Less the last rows whose note calls them a total or the like, and refusing a doubtful one."""

    def label(row: Row) -> re.Match[str] | None:
        words = [cell for n, cell in enumerate(row.cells) if n in notes or n >= len(names)]
        words.append(without_remark(row.line.text)[1])
        return next(filter(None, (_SUMMARY.fullmatch(each.strip("()")) for each in words)), None)

    values = [n for n, name in enumerate(names) if n not in notes and name not in INDEX_NAMES]
    indexes = [n for n, name in enumerate(names) if n not in notes and name in INDEX_NAMES]
    if any(is_number(rows[-1].cells[place]) for place in indexes):
        return rows
    end = len(rows)
    while end > max(len(rows) - MOST_SUMMARIES, 1) and label(rows[end - 1]):
        end -= 1
    for row in rows[end:]:
        found, sure = label(row), (_sums_up(row, rows[:end], values, way) for way in _WAYS)
        if found and found["doubtful"] and not any(sure):
            raise row.line.refusal(
                origin,
                f'"{found[0]}" may be a note, or may sum up the rows above. '
                "Reword the note, or start the line with # to leave it out.",
            )
    rows = rows[:end]
    if len(rows) > 3 and len(values) > 1 and _sums_up(rows[-1], rows[:-1], values, sum):
        if not indexes:
            raise rows[-1].line.refusal(
                origin,
                "this row is the sum of those above. If it is a total, start it with the word "
                "Total. If it is not, number the rows in a column called index.",
            )
        rows.pop()
    return rows


def _sums_up(
    row: Row, above: Sequence[Row], places: Sequence[int], way: Callable[[list[float]], Any]
) -> bool:
    """Whether each value is `way` of those above it. A mean may have been rounded."""

    def figure(each: Row, place: int) -> str:
        return split_cell(each.cells[place])[0].replace(",", ".")

    def agrees(place: int) -> bool:
        text = figure(row, place)
        slack = 0.51 * 10.0 ** -len(text.partition(".")[2]) if way is fmean else 1e-9
        return bool(abs(float(text) - way([float(figure(each, place)) for each in above])) <= slack)

    try:
        return all(map(agrees, places)) and any(float(figure(row, place)) for place in places)
    except (ValueError, OverflowError):
        return False
