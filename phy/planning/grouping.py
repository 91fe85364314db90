"""The search for the grouping of relays with the least pairwise error bound."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from coopradio.phy.kernel import Indices
from coopradio.phy.planning.link_statistics import Hops, Statistics
from coopradio.phy.planning.pairwise_error import UNHEARD, Bicm, Group, Grouping


def groupings(relays: Group, groups: int, least: int, most: int) -> Iterator[Grouping]:
    """Every way to put from `least` to `most` of the relays in so many groups, none empty.

    >>> list(groupings((0, 1, 2), groups=2, least=3, most=3))
    [((0, 1), (2,)), ((0, 2), (1,)), ((0,), (1, 2))]
    """
    if not max(groups, least) <= min(most, len(relays)) or groups < 0:
        return
    if not relays:
        yield ()
        return
    rest, last = relays[:-1], relays[-1]
    yield from groupings(rest, groups, least, most)
    for found in groupings(rest, groups - 1, least - 1, most - 1):
        yield (*found, (last,))
    for found in groupings(rest, groups, least - 1, most - 1):
        for index, group in enumerate(found):
            yield (*found[:index], (*group, last), *found[index + 1 :])


def ranked(
    bicm: Bicm,
    relays: Sequence[Hops],
    groups: int,
    most: int | None = None,
    direct: Statistics = UNHEARD,
) -> Iterator[tuple[Grouping, float]]:
    """The groupings of the relays that are heard, each with its log₁₀ J, best first.

    With `most`, any subset of up to that many may be used (eq. 27), and otherwise all (eq. 25).
    """
    heard = tuple(index for index, hops in enumerate(relays) if all(hop.snr for hop in hops))
    if not heard:
        return
    least = len(heard) if most is None else 1
    found, distinct, members = _choices(heard, min(groups, len(heard)), least, most or len(heard))
    factors = np.array([bicm.log_factors(group, relays) for group in distinct])
    totals = sum((factors[column] for column in members.T), bicm.log_direct(direct))
    bounds = totals.max(axis=-1) / np.log(10)
    for index in np.argsort(bounds.round(9), kind="stable"):
        yield found[index], float(bounds[index])


@lru_cache(maxsize=64)
def _choices(
    heard: Group, groups: int, least: int, most: int
) -> tuple[list[Grouping], list[Group], Indices]:
    """The groupings, the groups that occur in them, and each grouping as indices of those."""
    found = list(groupings(heard, groups, least, most))
    distinct = sorted({group for grouping in found for group in grouping})
    index = {group: number for number, group in enumerate(distinct)}
    return found, distinct, np.array([[index[group] for group in each] for each in found])
