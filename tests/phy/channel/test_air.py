import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import propagate

from coopradio.phy.channel import (
    LATENCY_SAMPLES,
    Air,
    Fading,
    Link,
    awgn,
    hiperlan2_a,
    rayleigh,
    taps,
)
from coopradio.phy.errors import InputError

seeded = np.random.default_rng

WIRE = Link(Fading(awgn(), 0, seeded(0)), 1)
LINKS = [
    Link(Fading(hiperlan2_a(20e6), 2e-5, seeded(1)), 0.9, 0.4, 0.01, 1 + 50e-6),
    Link(Fading(rayleigh(), 1e-3, seeded(2)), 0.5, 700.25, -0.2, 1 - 1000e-6, phase=1),
    Link(Fading(taps([1, 0.5j], [0, 300]), 0, seeded(3)), 0.7, 2),
    Link(Fading(awgn(), 0, seeded(4)), 0.3, 0, 0, 1 + 1000e-6),
]


def bursts(count, seed):
    samples = seeded(seed).standard_normal(2 * count, np.float32).view(np.complex64)
    return samples * (np.arange(count) % 1500 < 600)


STREAMS = [
    np.pad(bursts(count, seed), (0, 38_000 - count))
    for seed, count in enumerate([36_500, 5000, 3100, 0])
]


def hear_at_once(air, streams):
    for index, samples in enumerate(streams):
        air.push(index, np.pad(samples, (0, LATENCY_SAMPLES + 50)))
    return air.pull(len(streams[0]))


def test_the_receiver_hears_the_sum_of_its_links():
    air = Air(LINKS, 0, seeded(5))
    heard = hear_at_once(air, STREAMS)
    parts = [propagate(samples, link) for samples, link in zip(STREAMS, LINKS, strict=True)]
    expected = sum(np.pad(part, (0, 100))[:38_000] for part in parts)
    np.testing.assert_allclose(heard, expected, atol=2e-6)
    assert heard.dtype == np.complex64


sizes = st.integers(0, 40) | st.integers(200, 3000)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.lists(sizes, min_size=4, max_size=4), st.none() | sizes), max_size=25))
def test_the_output_does_not_depend_on_chunking(rounds):
    whole, air = (Air(LINKS, 0.01, seeded(6), dc=0.1j, clip_level=1.5) for _ in range(2))
    left, pieces = dict(enumerate(STREAMS)), []
    for counts, limit in [*rounds, ([10**6] * 4, None)]:
        for index, samples in list(left.items()):
            air.push(index, samples[: counts[index]])
            left[index] = samples[counts[index] :]
        pieces.append(air.pull(limit))
        assert limit is None or len(pieces[-1]) <= limit
    heard = np.concatenate(pieces)
    assert heard.tobytes() == hear_at_once(whole, STREAMS)[: len(heard)].tobytes()
    assert len(heard) > 37_000
    assert heard.real.max() == 1.5


@pytest.mark.parametrize("link", [WIRE, *LINKS])
def test_a_trickle_comes_out_unchanged_and_on_time(link):
    air, samples, pieces, pulled = Air([link], 0, seeded(7)), bursts(3500, 8) + 1, [], 0
    for pushed in range(1, len(samples) + 1):
        air.push(0, samples[pushed - 1 : pushed])
        pieces.append(air.pull())
        pulled += len(pieces[-1])
        assert pushed / link.clock_ratio - pulled <= LATENCY_SAMPLES <= 320
        assert air.backlog(0) <= LATENCY_SAMPLES
    np.testing.assert_array_equal(np.concatenate(pieces), propagate(samples, link)[:pulled])


def test_the_slowest_stream_sets_the_pace():
    air = Air([WIRE, WIRE], 0, seeded(9))
    air.push(0, np.ones(5000, np.complex64))
    assert len(air.pull()) == 0
    assert (air.backlog(0), air.backlog(1)) == (5000, 0)
    air.push(1, np.ones(2000, np.complex64))
    assert len(air.pull(1000)) == 1000
    assert (air.backlog(0), air.backlog(1)) == (4000, 1000)
    assert 1000 - LATENCY_SAMPLES <= len(air.pull()) <= 1000


def test_a_push_copies_its_samples():
    air, buffer = Air([WIRE], 0, seeded(10)), np.ones(1000, np.complex64)
    air.push(0, buffer)
    buffer[:] = 5
    assert set(air.pull()) == {1}


def test_memory_stays_flat():
    air, samples = Air(LINKS[:1] + LINKS[2:3], 1, seeded(11)), bursts(6000, 12)

    def bytes_held_after(pushes):
        for _ in range(pushes):
            air.push(0, samples)
            air.push(1, samples)
            air.pull()
        arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        return sum(t.size for t in tracemalloc.take_snapshot().filter_traces([arrays]).traces)

    hear_at_once(Air(LINKS[:1], 1, seeded(11)), [samples])  # compiling under the tracer is slow
    tracemalloc.start()
    try:
        early, late = bytes_held_after(20), bytes_held_after(200)
    finally:
        tracemalloc.stop()
    assert samples.nbytes < early
    assert late < early + samples.nbytes


def test_noise_has_its_power_and_dc_is_its_mean():
    count, power, dc = 400_000, 0.04, 0.3 - 0.1j
    heard = hear_at_once(Air([WIRE], power, seeded(13), dc), [np.zeros(count)]).astype(complex)
    assert heard.var() == pytest.approx(power, rel=4 / np.sqrt(count))
    assert heard.mean() == pytest.approx(dc, abs=4 * np.sqrt(power / count))


def test_i_and_q_are_clipped_apart_and_after_dc():
    air = Air([WIRE], 0, seeded(14), dc=0.5, clip_level=1)
    heard = hear_at_once(air, [np.array([0.25j, 0.75 + 0.5j, -1.5, -3 - 3j, 2j])])
    assert heard.tolist() == [0.5 + 0.25j, 1 + 0.5j, -1, -1 - 1j, 0.5 + 1j]


def test_a_new_gain_holds_from_the_next_block():
    air = Air([WIRE], 0, seeded(15))
    air.push(0, np.ones(2000, np.complex64))
    assert set(air.pull(100)) == {1}
    air.set_gain(0, 0.25)
    assert air.pull(500).tolist() == [1] * 156 + [0.25] * 344


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda air: Air([], 0, seeded(0)), "no link"),
        (lambda air: Air([WIRE], -1, seeded(0)), "noise power"),
        (lambda air: Air([WIRE], 0, seeded(0), dc=np.nan), "DC"),
        (lambda air: Air([WIRE], 0, seeded(0), clip_level=0), "clip level"),
        (lambda air: air.push(1, np.ones(3)), "no link 1"),
        (lambda air: air.push(0, np.ones((3, 2))), "flat"),
        (lambda air: air.pull(-1), "limit"),
        (lambda air: air.set_gain(0, np.nan), "gain"),
    ],
)
def test_misuse_is_refused(misuse, cause):
    with pytest.raises(InputError, match=cause):
        misuse(Air([WIRE], 0, seeded(0)))
