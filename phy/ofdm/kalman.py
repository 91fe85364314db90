"""A Kalman filter of a value and its rate, held in a row of numbers."""

from coopradio.phy.kernel import Reals, inlined

VALUE, RATE, P00, P01, P11, WANDER, RATE_WANDER, FILTER_SIZE = range(8)
"""The state, its covariance, and the variances by which value and rate wander in a step."""


@inlined
def predict(loop: Reals) -> None:
    loop[VALUE] += loop[RATE]
    loop[P00] += 2 * loop[P01] + loop[P11] + loop[WANDER]
    loop[P01] += loop[P11]
    loop[P11] += loop[RATE_WANDER]


@inlined
def correct(loop: Reals, score: float, information: float) -> float:
    """Take in a measured error of score/information, and return the change in the value."""
    shrink = 1 / (1 + information * loop[P00])
    change = loop[P00] * shrink * score
    loop[VALUE] += change
    loop[RATE] += loop[P01] * shrink * score
    loop[P11] -= loop[P01] * loop[P01] * information * shrink
    loop[P01] *= shrink
    loop[P00] *= shrink
    return change
