"""The released path of coopradio.scenario.recording.sigmf_metadata."""

from coopradio.scenario.recording.sigmf_metadata import *  # noqa: F403
