"""Captures as other tools make them. None of our own code touches these samples or headers."""

import struct
import wave
import zlib
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

CARRIER_HZ, RATE_HZ = 915e6, 1e6


def captured(sent, rate_hz, centre_hz, dc=0.02 - 0.01j, snr_db=30):
    """What a receiver with a DC offset hears of a transmitter on the default carrier."""
    ratio = Fraction(round(rate_hz), round(RATE_HZ))
    heard = resample_poly(np.pad(sent, 700), ratio.numerator, ratio.denominator)
    turns = (CARRIER_HZ - centre_hz) / rate_hz * np.arange(len(heard))
    noise = np.random.default_rng(5).standard_normal(2 * len(heard)).view(complex)
    noise *= 0.1 * 10 ** (-snr_db / 20) * np.sqrt(float(ratio) / 2)
    return np.complex64(2 * (heard * np.exp(2j * np.pi * turns) + noise) + dc)


def columns(samples, kind):
    """I and Q as floats, or as integers with 1 at full scale."""
    values, kind = np.stack([samples.real, samples.imag], 1).astype(float), np.dtype(kind)
    if kind.kind == "f":
        return values.astype(kind)
    half = 2.0 ** (8 * kind.itemsize - 1)
    zero = 0 if kind.kind == "i" else 127.5 if kind.itemsize == 1 else half
    return np.rint(values * half + zero).astype(kind)


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def auxi(centre_hz, size=164):
    return chunk(b"auxi", (bytes(32) + struct.pack("<I", round(centre_hz))).ljust(size, b"\0"))


def write_wave(path, samples, rate_hz, width=2, before=b"", after=b""):
    """By the standard library, with more chunks before and after the samples."""
    values = columns(samples, {1: "u1", 2: "<i2"}.get(width, "<i4"))
    data = values.view("u1").reshape(-1, values.itemsize)[:, -width:].tobytes()
    with wave.open(str(path), "wb") as file:
        file.setparams((2, width, round(rate_hz), 0, "NONE", ""))
        file.writeframes(data)
    plain = path.read_bytes()
    path.write_bytes(chunk(b"RIFF", plain[8:36] + before + plain[36:] + after))
    return path


def write_rf64(path, samples, rate_hz, before=b""):
    plain = write_wave(path, samples, rate_hz, before=before).read_bytes()
    size, unknown = 4 * len(samples), b"\xff" * 4
    ds64 = chunk(b"ds64", struct.pack("<3QI", len(plain) + 28, size, len(samples), 0))
    path.write_bytes(
        b"RF64" + unknown + b"WAVE" + ds64 + plain[12 : -size - 4] + unknown + plain[-size:]
    )
    return path


def write_sdriq(path, samples, rate_hz, centre_hz, bits):
    header = struct.pack("<IQQII", round(rate_hz), round(centre_hz), 1767614400000, bits, 0)
    values = columns(samples, "<i2") if bits == 16 else columns(samples, "<i4") >> 8
    path.write_bytes(header + struct.pack("<I", zlib.crc32(header)) + values.tobytes())
    return path


def run_gnuradio(samples, *chain):
    from gnuradio import blocks, gr

    top = gr.top_block()
    top.connect(blocks.vector_source_c(samples), *chain)
    top.run()
    chain[-1].close()


def write_file_meta(path, samples, rate_hz, centre_hz, detached=False):
    import pmt
    from gnuradio import blocks

    extra = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_freq"), pmt.from_double(centre_hz))
    segment = len(samples) // 3 + 1
    sink = blocks.file_meta_sink(
        8, str(path), rate_hz, 1, blocks.GR_FILE_FLOAT, True, segment, extra, detached
    )
    run_gnuradio(samples, sink)
    return path


def write_wav_sink(path, samples, rate_hz, container="FORMAT_WAV", kind="FORMAT_PCM_16"):
    from gnuradio import blocks, gr

    formats = getattr(blocks, container), getattr(blocks, kind)
    sink = blocks.wavfile_sink(str(path), 2, round(rate_hz), *formats, False)
    top, parts = gr.top_block(), blocks.complex_to_float()
    top.connect(blocks.vector_source_c(samples), parts, sink)
    top.connect((parts, 1), (sink, 1))
    top.run()
    sink.close()
    return path
