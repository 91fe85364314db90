"""Users' text files, as editors, spreadsheets and word processors really save them."""

import codecs
import os
import re
import stat
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from coopradio.phy.errors import InputError

MAX_TOML_CHARACTERS = 2**20
MAX_TOML_DEPTH = 16

LIST_KEYS = frozenset({"sr_snr_db", "rd_snr_db"})
"""Keys that take a number or a list, for which `20,15` could be either."""

UNREADABLE = "\ufffd"
"""Stands for bytes that are not UTF-8. Each parser refuses it wherever it would carry meaning."""
SAVE_AS_UTF8 = "It has characters in an unknown encoding. Save the file as UTF-8."

_LOOKALIKES = (
    dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ")
    | dict.fromkeys([0xAD, *range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF], "")
    | dict.fromkeys([*range(0x2010, 0x2015), 0x2212], "-")
    | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width ASCII
)
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_WIDE = {
    "utf-32-le": rb"[^\0]\0\0\0[^\0]\0\0\0",
    "utf-32-be": rb"\0\0\0[^\0]",
    "utf-16-le": rb"[^\0]\0[^\0]",
    "utf-16-be": rb"\0[^\0]",
}
_DOCUMENTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF")


def plain(text: str) -> str:
    """`text` with ASCII for typographic spaces and minus signs, and no invisible characters."""
    return text if text.isascii() else text.translate(_LOOKALIKES)


def excerpt(text: str) -> str:
    """Enough of `text` for a message, with nothing that a terminal would act on."""
    text = text.strip()
    shown = "".join(c if c.isprintable() else " " if c == "\t" else "?" for c in text[:80])
    return shown + ("..." if len(text) > 80 else "")


def read_text(path: Path | str, what: str, limit_bytes: int) -> str:
    """The text of a file, with lines ended by LF. `what` names its role in messages."""
    return decode(read_bytes(path, what, limit_bytes), f"The {what} {path}")


def read_bytes(path: Path | str, what: str, limit_bytes: int) -> bytes:
    """The content of a file or a pipe, of which no more than the limit is ever read."""
    subject = f"The {what} {path}"
    try:
        status = Path(path).stat()
        piped = stat.S_ISFIFO(status.st_mode)
        if not (piped or stat.S_ISREG(status.st_mode) or str(path) == os.devnull):
            kind = "folder" if stat.S_ISDIR(status.st_mode) else "device"
            raise InputError(f"{subject} is a {kind}. Name a file.")
        data = b""
        if status.st_size <= limit_bytes:
            # A blocking open would wait for ever on a pipe that has no writer.
            with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
                os.set_blocking(file.fileno(), True)
                data = file.read(limit_bytes + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read the {what} {path}: {reason}. Check the path.") from None
    if max(status.st_size, len(data)) > limit_bytes:
        raise InputError(
            f"{subject} is larger than the limit of {limit_bytes / 2**20:.3g} MB. "
            "Check that it is the right file."
        )
    if piped and not data:
        raise InputError(f"{subject} is a pipe that nothing wrote to. Name a file.")
    return data


def decode(data: bytes, subject: str) -> str:
    """Text from UTF-8, -16 or -32. Bytes of a legacy code page become `UNREADABLE`."""
    if data.startswith(_DOCUMENTS):
        raise InputError(
            f"{subject} is a workbook, document or archive. Save it as plain text (CSV for tables)."
        )
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "replace")
    except UnicodeDecodeError:
        text = "\0?"
    # Zeros alone are what a crash leaves of a file, and must not pass for an empty one.
    text = text.lstrip("\ufeff").rstrip("\0\x1a") if data.strip(b"\0") else text
    if "\0" in text:
        raise InputError(f"{subject} is not text, or is damaged. Save it again as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return None
    for encoding in _WIDE:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    return next((name for name, start in _WIDE.items() if re.match(start, data)), None)


_TOKENS = re.compile(
    r"""(?P<comment>(?:\#|`{3})[^\n]*)  # or the fence of text copied from a web page
    | (?P<string>"{3}(?:[^"\\]|\\.|"(?!""))*+(?:"{3,5})? | '{3}(?:[^']|'(?!''))*+(?:'{3,5})?
        | "(?:[^"\\\n]|\\[^\n])*+" | '[^'\n]*+')
    | ["“”„«](?P<double>[^"“”„«»\n]*+)["“”»] | ['‘’‚](?P<single>[^'‘’‚\n]*+)['‘’]
    | (?P<unclosed>["'“”„«‘’‚][^\n]*)
    | (?P<code>(?:[^#"'“”„«‘’‚\n\\]++|\\[^\n]?)++)""",
    re.VERBOSE | re.DOTALL,
)
_DECIMAL_COMMA = re.compile(r"\s*+([\w. -]++)=\s*+([-+]?\d++),(\d++(?:e[-+]?\d++)?)\s*+")
_LONG_INTEGER = re.compile(
    r"(?<![\w.])(?:[1-9](?:_?\d){19,}+(?!\.\d|e[-+]?\d)"
    r"|0x[\da-f](?:_?[\da-f]){16,}|0o[0-7](?:_?[0-7]){21,}|0b[01](?:_?[01]){64,})",
    re.ASCII,
)
# The time that tomllib takes grows with the square of a key's number of parts.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_TOML_DEPTH}}}", re.MULTILINE)
_TOO_DEEP = f"It nests deeper than the limit of {MAX_TOML_DEPTH} levels. Flatten it."
_FIXES = {
    r"^[^=]*+=\s*+(#|$)": "Give the key a value, or remove the line.",
    r"^(;|//|%)": "Start a comment with #.",
    r"^\[[^\]]*+$": "Close the section's name with ].",
    r"^[\w.]++\s*+:": "Write key = value, with an equals sign.",
    r"^[^=\[]*+$": "Write key = value or [section], or start a comment with #.",
    r"\"[^\"\\]*+\\": "Write a path with / or in single quotes, as \\ starts an escape.",
    r"=\s*+(yes|no|on|off)\s*+(#|$)": "Write true or false, or put a word in quotes.",
    r"=\s*+[-+]?[\d.]++\s*+([kmg]?hz|[kmg]|dbm?|ppm|[mnuµ]?s|ms/s|%)\s*+(#|$)": (
        "Write the number with no unit, such as 915e6: the key's name gives the unit."
    ),
    r"=\s*+[-+]?\d{1,3}(([,. ])\d{3})(\2\d{3})++\s*+(#|$)": "Leave out the thousands separators.",
    r"=\s*+[-+]?[\d.]++\s*+[,; ]\s*+[-+]?\d": "Write one number as 10.5, or a list as [20, 15].",
    r"=\s*+[-+]?(\.\d|\d++\.(?!\d)|0\d)": "Write numbers like 0.5, 5.0 and 7.",
    r"=\s*+(\"[^\"]*+|'[^']*+)$": "Close the quotes.",
}


def parse_toml(text: str, origin: str, list_keys: Collection[str] = LIST_KEYS) -> dict[str, Any]:
    """A TOML document with its keys in lower case, forgiving slips that have only one meaning.

    >>> parse_toml("[Channel]\\nSD_snr_db = −10,5\\nprofile = “awgn”", "a.toml")
    {'channel': {'sd_snr_db': -10.5, 'profile': 'awgn'}}
    """
    if len(text) > MAX_TOML_CHARACTERS:
        raise InputError(f"{origin} is larger than the limit of 1 MB. Is it the right file?")
    text = text.replace("\r\n", "\n")
    depth = 0

    def refuse(line: int, fix: str) -> InputError:
        shown = excerpt(text.split("\n")[line - 1])
        return InputError(f"{origin}, line {line}: cannot read `{shown}`. {fix}")

    def tidy(token: re.Match[str]) -> str:
        nonlocal depth
        kind, found = token.lastgroup, token[0]
        if kind == "comment":
            return ""
        try:
            if UNREADABLE in found:
                raise InputError(SAVE_AS_UTF8)
            if kind == "code":
                found, depth = _tidy_code(found, depth, list_keys)
        except InputError as error:
            raise refuse(text.count("\n", 0, token.start()) + 1, str(error)) from None
        if kind in ("double", "single"):
            quote = '"' if kind == "double" else "'"
            return quote + found[1:-1] + quote
        return found

    tidied = _TOKENS.sub(tidy, text)
    if key := _LONG_KEY.search(tidied):
        raise refuse(tidied.count("\n", 0, key.start()) + 1, _TOO_DEEP)
    try:
        document = tomllib.loads(tidied)
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).rpartition(" (at ")
        at = re.match(r"line (\d+)", place)
        line = int(at[1]) if at else tidied.rstrip().count("\n") + 1
        raise refuse(line, _likely_fix(text.split("\n")[line - 1], reason)) from None
    except RecursionError:
        raise InputError(f"{origin}: {_TOO_DEEP}") from None
    return dict(_lower_keys(document, origin, 0))


def _tidy_code(code: str, depth: int, list_keys: Collection[str]) -> tuple[str, int]:
    """Part of a line outside strings and comments as strict TOML, and the brackets left open."""
    code = plain(code).lower()
    if depth == 0 and (number := _DECIMAL_COMMA.fullmatch(code)):
        key, whole, fraction = number.groups()
        if key.rpartition(".")[2].strip() in list_keys:
            raise InputError(f"Write {whole}.{fraction}, or [{whole}, {fraction}] for a list.")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", f"{whole},{fraction}"):
            raise InputError(
                f"The comma is ambiguous: write {whole}{fraction} or {whole}.{fraction}."
            )
        code = f"{key}= {whole}.{fraction}"
    for bracket in re.findall(r"[\[\]{}]", code):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_TOML_DEPTH:
            raise InputError(_TOO_DEEP)
    for digits in _LONG_INTEGER.findall(code):
        if len(digits) > 80 or int(digits, 0) >= 2**64:
            raise InputError("The number is too large. Integers have at most 64 bits.")
    return code, depth


def _likely_fix(line: str, reason: str) -> str:
    line = plain(line).strip()[:200]
    if re.search("overwrite|twice|redefine|Duplicate", reason):
        return "This key or section is given twice. Keep one."
    if "Unclosed" in reason:
        return "Close the list or table, and put commas between its items."
    for pattern, fix in _FIXES.items():
        if re.search(pattern, line, re.IGNORECASE):
            return fix
    if word := re.fullmatch(r"([\w.]+)\s*=\s*([\w./:~+-]+)\s*(#.*)?", line):
        return f'Put the word in quotes: {word[1]} = "{word[2]}".'
    return f"{excerpt(reason)}. Write key = value, with words in quotes and _ for spaces in keys."


def _lower_keys(value: Any, origin: str, depth: int) -> Any:
    if depth > MAX_TOML_DEPTH:
        raise InputError(f"{origin}: {_TOO_DEEP}")
    if isinstance(value, list):
        return [_lower_keys(item, origin, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f'{origin}: the key "{excerpt(key)}" is given twice. Keep one.')
        lowered[key.lower()] = _lower_keys(item, origin, depth + 1)
    return lowered
