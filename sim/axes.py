"""What a sweep runs over: keys, each with a range or a list of values."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from decimal import Decimal, DecimalException
from math import ceil
from typing import Any

from coopradio.phy.errors import InputError
from coopradio.scenario.loading import parse_value
from coopradio.scenario.text import plain

MAX_POINTS = 10_000
EBN0 = "ebn0_db"


_NUMBER = r"[-+]?(?:\d{1,30}+(?:\.\d{1,30}+)?|\.\d{1,30}+)"
_CALL = re.compile(rf"(?:np\.|numpy\.)?(a?range|linspace)\(((?: *{_NUMBER} *,?){{1,3}})\)")
_ENDS = re.compile(
    rf"\{{?({_NUMBER}) *(?:\.\.+|-|to|:) *({_NUMBER})(?: *(?:\.\.|step|by) *({_NUMBER}))?\}}?"
)
_FEW = 3

Note = Callable[[str], None]


def parse_axes(texts: Iterable[str], note: Note = lambda text: None) -> dict[str, list[Any]]:
    """Values by key, from texts of the form KEY=START:STOP:STEP or KEY=A,B,C.

    `note` is told of a text that makes sense, but may have been meant another way.

    >>> parse_axes(["channel.sd_snr_db=0:0.3:0.1", "link.relaying=af,df"])
    {'channel.sd_snr_db': [0.0, 0.1, 0.2, 0.3], 'link.relaying': ['af', 'df']}
    """
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, values = (part.strip() for part in text.partition("="))
        key = key.lower().replace(" ", "")
        if not (equals and key and values):
            raise InputError(
                "--over takes KEY=START:STOP:STEP or KEY=A,B,C, such as "
                f'channel.sd_snr_db=0:20:2, not "{text[:80]}".'
            )
        if key in axes:
            raise InputError(f"--over names {key} twice. Give all of its values at once.")
        axes[key] = []
        for part in _split(values):
            axes[key] += _values(key, part, note)
            if len(axes[key]) > MAX_POINTS:
                raise _too_many(key)
        _check_commas(key, values, axes[key], note)
    return axes


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes. One list around the whole is dropped."""
    parts, start, depth, quote = [], 0, 0, ""
    for place, character in enumerate(text):
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'":
            quote = character
        elif character in "[]()":
            depth += 1 if character in "[(" else -1
        elif character == "," and not depth:
            parts.append(text[start:place])
            start = place + 1
    if not parts and text.startswith("[") and text.endswith("]"):
        # A space stops a second pair of brackets from being dropped too.
        return _split(f" {text[1:-1]}")
    return [part.strip() for part in (*parts, text[start:])]


def _values(key: str, text: str, note: Note) -> list[Any]:
    if not text:
        raise InputError(f"--over {key} has an empty value. Remove the spare comma.")
    # A planner of one's own is named file.py:Class.
    if "name" in key or text[0] in "\"'":
        return [parse_value(text)]
    bare = plain(text).lower().removesuffix("db" * ("_db" in key)).strip()
    if meant := _in_our_form(bare):
        raise InputError(
            f'--over {key}: "{text[:80]}" is neither START:STOP:STEP nor a list A,B,C. '
            f"Did you mean {meant[:200]}?"
        )
    if ":" not in text:
        return [parse_value(text)]
    try:
        start, stop, step = numbers = [Decimal(part.strip()) for part in bare.split(":")]
        if not all(abs(number) < 10**30 for number in numbers):
            raise ValueError
        count, matlabs = _count(start, stop, step), _count(start, step, stop)
    except (ValueError, DecimalException):
        raise InputError(
            f'--over {key}: "{text[:80]}" is not a range. Give three numbers, START:STOP:STEP.'
        ) from None
    if count > MAX_POINTS:
        raise _too_many(key)
    whole = start == int(start) and step == int(step)
    values = [(int if whole else float)(start + n * step) for n in range(count)]
    lands = count > 0 and start + (count - 1) * step == stop
    hits = matlabs > 0 and start + (matlabs - 1) * stop == step
    gives = ", ".join(map(str, values)) if count <= _FEW else f"{count} values up to {values[-1]}"
    said = f"--over {key}: {text[:80]} is START:STOP:STEP, which gives {gives or 'no value'}"
    said += " alone." if count == 1 else "."
    if matlabs > max(count, 1):
        said += f" If that was MATLAB's START:STEP:STOP, write {start}:{step}:{stop}."
        if count == 1 and start != stop and step == int(step) > 1 and not hits:
            said += f" For {step} points, write {start}:{stop}:{(stop - start) / (step - 1):.6g}."
        if count < 2 or (count <= _FEW and not lands):
            raise InputError(said + f" If it was meant, list the values: {gives}." * (count > 1))
        note(said)
    elif not count:
        raise InputError(
            f"--over {key}: steps of {step} never get from {start} to {stop}. "
            f"Give a step {'below' if stop < start else 'above'} zero, and decimals with a point."
        )
    elif count == 1 and not lands:
        raise InputError(f"{said} Give a step of at most {abs(stop - start)}, or a single value.")
    return values


def _count(start: Decimal, stop: Decimal, step: Decimal) -> int:
    """How many values a range has, or any number over the limit."""
    steps = (stop - start) / step if step else Decimal(-1)
    return 0 if steps < 0 else int(min(steps, Decimal(MAX_POINTS))) + 1


def _in_our_form(text: str) -> str | None:
    """What a range or a list in another tool's notation would be in ours.

    >>> [_in_our_form(each) for each in ("range(0, 10, 2)", "linspace(0,1,5)", "0..9", "0 2 4")]
    ['0:8:2', '0:1:0.25', '0:9:1', '0,2,4']
    """
    if found := _ENDS.fullmatch(text):
        way = -1 if Decimal(found[2]) < Decimal(found[1]) else 1
        return f"{found[1]}:{found[2]}:{found[3] or way}"
    if found := _CALL.fullmatch(text):
        given = [Decimal(each) for each in re.findall(_NUMBER, found[2])]
        start, stop, third = [*[Decimal(0)] * (len(given) == 1), *given, Decimal(1)][:3]
        if found[1] == "linspace":
            return f"{start}:{stop}:{(stop - start) / (third - 1 or 1):.6g}"
        # Python leaves its stop out.
        return f"{start}:{start + (ceil((stop - start) / (third or 1)) - 1) * third}:{third}"
    words = re.split(r"[\s;]+", text)
    spaced = len(words) > 1 and all(re.fullmatch(_NUMBER, word) for word in words)
    return ",".join(words) if spaced else None


def _check_commas(key: str, text: str, values: list[Any], note: Note) -> None:
    """A decimal comma splits one number into two, which shows as a repeat or a stray."""
    if not re.search(r"\d,\d", text) or not all(type(each) in (int, float) for each in values):
        return
    stray = re.search(r":\d+,\d+$", text) and min(values[:-1]) < values[-1] < max(values[:-1])
    [(commonest, times)] = Counter(values).most_common(1)
    if stray or times > 1:
        note(
            f"--over {key} has {values[-1] if stray else commonest} as a value of its own"
            f"{'' if stray else f', {times} times'}. Commas part values: write decimals as 2.5."
        )


def _too_many(key: str) -> InputError:
    return InputError(f"--over {key} has more than {MAX_POINTS} values. Take larger steps.")
