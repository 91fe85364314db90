"""Reading recordings. They lie below `hw`, since a scenario's channel may play one."""

from coopradio.scenario.recording.names import recording_files
from coopradio.scenario.recording.reader import RecordingReader

__all__ = ["RecordingReader", "recording_files"]
