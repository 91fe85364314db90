"""The cell of Kimura 2014, against an independent calculation."""

import numpy as np
import pytest

from coopradio.sim.studies.kimura2014_cell import (
    Packets,
    Terminals,
    counted_throughput,
    tabulated_throughput,
)

TERMINALS = Terminals.draw(20_000)


def best(snr_db, terminals=TERMINALS):
    direct, relayed = tabulated_throughput(terminals.at(snr_db))
    return direct.max(axis=1), relayed.max(axis=(1, 2))


def test_relaying_gains_about_eight_decibels_at_the_edge():
    snr_db = np.array([8, 9, 10, 11, 17, 18, 19])
    curves = np.array([np.quantile(best(each), 0.1, axis=1) for each in snr_db]).T
    direct, relayed = (np.interp(0.8, curve, snr_db) for curve in curves)
    assert direct - relayed == pytest.approx(8.3, abs=0.7)


def test_mean_throughput_with_and_without_the_switch():
    direct, relayed = best(20)
    means = [each.mean() for each in (direct, relayed, np.maximum(direct, relayed))]
    assert means == pytest.approx([2.73, 1.83, 2.88], abs=0.04)


def test_the_planners_packets_deliver_what_the_table_promises():
    few = TERMINALS[:150]
    counted = counted_throughput(Packets(few.at(12), "best", 20, (1,)))
    promised = np.maximum(*best(12, few))
    # The table's own 256 packets a cell leave it uncertain by a few parts in a hundred.
    assert counted.mean() == pytest.approx(promised.mean(), rel=0.04)
    assert np.corrcoef(counted, promised)[0, 1] > 0.95
