"""The `[control]` section. Keys in seconds apply on radios alone."""

from pydantic import Field

from coopradio.scenario.validation import Section


class Control(Section):
    replan_frames: int = Field(default=4, ge=1, le=256)
    feedback_frames: int = Field(default=2, ge=1, le=256)
    stale_frames: int = Field(default=8, ge=1, le=10**6)
    give_up_frames: int = Field(default=500, ge=1, le=10**9)
    train_s: float = Field(default=0.15, ge=0, le=2)
    slack_s: float = Field(default=0.1, ge=0.001, le=2)
    stale_s: float = Field(default=1, ge=0.1, le=600)
    give_up_s: float = Field(default=60, ge=0.1, le=10**7)
    stream_tries: int = Field(default=4, ge=1, le=100)
