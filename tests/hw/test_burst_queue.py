import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from coopradio.hw.burst_queue import GAP_SAMPLES, BurstQueue

SIZE = 1000


def buffers(lengths):
    """Burst n is all n + 1. A buffer is taken only when the queue is full, as at a busy device."""
    queue, out, waiting = BurstQueue(SIZE), [], 0
    for number, length in enumerate(lengths):
        while waiting >= 2 * SIZE:
            out.append(queue.take())
            waiting -= np.count_nonzero(out[-1][0])
        queue.put(np.full(length, number + 1, np.complex64))
        waiting += length
    queue.close()
    return [*out, *iter(queue.take, None)]


@given(st.lists(st.integers(1, 3 * SIZE), min_size=1, max_size=12))
def test_bursts_leave_whole_in_order_and_apart(lengths):
    taken = buffers(lengths)
    stream, end = np.concatenate([buffer.real for buffer, _ in taken]), -GAP_SAMPLES
    for number, length in enumerate(lengths):
        places = np.flatnonzero(stream == number + 1)
        assert len(places) == places[-1] + 1 - places[0] == length
        assert places[0] >= end + GAP_SAMPLES
        end = places[-1] + 1
    following = [*stream[SIZE::SIZE], 0]
    for (buffer, split), after in zip(taken, following, strict=True):
        assert split == (buffer[-1] == after != 0)


def test_a_train_takes_no_more_than_its_own_airtime():
    assert len(buffers([600] * 100)) <= 100 * (600 + GAP_SAMPLES) / SIZE + 1
