import os
from contextlib import closing
from threading import Thread

import pytest

from coopradio.phy import pipes
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.files import PendingFile, make_folder
from coopradio.phy.pipes import PipeReader, PipeWriter


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "p")
    return tmp_path / "p"


def test_a_named_pipe_carries_more_than_it_holds(fifo):
    data = os.urandom(3 * 2**20)

    def write():
        with closing(PipeWriter(fifo)) as writer:
            writer.write(data)

    Thread(target=write, daemon=True).start()
    with closing(PipeReader(fifo)) as reader:
        assert reader.peek(5) == data[:5]
        assert reader.read(len(data) + 1) == data
        assert reader.ended


@pytest.mark.parametrize("end", [PipeReader, PipeWriter])
def test_a_named_pipe_with_no_other_end_is_given_up(fifo, end, monkeypatch):
    monkeypatch.setattr(pipes, "OTHER_END_S", 0)
    with pytest.raises(InputError, match="nothing opened its other end"):
        end(fifo)


def test_neither_a_quiet_pipe_nor_a_full_or_broken_one_holds_a_job(fifo):
    other = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    with closing(PipeWriter(fifo)) as writer:
        with closing(PipeReader(fifo)) as reader:
            writer.write(b"ab")
            assert (reader.peek(9, patient=False), reader.ended) == (b"ab", False)
        with pytest.raises(JobError, match="Stopped"):
            writer.write(bytes(2**22), give_up=lambda: True)
        os.close(other)
        with pytest.raises(JobError, match="stopped before all was written"):
            writer.write(b"c")


@pytest.mark.parametrize("make", [PendingFile, make_folder])
def test_no_result_is_ever_named_with_a_dash(make, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="standard output"):
        make("-")
    assert not list(tmp_path.iterdir())
