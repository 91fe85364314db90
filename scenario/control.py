"""The `[control]` section."""

from pydantic import Field

from coopradio.scenario.validation import Section


class Control(Section):
    replan_frames: int = Field(default=4, ge=1, le=256)
    feedback_frames: int = Field(default=2, ge=1, le=256)
    stale_frames: int = Field(default=8, ge=1, le=10**6)
    give_up_frames: int = Field(default=500, ge=1, le=10**9)
