"""Recordings: bare samples or WAV if the name's ending says so, and otherwise SigMF.

`x`, `x.sigmf-meta` and `x.sigmf-data` all name one pair of files. `x.sigmf` names an archive or,
when reading and there is none, the pair.
"""

from coopradio.hw.recording_writer import RecordingWriter
from coopradio.scenario.recording.names import recording_files
from coopradio.scenario.recording.reader import RecordingReader

__all__ = ["RecordingReader", "RecordingWriter", "recording_files"]
