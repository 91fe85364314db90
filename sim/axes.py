"""What a sweep runs over: keys, each with a range or a list of values."""

from collections.abc import Iterable
from decimal import Decimal, DecimalException
from typing import Any

from coopradio.phy.errors import InputError
from coopradio.scenario.loading import parse_value

MAX_POINTS = 10_000


def parse_axes(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Values by key, from texts of the form KEY=START:STOP:STEP or KEY=A,B,C.

    >>> parse_axes(["channel.sd_snr_db=0:0.3:0.1", "link.relaying=af,df"])
    {'channel.sd_snr_db': [0.0, 0.1, 0.2, 0.3], 'link.relaying': ['af', 'df']}
    """
    axes = {}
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
        axes[key] = [value for part in _split(values) for value in _values(key, part)]
        if len(axes[key]) > MAX_POINTS:
            raise _too_many(key)
    return axes


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes. One list around the whole is dropped."""
    parts, start, depth, quote = [], 0, 0, ""
    for place, character in enumerate(text):
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'":
            quote = character
        elif character in "[]":
            depth += 1 if character == "[" else -1
        elif character == "," and not depth:
            parts.append(text[start:place])
            start = place + 1
    if not parts and text.startswith("[") and text.endswith("]"):
        # A space stops a second pair of brackets from being dropped too.
        return _split(f" {text[1:-1]}")
    return [part.strip() for part in (*parts, text[start:])]


def _values(key: str, text: str) -> list[Any]:
    if not text:
        raise InputError(f"--over {key} has an empty value. Remove the spare comma.")
    parts = text.split(":")
    # A planner of one's own is named file.py:Class.
    if len(parts) == 1 or "name" in key or text[0] in "\"'":
        return [parse_value(text)]
    try:
        start, stop, step = numbers = [Decimal(part.strip()) for part in parts]
        if not all(abs(number) < 10**30 for number in numbers):
            raise ValueError
        steps = (stop - start) / step if step else Decimal(-1)
    except (ValueError, DecimalException):
        raise InputError(
            f'--over {key}: "{text[:80]}" is not a range. Give three numbers, START:STOP:STEP.'
        ) from None
    if steps < 0:
        raise InputError(
            f"--over {key}: steps of {step} never get from {start} to {stop}. "
            f"Give a step {'below' if stop < start else 'above'} zero."
        )
    if steps >= MAX_POINTS:
        raise _too_many(key)
    whole = start == int(start) and step == int(step)
    return [(int if whole else float)(start + n * step) for n in range(int(steps) + 1)]


def _too_many(key: str) -> InputError:
    return InputError(f"--over {key} has more than {MAX_POINTS} values. Take larger steps.")
