"""What a released version wrote must open whole. Never write these files again."""

from rig import ROOT, coopradio_json


def test_a_version_1_recording_gives_both_copies_and_its_file(tmp_path):
    (tmp_path / "v1.toml").write_text("version = 1\n")
    recording = ROOT / "tests/stored/v1"
    counters = coopradio_json(
        "destination", "v1.toml", "--rx", recording, "--output", "out", cwd=tmp_path
    )
    assert counters["frames_combined"] == 1
    assert (tmp_path / "out").read_text() == "A recording of format version 1.\n"
