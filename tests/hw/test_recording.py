import errno
import json
import os
import runpy
import sys
import tracemalloc
from contextlib import closing, suppress

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from coopradio.hw import recording_writer
from coopradio.hw.recording import RecordingReader, RecordingWriter, recording_files
from coopradio.hw.sigmf_metadata import parse_layout
from coopradio.phy.errors import InputError, JobError

SAMPLES = np.random.default_rng(1).standard_normal(200, np.float32).view(np.complex64)
RAW = SAMPLES.tobytes()
NAMES = ["x.CF32", "run.1", "x.sigmf"]


def write(path, samples=SAMPLES):
    writer = RecordingWriter(path, 1e6, 915e6, "a test")
    for block in np.array_split(samples, 3):
        writer.write(block)
    return writer


def read(path, rate_hz=1e6):
    with closing(RecordingReader(path, rate_hz)) as reader:
        samples = np.concatenate([reader.read(7) for _ in range(reader.samples // 7 + 2)])
        assert (len(samples), samples.dtype) == (reader.samples, np.complex64)
        return samples


def foreign(folder, data=RAW, info=(), **sections):
    info = {"core:datatype": "cf32_le", "core:version": "1.0.0"} | dict(info)
    (folder / "x.sigmf-meta").write_text(json.dumps({"global": info} | sections))
    (folder / "x.sigmf-data").write_bytes(data)
    return folder / "x"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_raw_recording_is_the_bare_samples_and_needs_no_sigmf(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf", None)
    for name, module in list(sys.modules.items()):
        if name.startswith(("coopradio.hw.recording", "coopradio.scenario.recording")):
            runpy.run_path(module.__file__)
    write(tmp_path / "x.cf32").commit()
    assert contents(tmp_path) == {"x.cf32": RAW}
    assert np.array_equal(read(tmp_path / "x.cf32"), SAMPLES)


@pytest.mark.filterwarnings("error:Found undeclared")
@pytest.mark.parametrize("name", ["run.1", "x.sigmf", f"{'é' * 60}.sigmf"], ids=range(3))
def test_the_library_reads_ours(tmp_path, name):
    writer = write(tmp_path / name)
    writer.annotate(90, 50, "late", snr_db=np.float32("inf"))
    writer.annotate(np.int64(5), 10, "early", slot=np.int64(1))
    writer.annotate(100, 5, "never sent")
    writer.commit()
    theirs = sigmf.fromfile(tmp_path / name)
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), SAMPLES)
    assert np.array_equal(read(tmp_path / name), SAMPLES)
    assert theirs.get_global_field("coopradio:format_version") == 1
    assert theirs.get_global_field("coopradio:sample_count") == 100
    assert theirs.get_captures()[0]["core:frequency"] == 915e6
    early, late = theirs.get_annotations()
    assert (early["core:label"], early["coopradio:slot"]) == ("early", 1)
    assert (late["core:sample_count"], late["coopradio:snr_db"]) == (10, None)


@pytest.mark.parametrize(
    ("datatype", "dtype"),
    {
        "cf32_be": ">f4", "cf64_le": "<f8", "ci32_le": "<i4", "ci16_le": "<i2", "ci16_be": ">i2",
        "cu16_le": "<u2", "ci8": "i1", "cu8": "u1",
    }.items(),
)  # fmt: skip
def test_we_read_the_librarys(tmp_path, datatype, dtype):
    parts = np.random.default_rng(2).integers(-128, 128, 60).astype(dtype)
    parts.tofile(tmp_path / "x.sigmf-data")
    theirs = sigmf.SigMFFile(None, tmp_path / "x.sigmf-data", {"core:datatype": datatype})
    theirs.tofile(tmp_path / "x", skip_validate=True)
    expected = parts.astype(np.float32).view(np.complex64)
    assert np.array_equal(read(tmp_path / "x"), expected if "f" in dtype else theirs.read_samples())


def test_we_read_the_librarys_archive(tmp_path):
    sigmf.fromfile(foreign(tmp_path, captures=[], annotations=[])).archive(tmp_path / "y.sigmf")
    assert np.array_equal(read(tmp_path / "y.sigmf"), SAMPLES)
    os.truncate(tmp_path / "y.sigmf", 2000)
    with pytest.raises(InputError, match=r"cut short|one recording"):
        read(tmp_path / "y.sigmf")


def test_every_name_of_a_pair(tmp_path):
    write(tmp_path / "run.1.sigmf-data").commit()
    files = [tmp_path / "run.1.sigmf-meta", tmp_path / "run.1.sigmf-data"]
    for suffix in ("", ".sigmf-meta", ".sigmf-data", ".sigmf"):
        assert np.array_equal(read(tmp_path / f"run.1{suffix}"), SAMPLES)
        assert recording_files(tmp_path / f"run.1{suffix}")[-2:] == files


def test_headers_trailers_and_a_data_file_of_another_name(tmp_path):
    captures = [{"core:sample_start": 500 + n, "core:header_bytes": 3} for n in (0, 10)]
    info = {"core:trailing_bytes": 2, "core:dataset": "y.dat", "core:offset": 500}
    (tmp_path / "y.dat").write_bytes(b"abc" + RAW[:80] + b"def" + RAW[80:] + b"gh")
    path = foreign(tmp_path, b"", info, captures=captures)
    assert np.array_equal(read(path), SAMPLES)
    assert tmp_path / "y.dat" in recording_files(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_on_windows(tmp_path, encoding):
    write(tmp_path / "x").commit()
    meta = tmp_path / "x.sigmf-meta"
    meta.write_text(meta.read_text(), encoding, newline="\r\n")
    assert np.array_equal(read(meta, 1e6 + 0.01), SAMPLES)


@pytest.mark.parametrize(
    ("data", "info", "message"),
    [
        (b"", {}, "empty"),
        (RAW[:-3], {}, "whole number of 8-byte samples"),
        (RAW, {"coopradio:sample_count": 101}, "has 100 samples.*101"),
        (RAW, {"core:trailing_bytes": 900}, "cut short"),
        (RAW, {"core:sha512": "0" * 128}, "checksum"),
        (RAW, {"core:datatype": "ri16_le"}, "real samples"),
        (RAW, {"core:datatype": "complex"}, "core:datatype"),
        (RAW, {"core:num_channels": 2}, "2 channels"),
        (RAW, {"core:sample_rate": 2e6}, "2000000 Hz.*radio.sample_rate_hz is 1000000"),
        (RAW, {"core:sample_rate": "fast"}, "positive number"),
        (RAW, {"core:dataset": "../y"}, "beside"),
        (RAW, {"coopradio:format_version": 2}, "Upgrade"),
        (RAW + np.complex64(complex(0, np.inf)).tobytes(), {}, "sample 100 is NaN or infinite"),
        (np.full(2, 1e300).tobytes(), {"core:datatype": "cf64_le"}, "sample 0 is NaN"),
    ],
    ids=range(14),
)
def test_bad_recordings(tmp_path, data, info, message):
    with pytest.raises(InputError, match=message):
        read(foreign(tmp_path, data, info))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"global":\n', "line 2: not valid JSON"),
        ("[]", "not SigMF"),
        ('{"a": 1, "a": 2}', "two values"),
        ("[" * 40 + "]" * 40, "nests deeper"),
        ("[" * 100_000, "nests deeper"),
        ("9" * 5000, "digits"),
    ],
    ids=range(6),
)
def test_bad_metadata(text, message):
    with pytest.raises(InputError, match=message):
        parse_layout(text, "x")


KEYS = ["datatype", "sample_rate", "offset", "dataset", "sample_start", "header_bytes"]
FIELDS = st.dictionaries(
    st.sampled_from([f"core:{key}" for key in KEYS]),
    st.sampled_from([None, True, -1, 0, 3, 2.5, 10**400, np.nan, "", "cu8", [], {}]),
)


@given(FIELDS, FIELDS)
def test_any_value_in_a_field_is_read_or_an_input_error(info, capture):
    document = {"global": {"core:datatype": "ci8"} | info, "captures": [capture]}
    with suppress(InputError):
        parse_layout(json.dumps(document), "x")


def test_names_that_are_no_recording(tmp_path):
    for name in ("lone.sigmf-data", "iq.bin", "junk.sigmf"):
        (tmp_path / name).write_bytes(RAW)
    (tmp_path / "d.cf32").mkdir()
    cases = {
        "": "folder", "d.cf32": "folder", "no.cf32": "No such file", "no": "does not exist",
        "lone": "Copy both", "iq.bin": r"in \.cf32", "junk.sigmf": "not a SigMF archive",
    }  # fmt: skip
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            RecordingReader(tmp_path / name)


@pytest.mark.parametrize("name", NAMES)
def test_nothing_changes_until_commit_and_one_input_gives_one_file(tmp_path, name):
    write(tmp_path / name).commit()
    before = contents(tmp_path)
    writer = write(tmp_path / name, SAMPLES[::-1])
    assert np.array_equal(read(tmp_path / name), SAMPLES)
    writer.discard()
    assert contents(tmp_path) == before
    write(tmp_path / name).commit()
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", NAMES)
def test_a_full_disk_keeps_the_older_recording(tmp_path, name, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write(tmp_path / name).commit()
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(JobError, match="No space left"):
        write(tmp_path / name, SAMPLES[::-1]).commit()
    assert contents(tmp_path) == before


def test_an_unwritable_path_is_refused_at_once(tmp_path):
    (tmp_path / "x.sigmf-meta").mkdir()
    for name in ("", "x", "no/x", "no/x.cf32", "y.sigmf.gz", "y" * 300):
        with pytest.raises(InputError):
            RecordingWriter(tmp_path / name, 1e6, 915e6)
    assert os.listdir(tmp_path) == ["x.sigmf-meta"]  # noqa: PTH208


def test_annotations_past_the_limit_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(recording_writer, "MAX_ANNOTATIONS", 2)
    writer = write(tmp_path / "x")
    for start in range(5):
        writer.annotate(start, 1, "burst")
    writer.commit()
    assert sigmf.fromfile(tmp_path / "x").get_global_field("coopradio:annotations_dropped") == 3


def test_memory_stays_flat(tmp_path):
    block = np.ones(2**14, np.complex64)
    tracemalloc.start()
    writer = RecordingWriter(tmp_path / "x.sigmf", 1e6, 915e6)
    for _ in range(64):
        writer.write(block)
    writer.commit()
    with closing(RecordingReader(tmp_path / "x.sigmf")) as reader:
        assert sum(len(reader.read(len(block))) for _ in range(65)) == 2**20
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


@pytest.mark.parametrize(
    ("name", "data"),
    {
        "x.CFILE": np.array([0.5, -1, 0, 0.25], "<f4"),
        "x.cs16": np.array([16384, -32768, 0, 8192], "<i2"),
        "x.Cs8": np.array([64, -128, 0, 32], "i1"),
        "x.cu8": np.array([192, 0, 128, 160], "u1"),
    }.items(),
)
def test_raw_endings(tmp_path, name, data):
    data.tofile(tmp_path / name)
    half_a_code = (1 + 1j) / 256 * name.endswith("cu8")
    assert np.array_equal(read(tmp_path / name), np.array([0.5 - 1j, 0.25j]) + half_a_code)


def test_a_recording_is_entered_anywhere(tmp_path):
    captures = [{"core:sample_start": n, "core:header_bytes": 3} for n in (0, 10)]
    path = foreign(tmp_path, b"abc" + RAW[:80] + b"def" + RAW[80:], captures=captures)
    with closing(RecordingReader(path)) as reader:
        for start in (95, 0, 11, 10, 9, 100):
            reader.seek(start)
            assert np.array_equal(reader.read(20), SAMPLES[start : start + 20])
        with pytest.raises(InputError, match="no sample 101"):
            reader.seek(101)
