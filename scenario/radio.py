"""The `[radio]` section."""

from pydantic import Field

from coopradio.scenario.validation import Section


class Radio(Section):
    sample_rate_hz: float = Field(default=1e6, ge=1e3, le=1e9)
    carrier_hz: float = Field(default=915e6, ge=0, le=1e12)
    tx_gain_db: float | None = Field(default=None, ge=-100, le=100)
