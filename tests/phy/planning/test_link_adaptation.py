import numpy as np

from coopradio.phy.planning.link_adaptation import Candidates, best_mcs
from coopradio.phy.planning.schemes import Choice, Mcs

BPSK, QPSK, QAM = (Mcs("none", bits) for bits in (1, 2, 4))
DIRECT = Candidates("direct", (BPSK, QPSK))
LAYERED = Candidates("superposition", (BPSK, QPSK), (BPSK, QPSK, QAM), 3, (0.3, 0.1))


def test_the_sources_mcs_runs_down_a_table_and_the_relays_across():
    table = np.array([[1, 2, 3], [6, 5, 4]])
    expected = Choice("superposition", QPSK, BPSK, 3, 0.1)
    assert best_mcs([(DIRECT, [5, 1]), (LAYERED, table)]) == (6, expected)
    assert list(LAYERED).index(expected) == 3
    assert len(list(LAYERED)) == table.size


def test_the_earliest_of_equals_wins():
    best = best_mcs([(DIRECT, [2, 2]), (LAYERED, np.full((2, 3), 2))])
    assert best.choice == Choice("direct", BPSK, BPSK)


def test_no_candidates_give_none():
    assert best_mcs([]) is None
