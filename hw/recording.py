"""Recordings: raw little-endian complex64 if the name ends in .cf32, and otherwise SigMF.

`x`, `x.sigmf-meta` and `x.sigmf-data` all name one pair of files. `x.sigmf` names an archive or,
when reading and there is none, the pair.
"""

from coopradio.hw.recording_names import recording_files
from coopradio.hw.recording_reader import RecordingReader
from coopradio.hw.recording_writer import RecordingWriter

__all__ = ["RecordingReader", "RecordingWriter", "recording_files"]
