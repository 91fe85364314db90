"""Our Viterbi decoder beside GNU Radio's `fec.cc_decoder`: K=7, rate 1/2, 4128-bit frames.

Ours is called from Python once a frame, on float LLRs. The peer runs in a flowgraph on soft bytes
that were quantised beforehand. Speeds are data bits per CPU-second, the median of alternate runs.
"""

import time
from statistics import median

import numpy as np

from coopradio.phy.coding import code_named
from coopradio.phy.kernel import Bits, Floats

CODE = code_named("conv-k7-1/2")
DATA_BITS = 4128
FRAMES = 500
ROUNDS = 11
NOISE_SIGMA = 0.4  # Eb/N0 = 8 dB: one coded bit in 160 is wrong, and every frame can be decoded


def _ours(received: Floats) -> tuple[Bits, float]:
    llr = received * np.float32(2 / NOISE_SIGMA**2)
    CODE.decode(llr[0], DATA_BITS)  # compiles or loads the kernel
    start = time.process_time()
    decoded = [CODE.decode(frame, DATA_BITS) for frame in llr]
    seconds = time.process_time() - start
    return np.array(decoded), seconds


def _peer(received: Floats) -> tuple[Bits, float]:
    from gnuradio import blocks, fec, gr

    # GNU Radio writes generators with the newest input lowest, and a soft 1 as 255.
    soft = np.clip(np.rint(128 - 48 * received), 0, 255).astype(np.uint8)
    viterbi = fec.cc_decoder.make(DATA_BITS, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    source = blocks.vector_source_b(soft.ravel().tolist())
    decoder = fec.decoder(viterbi, gr.sizeof_char, gr.sizeof_char)
    sink = blocks.vector_sink_b(1, FRAMES * DATA_BITS)
    graph = gr.top_block()
    graph.connect(source, decoder, sink)
    start = time.process_time()
    graph.run()
    seconds = time.process_time() - start
    return np.array(sink.data(), np.uint8).reshape(-1, DATA_BITS), seconds


def measure() -> dict[str, float]:
    """Data bits per CPU-second for "ours" and "peer". Raises if either decodes wrongly."""
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (FRAMES, DATA_BITS), np.uint8)
    sent = 1 - 2 * CODE.encode(bits).astype(np.float32)
    received = sent + NOISE_SIGMA * rng.standard_normal(sent.shape, np.float32)
    speeds: dict[str, list[float]] = {"ours": [], "peer": []}
    for _ in range(ROUNDS):
        for name, run in (("ours", _ours), ("peer", _peer)):
            decoded, seconds = run(received)
            if not np.array_equal(decoded, bits):
                raise RuntimeError(f'The "{name}" Viterbi decoder did not return the data sent.')
            speeds[name].append(bits.size / seconds)
    return {name: median(runs) for name, runs in speeds.items()}


if __name__ == "__main__":
    result = measure()
    for who, speed in result.items():
        print(f"{who}  {speed / 1e6:6.1f} Mbit/s")
    print(f"ratio {result['ours'] / result['peer']:6.2f}")
