import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.control.transfer import Assembler, IncompleteError, Segmenter
from coopradio.phy.errors import InputError, JobError


def segments(folder, data, size):
    (folder / "in").write_bytes(data)
    return list(Segmenter(folder / "in", size))


@given(st.binary(max_size=300), st.integers(1, 70), st.lists(st.binary(max_size=20)), st.randoms())
def test_any_order_with_repeats_and_strays_gives_the_file(
    tmp_path_factory, data, size, junk, random
):
    folder = tmp_path_factory.mktemp("transfer")
    first, *rest = random.sample(own := segments(folder, data, size), len(own))
    rest += [first, *rest[:3], *junk, *segments(folder, data + b"other", size)]
    random.shuffle(rest)
    assembler = Assembler(folder / "out")
    for payload in (first, *rest):
        assembler.add(payload)
    assembler.close()
    assert (folder / "out").read_bytes() == data
    assert len(own) == max(-(-len(data) // size), 1)


def test_gaps_are_named_and_an_older_output_is_left_alone(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    assembler = Assembler(tmp_path / "out")
    for index, payload in enumerate(segments(tmp_path, b"abcdefghijklmno", 2)):
        if index not in (1, 3, 4):
            assembler.add(payload)
    with pytest.raises(IncompleteError, match=r"3 of 8 frames are missing .*1, 3 to 4"):
        assembler.close()
    assert (tmp_path / "out").read_bytes() == b"old"
    assert (tmp_path / "out.partial").read_bytes() == b"ab\0\0ef\0\0\0\0klmno"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out", "out.partial"]


def test_a_wrong_byte_that_passed_its_frames_crc_is_still_not_delivered(tmp_path):
    [payload] = segments(tmp_path, b"abc", 10)
    with pytest.raises(JobError, match="not the file"):
        Assembler(tmp_path / "out").add(payload[:-1] + b"x")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


@pytest.mark.parametrize("name", ["missing", ".", "/dev/zero"])
def test_what_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Name a file to send"):
        Segmenter(tmp_path / name, 500)


def test_on_a_radio_another_file_replaces_an_unfinished_one_but_not_a_whole_one(tmp_path):
    old, new = segments(tmp_path, b"a long first file", 4), segments(tmp_path, b"second", 2)
    assembler = Assembler(tmp_path / "out", follow=True)
    for payload in (*old[1:], *new, *old):
        assembler.add(payload)
    assert (tmp_path / "out").read_bytes() == b"second"
    assert assembler.id == Segmenter(tmp_path / "in", 2).id


@pytest.mark.parametrize(("index", "kept"), [(0, b"ab\0\0\0\0"), (3, b"\0\0\0\0\0\0g")])
def test_a_lone_segment_is_kept_in_its_place(tmp_path, index, kept):
    assembler = Assembler(tmp_path / "out", usual_bytes=2)
    assembler.add(segments(tmp_path, b"abcdefg", 2)[index])
    with pytest.raises(IncompleteError):
        assembler.close()
    assert (tmp_path / "out.partial").read_bytes() == kept
