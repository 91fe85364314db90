"""Our LDPC decoder beside GNU Radio's Viterbi decoder, `fec.cc_decoder`, as a yardstick.

Ours takes 64800-bit frames at rate 1/2, in QPSK at an Es/N0 of 1.5 dB, from Python one frame at a
time, as float LLRs. Speeds are data bits per CPU-second, the median of alternate runs.
With `--sensitivity`, it prints instead the Es/N0 at which each code loses a tenth of its frames.
"""

import sys
from statistics import median

import numpy as np
import viterbi
from common import cpu_seconds

from coopradio.phy.coding import CODES, Code, code_named
from coopradio.phy.framing import frame_bits
from coopradio.phy.kernel import Bits, Floats

CODE = code_named("ldpc-1/2")
DATA_BITS = 32400
FRAMES = 64
SNR_DB = 1.5


def _frames(code: Code, count: int, data_bits: int) -> tuple[Bits, Floats, Floats]:
    """Data, its codewords as ±1, and noise of unit variance."""
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (count, data_bits), np.uint8)
    sent = 1 - 2 * code.encode(bits).astype(np.float32)
    return bits, sent, rng.standard_normal(sent.shape, np.float32)


def _qpsk_llr(sent: Floats, noise: Floats, snr_db: float) -> Floats:
    snr = 10 ** (snr_db / 10)
    return np.float32(2 * snr) * sent + np.float32(2 * snr**0.5) * noise


def measure() -> dict[str, float]:
    """Data bits per CPU-second for "ours" and "peer". Raises if either decodes wrongly."""
    bits, sent, noise = _frames(CODE, FRAMES, DATA_BITS)
    llr = _qpsk_llr(sent, noise, SNR_DB)
    peer_bits, sent, noise = _frames(viterbi.CODE, viterbi.FRAMES, viterbi.DATA_BITS)
    received = sent + np.float32(viterbi.NOISE_SIGMA) * noise
    CODE.decode(llr[0], DATA_BITS)  # compiles or loads the kernels
    ours, peer = [], []
    for _ in range(viterbi.ROUNDS):
        seconds, decoded = cpu_seconds(lambda: [CODE.decode(frame, DATA_BITS) for frame in llr])
        peer_decoded, peer_seconds = viterbi._peer(received)
        if not (np.array_equal(decoded, bits) and np.array_equal(peer_decoded, peer_bits)):
            raise RuntimeError("A decoder did not return the data sent.")
        ours.append(bits.size / seconds)
        peer.append(peer_bits.size / peer_seconds)
    return {"ours": median(ours), "peer": median(peer)}


def sensitivity_db(code: Code, payload_bytes: int, frames: int = 300) -> float:
    """The Es/N0 for 10% frame loss in QPSK and white noise, by bisection to 0.02 dB."""
    bits, sent, noise = _frames(code, frames, frame_bits(payload_bytes))
    low, high = -8.0, 16.0
    while high - low > 0.03:
        middle, lost = (low + high) / 2, 0
        for frame in range(frames):
            llr = _qpsk_llr(sent[frame], noise[frame], middle)
            lost += not np.array_equal(code.decode(llr, bits.shape[1]), bits[frame])
            if lost > frames / 10:
                break
        low, high = (middle, high) if lost > frames / 10 else (low, middle)
    return (low + high) / 2


if __name__ == "__main__":
    if "--sensitivity" in sys.argv:
        sizes = (16, 100, 500, 1500, 4046)
        print("bytes".ljust(12), *(f"{size:6}" for size in sizes))
        for name in CODES:
            print(name.ljust(12), *(f"{sensitivity_db(code_named(name), n):6.1f}" for n in sizes))
    else:
        result = measure()
        for who, speed in result.items():
            print(f"{who}  {speed / 1e6:6.1f} Mbit/s")
        print(f"ratio {result['ours'] / result['peer']:6.2f}")
