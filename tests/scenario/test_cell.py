"""The cell, shadowing and each relay's own paths."""

import numpy as np
import pytest
from scipy import stats

from coopradio.phy.errors import InputError
from coopradio.scenario import load
from coopradio.scenario.world import World

CELL = {"link.relays": 6, "channel.cell": True, "channel.path_loss_exponent": 3.5}


def draws(settings):
    return World(load(settings=settings)).draw_snrs(np.random.default_rng(1), 5000)


def test_sources_fill_the_disc_and_relays_stand_on_a_ring():
    length = {link: (snr / 10) ** (-1 / 3.5) for link, snr in draws(CELL).items()}
    assert stats.kstest(length[0, -1] ** 2, "uniform").pvalue > 1e-3
    assert length[3, -1] == pytest.approx(0.5)
    # The parallelogram law, for two relays that face each other.
    far = np.min([length[0, node] for node in (-1, 1, 4)], axis=0) > 0.011
    assert (length[0, 1] ** 2 + length[0, 4] ** 2)[far] == pytest.approx(
        2 * length[0, -1][far] ** 2 + 0.5
    )


def test_shadowing_is_log_normal_and_independent():
    snr_db = {link: 10 * np.log10(snr) for link, snr in draws({"channel.shadowing_db": 7}).items()}
    assert stats.kstest(snr_db[0, -1], "norm", (10, 7)).pvalue > 1e-3
    assert stats.kstest(snr_db[0, 1], "norm", (20, 7)).pvalue > 1e-3
    assert stats.pearsonr(snr_db[0, -1], snr_db[0, 1])[1] > 1e-3
    assert snr_db[1, -1] == pytest.approx(20)


def test_all_nodes_of_one_trial_see_one_cell():
    scenario = load(settings=CELL)
    first, again, other = (World(scenario, trial).snr(0, 2) for trial in (0, 0, 1))
    assert first == again != other


def test_each_relay_has_its_own_paths():
    keys = {"link.relays": 2, "channel.profile": "uniform", "channel.relay_paths": [1, 5]}
    world = World(load(settings=keys))
    links = [(0, -1), (0, 1), (1, -1), (0, 2), (2, -1)]
    paths = [len(world.link(*link).fading.profile.amplitudes) for link in links]
    assert paths == [4, 1, 1, 5, 5]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel.cell": True, "channel.relay_positions": [[0.5, 0]]}, "on a ring"),
        ({"channel.relay_paths": [2]}, "means nothing"),
        ({"channel.relay_paths": [2, 2], "channel.profile": "uniform"}, "one for each relay"),
    ],
)
def test_settings_that_clash_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load(settings=keys)
