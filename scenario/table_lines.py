"""A table's lines: which is the header, and where each one's cells begin and end."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

from coopradio.phy.errors import InputError
from coopradio.scenario.table_units import end_names_in_units, is_number, join_units, unit_named
from coopradio.scenario.text import excerpt

MAX_LINE_CHARACTERS = 4096
ALIGNED = " "
"""As a delimiter: any number of spaces and tabs."""

INDEX_NAMES = ("", "#", "carrier", "subcarrier", "index", "unnamed:_0", "k", "n", "no", "nr", "bin")
NOTE_NAMES = re.compile(r"(note|comment|remark|label|name|description|place|location|date)s?")

# A spreadsheet's #N/A, #DIV/0! or ##### is a bad cell, and must not vanish as a comment.
_HASH = r"#(?!N/?[AVD]\b|[A-Z/0]++[!?]|#{2,}+[,;\t])"
_COMMENT = re.compile(rf'```|"?{_HASH}|%|//|\\(begin|end|caption|label|centering)\b')
_MARK = rf"(?:{_HASH}|//|(?<=\s)(?:%|<-++|←|--? |!))\s*+(?=[^\W\d])"
_REMARK = re.compile(rf" # |(?:(?<=[\d°,;|])|(?<=db)|(?<=\ds)|(?<=[nuµ]s))\s*+{_MARK}", re.I)
_ONLY_FIGURES = re.compile(r"[-+.,;|e\d\s]*+")
_RULE = re.compile(r"(?=.*?[-=_~*]{3})[-=_~*+|:\s]++")
_MARKUP = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule)|\\\\(?=\s*+(?:$|%|\\))|(?<!\*)\*\*(?!\*)|\$"
)
_BOXES = dict.fromkeys(range(0x2500, 0x2580), "+") | str.maketrans("│┃║─━═", "|||---")
_TELLING_CHARACTERS = 400  # enough of a line to tell what kind it is
_WIDE_GAP = re.compile(r"\s{2,}+|\t")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def comment(self) -> bool:
        return bool(_COMMENT.match(self.text.lstrip()))

    @property
    def rule(self) -> bool:
        """It is drawn across the table."""
        return bool(_RULE.fullmatch(self.text[:MAX_LINE_CHARACTERS]))

    @property
    def words(self) -> list[str]:
        return _words(self.text[:_TELLING_CHARACTERS])

    @property
    def numeric(self) -> bool:
        return all(re.fullmatch(r"[-+(]?(\.?\d[-+.\deij]*|inf|nan)?\)?", w) for w in self.words)

    @property
    def figures(self) -> int:
        """The most numbers that follow one another."""
        return _figures(self.text[:_TELLING_CHARACTERS])

    def refusal(self, origin: str, problem: str) -> InputError:
        return InputError(f"{origin}, line {self.number}: {problem}")


@lru_cache(maxsize=2048)
def _words(text: str) -> list[str]:
    return re.findall(r"""[^\s,;|&"'#%]+""", join_units(text.lower()))


@lru_cache(maxsize=2048)
def _figures(text: str) -> int:
    runs = groupby(_words(without_remark(text)[0]), is_number)
    return max((len(list(run)) for number, run in runs if number), default=0)


def read_lines(text: str) -> Iterator[Line]:
    """The lines that hold more than separators, less the markup of Markdown and LaTeX.

    A lone "" is how one column marks a gap.
    """
    text = _MARKUP.sub("", text.replace("\\\\\n", "\n").replace(" & ", " | "))
    text = re.sub(r"(?<!`)`(?!`)", "", text if text.isascii() else text.translate(_BOXES))
    number, position = 1, 0
    for found in re.finditer(r'^(?:""$|(?:[,;|"]|[^\S\n])*+[^\n]+)', text, re.MULTILINE):
        number += text.count("\n", position, found.start())
        position = found.start()
        yield Line(number, found[0])


def find_header(top: Sequence[Line], known: re.Pattern[str]) -> Line | None:
    """The line richest in column names, or else whatever text lies just above the numbers."""

    def share(line: Line) -> float:
        words = [word for word in line.words if word not in INDEX_NAMES]
        words = [word for word in words if known.fullmatch(word) or unit_named(word) is None]
        return sum(bool(known.fullmatch(word)) for word in words) / max(len(words), 1)

    written = [line for line in top if not (line.comment or line.rule)]
    # A title or a row's note may name columns too, but only the header leads into the numbers.
    worded = [line for line in written if any(unit_named(w) is None for w in line.words)]
    leading = [line for line, after in pairwise(worded) if after.figures]
    for lines in (leading, written):
        named = [line for line in lines if share(line) and not _is_row(line)]
        if named:
            return max(named, key=lambda line: (share(line), len(line.words)))
    first = next((line for line in written if line.numeric or _is_row(line)), None)
    if first is None:
        return written[0] if written else None
    if first is not written[0]:
        return written[written.index(first) - 1]
    # numpy.savetxt writes its header as a comment.
    comments = top[: top.index(first)][::-1]
    return max(comments, key=share) if any(share(line) >= 0.5 for line in comments) else None


def _is_row(line: Line) -> bool:
    return line.figures > 1 or any(map(is_number, line.words[:1]))


def find_delimiter(header: Line | None, rows: Sequence[Line], origin: str) -> str:
    if header:
        text = _header_text(header).strip(" ")
        if text.startswith("|") or " | " in text:
            return "|"
        # Between tabs, a comma belongs to a name: "delay, ns".
        tabbed = "\t" in text and not re.search(r"[,;|] *\t|\t *[,;|]", text)
        mark = next((each for each in ("\t" if tabbed else ";,|&") if each in text), None)
        if mark == "\t" and any(_tabs_only_align(text, row.text) for row in rows):
            return ALIGNED
        return mark or (ALIGNED if len(text.split()) > 1 else "\t")
    line = re.sub(r'"[^"]*"', "0", without_remark(rows[0].text[:MAX_LINE_CHARACTERS])[0]).strip()
    if mark := next((each for each in ";|" if each in line), None):
        return mark
    if re.search(r"\d\s+[-+.\d]", line):
        return "\t" if "\t" in line or line.endswith(("i", "j")) else ALIGNED
    pair = re.compile(r"\s*[-+]?\d+(,\d+(e[-+]?\d+)?)?\s*", re.I)
    if all(pair.fullmatch(without_remark(row.text)[0]) for row in rows):
        for row in rows:
            if "," in without_remark(row.text)[0]:
                problem = f'"{excerpt(row.text)}" could be one number or two. Add a header.'
                raise row.refusal(origin, problem)
    return ","


def _tabs_only_align(header: str, row: str) -> bool:
    """A spreadsheet puts as many tabs in each row. A typist puts as many as look right."""
    unlike = header.rstrip().count("\t") != row.rstrip().count("\t")
    return unlike and ("\t\t" in header or "\t\t" in row.strip() or "  " in row.strip())


def without_remark(text: str) -> tuple[str, str]:
    """A row, and the comment that ends it."""
    found = None if _ONLY_FIGURES.fullmatch(text) else _REMARK.search(text)
    if not found or text.count('"', 0, found.start()) % 2:
        return text, ""
    return text[: found.start()], text[found.end() :].strip()


def split(line: Line, delimiter: str, origin: str, width: int = 0) -> list[str]:
    """A line's cells. Between spaces, the `width` that is expected tells how words belong."""
    text = without_remark(line.text)[0]
    if len(text) > MAX_LINE_CHARACTERS:
        problem = f"it is over {MAX_LINE_CHARACTERS} characters long. Put each row on its own line."
        raise line.refusal(origin, problem)
    if delimiter != ";":
        text = re.sub(r"(?<=\d)\s*+;\s*+[^\W\d][^,|\t]*+$", "", text)
    if delimiter == ALIGNED and '"' not in text:
        return _split_aligned(join_units(text).strip(), width)
    if delimiter == ALIGNED:
        text = " ".join(join_units(text).split())
    if quote_is_open(text, delimiter):
        raise line.refusal(origin, "a quote is not closed. Close it or remove it.")
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def quote_is_open(text: str, delimiter: str) -> bool:
    """A mark for inches, or a ditto mark that ends the row, opens nothing."""
    if not text.count('"') % 2:
        return False
    cells = next(csv.reader([f"{text}{delimiter}"], delimiter=delimiter, skipinitialspace=True))
    return cells[-1].strip() not in ("", delimiter)


def _split_aligned(text: str, width: int) -> list[str]:
    pieces = _WIDE_GAP.split(text)
    if len(pieces) == width and not any(all(map(is_number, p.split())) for p in pieces if " " in p):
        return [piece.strip("'") for piece in pieces]
    cells: list[str] = []
    for piece in pieces:
        for number, run in groupby((word.strip("'") for word in piece.split()), is_number):
            words = list(run)
            cells += words if number else [" ".join(words)]
    return cells


def column_names(header: Line, delimiter: str, first_row: Line, origin: str) -> list[str]:
    """In lower case, with _ for spaces, and ending in their units."""
    text = _header_text(header)
    if delimiter != ALIGNED or '"' in text:
        cells = split(header._replace(text=text), delimiter, origin)
    else:
        cells, phrases = text.split(), _WIDE_GAP.split(text.strip())
        row = split(first_row, ALIGNED, origin)
        numbers = sum(map(is_number, row))
        one_word_each = len([cell for cell in cells if not NOTE_NAMES.fullmatch(cell)])
        if len(phrases) >= numbers and one_word_each != numbers:
            cells = phrases
    return [column_name(cell) for cell in cells]


def column_name(cell: str) -> str:
    name = re.sub(r"(?:[-\s_,>→]|\.(?!\d))+", "_", end_names_in_units(cell.lower())).strip("_")
    return re.sub(r"^(tap|path|carrier|subcarrier)_(no|nr|number|index|#)$", r"\1", name)


def _header_text(header: Line) -> str:
    text = header.text.lower()
    if header.comment and not re.match(r'\s*"?#"?[,;\t]', text):
        text = text.lstrip("#%/ ")
    text = re.sub(r"\b(tap|path|carrier|subcarrier) #(?! ?\w)", r"\1", text.replace("| # |", "|#|"))
    return end_names_in_units(re.split(r"(?<=[^\s|,;])\s++(?:#|//|%) ?(?=\w)", text)[0])
