from hypothesis import given
from hypothesis import strategies as st

from coopradio.control.arq import SelectiveRepeat


@given(st.lists(st.booleans(), max_size=80), st.integers(0, 5))
def test_each_frame_is_sent_until_it_arrives_and_no_more(losses, delay):
    queue, arrived, fates = SelectiveRepeat(retransmit=True), {}, iter(losses)
    for n in range(20):
        queue.add(bytes([n]))
    for now in range(1000):
        queue.settle(
            [sequence for sequence, at in arrived.items() if at == now - delay - 1], now - delay - 1
        )
        if queue.count:
            frame = queue.take()
            assert frame.sequence not in arrived
            assert frame.payload == bytes([frame.sequence])
            assert (frame.attempt == 0) == (frame.sent == 0)
            queue.sent(frame, due=now)
            if not next(fates, False):
                arrived[frame.sequence] = now
    assert sorted(arrived) == list(range(20))
    assert not queue.in_flight


def test_a_late_acknowledgement_cancels_the_repeat():
    queue = SelectiveRepeat(retransmit=True)
    queue.add(b"x")
    queue.sent(queue.take(), due=5)
    assert (queue.settle([], 5), queue.count, queue.losses_in_a_row) == (0, 1, 1)
    assert (queue.settle([0], 6), queue.count, queue.losses_in_a_row) == (1, 0, 0)
