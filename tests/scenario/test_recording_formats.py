"""Each format against files that other code wrote, and ours as other code reads them."""

import gzip
import struct
import wave
from contextlib import closing, suppress
from pathlib import Path

import captures
import numpy as np
import pytest
from captures import auxi, chunk, columns, write_wave
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from coopradio.hw.recording import RecordingReader, RecordingWriter
from coopradio.phy.errors import InputError
from coopradio.scenario.recording import wav
from coopradio.scenario.recording.names import format_by_ending, tuning_in_name

SAMPLES = np.random.default_rng(1).uniform(-0.9, 0.9, 600).astype("f4").view("c8")
RATE, CENTRE = 2_400_000, 915_250_000


def read(path, **options):
    with closing(RecordingReader(path, **options)) as reader:
        return reader.read(10**6), reader


def holds_the_samples(path, bits, rate=None, centre=None, **options):
    samples, reader = read(path, **options)
    assert len(samples) == reader.samples == len(SAMPLES)
    assert np.abs((samples - SAMPLES).view("f4")).max() <= max(2.0 ** (1 - bits), 2e-7)
    assert (reader.recorded_rate_hz, reader.centre_hz) == (rate, centre)
    return reader


def write(path, samples=SAMPLES, **options):
    writer = RecordingWriter(path, RATE, CENTRE, **options)
    writer.write(samples[:7])
    writer.write(samples[7:])
    writer.commit()
    return writer


RAW = {
    "x.cu8": "u1", "x.CS8": "i1", "x.Cs16": "<i2", "x.cfile": "<f4", "x.cf64": "<f8",
    "x.sc16": "<i2", "x.fc32": "<f4", "x.cs32": "<i4", "x.complex": "<f4", "x.complex16s": "i1",
    "x.complex16u": "u1", "x.complex32s": "<i2", "x.complex32u": "<u2",
}  # fmt: skip


@pytest.mark.parametrize(("name", "kind"), RAW.items())
def test_bare_samples_are_read_and_written_by_their_ending(tmp_path, name, kind):
    path, expected = tmp_path / name, columns(SAMPLES, kind)
    expected.tofile(path)
    holds_the_samples(path, min(8 * expected.itemsize, 24))
    path.unlink()
    write(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == expected.tobytes()


def test_an_unknown_ending_takes_the_format_given_and_a_known_one_no_other(tmp_path):
    write(tmp_path / "x.bin", format="CU8")
    holds_the_samples(tmp_path / "x.bin", 8, format=".cu8")
    with pytest.raises(InputError, match="--format cu8"):
        read(tmp_path / "x.bin")
    with pytest.raises(InputError, match="cs16 by its ending"):
        read(tmp_path / "x.cs16", format="cu8")
    with pytest.raises(InputError, match='no format "cs61"'):
        read(tmp_path / "x.bin", format="cs61")


def test_a_name_that_misleads_is_pointed_out(tmp_path):
    assert "SigMF, in x.iq.sigmf-data" in write(tmp_path / "x.iq").notes[0]
    assert "sample rate of 250000" in write(tmp_path / "x_915.25M_250k.cu8").notes[0]
    assert write(tmp_path / "x_915.25M_2400k.cu8").notes == write(tmp_path / "run.1").notes == []


def test_loud_samples_clip_and_are_counted_but_never_wrap(tmp_path):
    writer = write(tmp_path / "x.cs8", np.complex64([3 - 3j, 1, 0.5, -1j]))
    assert np.fromfile(tmp_path / "x.cs8", "i1").tolist() == [127, -128, 127, 0, 64, 0, 0, -128]
    assert writer.clipped == 2


@pytest.mark.parametrize("format", [None, "cu8"])
def test_compressed_bytes_are_never_taken_for_samples(tmp_path, format):
    (tmp_path / "x.cu8.gz").write_bytes(gzip.compress(bytes(1000)))
    for act in (read, write):
        with pytest.raises(InputError, match="compressed"):
            act(tmp_path / "x.cu8.gz", format=format)


@pytest.mark.parametrize(
    ("name", "format", "centre", "rate"),
    [
        ("SDRSharp_20260105_120000Z_915250000Hz_IQ.wav", "wav", CENTRE, None),
        ("baseband_915250000Hz_12-00-00_05-01-2026.wav", "wav", CENTRE, None),
        ("HDSDR_20260105_120000Z_915250kHz_RF.wav", "wav", CENTRE, None),
        ("SDRconnect_IQ_20260105_120000_915250000HZ.wav", "wav", CENTRE, None),
        ("05-Jan-2026 120000.798 915.250MHz.wav", "wav", CENTRE, None),
        ("HackRF_20260105_120000Z_915250kHz_IQ.wav", "wav", CENTRE, None),
        ("gqrx_20260105_120000_915250000_2400000_fc.raw", "cf32", CENTRE, RATE),
        ("gqrx_20260105_120000_915250000_2400000_fc (1).RAW", "cf32", CENTRE, RATE),
        ("g001_915.25M_2400k.cu8", "cu8", CENTRE, RATE),
        ("door_2400k_open_915.25M.cf32", "cf32", CENTRE, RATE),
        ("door_2400k.cu8", "cu8", None, RATE),
        ("HackRF-20260105_120000-915_250MHz-2_400MSps-2GHz.complex16s", "cs8", CENTRE, RATE),
        ("RTL-SDR-20260105_120000-915MHz-1MSps.complex16u", "cu8", 915e6, 1e6),
        ("name-f9.152500e+08-s2.400000e+06-t20260105120000.cfile", "cf32", CENTRE, RATE),
        ("2026-01-05_12-00-00_2400000SPS_915250000Hz.s16", "cs16", CENTRE, RATE),
        ("20260105_HACKRF_915.25MHz_2.4Msps.iq", None, CENTRE, RATE),
        ("run_100k.cf32", "cf32", None, None),
        ("audio.s16", None, None, None),
        ("x_915,250MHz.wav", "wav", None, None),
    ],
)
def test_what_programs_put_in_a_name(name, format, centre, rate):
    assert format_by_ending(Path(name)) == format
    assert tuning_in_name(Path("at_433.92M_250k", name)) == (centre, rate)


@given(st.lists(st.sampled_from([*"_-.,e+fs", "9", "08", "M", "k", "Hz", "Sps", "-t1", ".cu8"])))
def test_any_name_gives_positive_numbers_or_none(parts):
    assert all(each is None or each > 0 for each in tuning_in_name(Path("x" + "".join(parts))))


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_pcm_from_the_wave_module(tmp_path, width):
    path = write_wave(tmp_path / "x.WAV", SAMPLES, RATE, width)
    assert holds_the_samples(path, 8 * width, RATE).notes == []


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_floats_from_scipy(tmp_path, kind):
    wavfile.write(tmp_path / "x.wav", RATE, columns(SAMPLES, kind))
    holds_the_samples(tmp_path / "x.wav", 24, RATE)


_XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="915250000"/>'


@pytest.mark.parametrize(
    "chunks",
    [
        {"before": auxi(CENTRE)},
        {"before": chunk(b"JUNK", b"odd") + auxi(CENTRE, 68), "after": chunk(b"LIST", b"INFO")},
        {"after": auxi(CENTRE)},
        {"before": chunk(b"auxi", _XML.encode("utf-16-le"))},
    ],
    ids=["HDSDR", "among others", "last", "SDR Console"],
)
def test_the_centre_in_a_wav_header_counts_for_more_than_the_name(tmp_path, chunks):
    path = write_wave(tmp_path / "x_100MHz.wav", SAMPLES, RATE, **chunks)
    holds_the_samples(path, 16, RATE, CENTRE)
    holds_the_samples(path, 16, 2e6, 1e9, recorded_rate_hz=2e6, centre_hz=1e9)


def test_a_centre_beyond_32_bits_is_completed_from_the_name(tmp_path):
    path = write_wave(tmp_path / "x_5800000kHz.wav", SAMPLES, RATE, before=auxi(5.8e9 % 2**32))
    holds_the_samples(path, 16, RATE, 5.8e9)


def test_rf64(tmp_path):
    path = captures.write_rf64(tmp_path / "x.wav", SAMPLES, RATE, auxi(CENTRE))
    assert holds_the_samples(path, 16, RATE, CENTRE).notes == []


@pytest.mark.parametrize("size", [0, 400, 2**31 - 1, 2**32 - 1])
def test_a_wav_whose_recorder_never_finished_its_header_is_read_to_its_end(tmp_path, size):
    path = write_wave(tmp_path / "x.wav", SAMPLES, RATE)
    data = path.read_bytes()
    path.write_bytes(data[:40] + struct.pack("<I", size) + data[44:] + b"\1")
    assert "not finished" in holds_the_samples(path, 16, RATE).notes[0]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-4], "cut short"),
        (lambda data: data[:30], "damaged"),
        (lambda data: data[44:], "does not open with a WAV header"),
        (lambda data: data[:22] + b"\1" + data[23:], "mono"),
        (lambda data: data[:22] + b"\4" + data[23:], "4 channels"),
        (lambda data: data[:20] + b"\7" + data[21:], "compressed"),
    ],
)
def test_a_wav_that_cannot_be_used_says_why(tmp_path, damage, message):
    path = write_wave(tmp_path / "x.wav", SAMPLES, RATE)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.filterwarnings("ignore:Chunk")
def test_our_wav_opens_in_scipy_and_the_wave_module(tmp_path):
    write(path := tmp_path / "x.wav")
    rate, values = wavfile.read(path)
    assert rate == RATE
    assert np.array_equal(values, columns(SAMPLES, "<i2"))
    with wave.open(str(path)) as file:
        assert file.getparams()[:4] == (2, 2, RATE, len(SAMPLES))
    holds_the_samples(path, 16, RATE, CENTRE)


@pytest.mark.gnuradio
def test_our_wav_of_over_4_gb_is_an_rf64_that_libsndfile_opens(tmp_path):
    from gnuradio import blocks

    header, size = wav.header(RATE, CENTRE, 2**32 + 8), 2**32 + 8
    assert len(header) == len(wav.header(RATE, CENTRE, None))
    with (path := tmp_path / "x.wav").open("wb") as file:
        file.write(header)
        file.truncate(len(header) + size)  # sparse
    assert blocks.wavfile_source(str(path)).sample_rate() == RATE
    with closing(RecordingReader(path)) as reader:
        assert (reader.samples, reader.centre_hz, reader.notes) == (size // 4, CENTRE, [])
    path.unlink()


@pytest.mark.gnuradio
@pytest.mark.parametrize(
    ("container", "kind", "bits"),
    [("WAV", "PCM_U8", 7), ("WAV", "PCM_16", 15), ("RF64", "PCM_24", 23), ("RF64", "FLOAT", 24)],
)
def test_gnu_radios_wav_file_sink(tmp_path, container, kind, bits):
    path = tmp_path / "x.wav"
    captures.write_wav_sink(path, SAMPLES, RATE, f"FORMAT_{container}", f"FORMAT_{kind}")
    holds_the_samples(path, bits, RATE)


@pytest.mark.gnuradio
@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(("name", "rate"), [("x.dat", RATE), ("x.cfile", None)])
def test_gnu_radios_file_meta_sink(tmp_path, name, rate, detached):
    path = captures.write_file_meta(tmp_path / name, SAMPLES, rate or 1, CENTRE, detached)
    holds_the_samples(path, 24, rate, CENTRE)


@pytest.mark.parametrize("bits", [16, 24])
def test_sdrangel(tmp_path, bits):
    path = captures.write_sdriq(tmp_path / "x.sdriq", SAMPLES, RATE, CENTRE, bits)
    holds_the_samples(path, bits, RATE, CENTRE)
    path.write_bytes(b"\1" + path.read_bytes()[1:])
    with pytest.raises(InputError, match="no sound"):
        read(path)
    write(path)
    holds_the_samples(path, 16, RATE, CENTRE)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_portapack(tmp_path, encoding):
    columns(SAMPLES, "<i2").tofile(path := tmp_path / "BBD_0001.C16")
    holds_the_samples(path, 16)
    text = f"center_frequency={CENTRE}\r\nsample_rate={RATE}\r\n"
    path.with_suffix(".TXT").write_bytes(text.encode(encoding))
    holds_the_samples(path, 16, RATE, CENTRE)


def test_numpy(tmp_path):
    path = tmp_path / "x.npy"
    for array in (SAMPLES, SAMPLES.astype(">c16"), SAMPLES[None], columns(SAMPLES, "<i2")):
        np.save(path, array)
        holds_the_samples(path, 16)
    by_column = np.asfortranarray(columns(SAMPLES, "f4"))
    for array in (SAMPLES.real, SAMPLES.reshape(2, -1), by_column, np.array([{}])):
        np.save(path, array)
        with pytest.raises(InputError, match="Save one complex vector"):
            read(path)


@pytest.fixture(scope="module")
def headed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headed")
    np.save(folder / "x.npy", SAMPLES)
    captures.write_rf64(folder / "x.wav", SAMPLES, RATE, auxi(CENTRE, 40))
    captures.write_file_meta(folder / "x.dat", SAMPLES, RATE, CENTRE)
    return {path: path.read_bytes() for path in sorted(folder.iterdir())}


@pytest.mark.gnuradio
@pytest.mark.filterwarnings("ignore:invalid escape")
@settings(max_examples=300)
@given(st.integers(0, 2), st.integers(0, 170), st.binary(max_size=4), st.booleans())
def test_a_damaged_header_is_read_or_refused(headed, which, place, junk, cut):
    path, data = list(headed.items())[which]
    path.write_bytes(data[:place] + junk + (b"" if cut else data[place + len(junk) :]))
    with suppress(InputError):
        samples, reader = read(path)
        assert len(samples) == reader.samples > 0
