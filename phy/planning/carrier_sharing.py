"""How the relays of one group share the carriers (Islam 2011, section IV-A).

A pattern names a member of the group for each coded bit in turn, and then repeats.
"""

from functools import lru_cache

import numpy as np

from coopradio.phy.planning.error_events import ErrorEvents

Pattern = tuple[int, ...]

MAX_PATTERNS = 100_000


def uniform(members: int) -> Pattern:
    return tuple(range(members))


def patterns_searched(members: int, events: ErrorEvents) -> int:
    """How many patterns `non_uniform` tries, for the worst group of up to this size."""
    return int(min(members, events.free_distance) ** events.span)


def chunk_counts(paths: tuple[int, ...], free_distance: int) -> list[int]:
    """The bits of an event that each member should carry: one, and the rest by its paths.

    >>> chunk_counts((5, 2, 1), free_distance=5)
    [3, 1, 1]
    """
    counts, spare = [1] * len(paths), free_distance - len(paths)
    for member in sorted(range(len(paths)), key=lambda each: -paths[each]):
        share = -(-paths[member] * spare // sum(paths))
        counts[member] += min(share, free_distance - sum(counts))
    return counts


@lru_cache(maxsize=4096)
def non_uniform(paths: tuple[int, ...], events: ErrorEvents) -> Pattern:
    """The pattern with the most diversity that gives each member its `chunk_counts`.

    `paths` is the lesser of each member's two hops. Among equals, the pattern that changes
    relay most often wins, as that keeps one relay's carriers apart.
    """
    members, span = len(paths), events.span
    if members > events.free_distance:
        return uniform(members)
    patterns, counts, carried = _candidates(members, events)
    allowed = np.flatnonzero((counts >= chunk_counts(paths, events.free_distance)).all(axis=1))
    diversity = np.minimum(carried[allowed], paths).sum(axis=-1).min(axis=-1)
    changes = np.count_nonzero(patterns[allowed] != np.roll(patterns[allowed], 1, axis=1), axis=1)
    return tuple(patterns[allowed[np.argmax(diversity * (span + 1) + changes)]].tolist())


@lru_cache(maxsize=16)
def _candidates(members: int, events: ErrorEvents) -> tuple[np.ndarray, ...]:
    """Every pattern, each member's chunks in it, and each member's bits of each event."""
    patterns = np.indices((members,) * events.span, np.int8).reshape(events.span, -1).T
    owns = patterns[..., None] == np.arange(members)
    carried = [owns[:, event].sum(axis=1, dtype=np.int8) for event in events.places(events.span)]
    return patterns, owns.sum(axis=1), np.stack(carried, axis=1)
