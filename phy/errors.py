"""The two ways in which a job ends early. Each message names the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A setting, file or payload cannot be used. Commands exit with status 2."""


class JobError(RuntimeError):
    """The input was good but the job failed, as on a dead link. Commands exit with status 1."""


def nearest(word: object, choices: Iterable[object]) -> str:
    """The end of a message about an unknown word.

    >>> nearest("qspk", ["bpsk", "qpsk"])
    'Did you mean "qpsk"? The choices are bpsk, qpsk.'
    """
    names = [str(choice) for choice in choices]
    close = get_close_matches(str(word).lower()[:80], names, n=1, cutoff=0.3)
    hint = f'Did you mean "{close[0]}"? ' if close else ""
    return f"{hint}The choices are {', '.join(names)}."


def printable(text: str) -> str:
    """Users' text must not reach a terminal as control codes."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def exit_status(error: BaseException) -> int:
    return 2 if isinstance(error, InputError) else 1
