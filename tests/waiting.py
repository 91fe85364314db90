import time


def eventually(condition, timeout_s=100):
    """Wait for a condition. The time-out is for a busy machine."""
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
