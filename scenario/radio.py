"""The `[radio]` section. docs/radios.md says what each key does."""

from typing import Literal

from pydantic import Field

from coopradio.scenario.validation import Section

Reference = Literal["internal", "external", "gpsdo"]


class Radio(Section):
    sample_rate_hz: float = Field(default=1e6, ge=1e3, le=1e9)
    carrier_hz: float = Field(default=915e6, ge=0, le=1e12)
    tx_gain_db: float | None = Field(default=None, ge=-100, le=100)
    rx_gain_db: float = Field(default=40, ge=-100, le=100)
    bandwidth_hz: float | None = Field(default=None, ge=1e3, le=1e9)
    timeout_s: float = Field(default=5, ge=0.1, le=600)
    # A Pluto's
    rx_buffer_samples: int | None = Field(default=None, ge=256, le=2**20)
    tx_buffer_samples: int | None = Field(default=None, ge=256, le=2**20)
    rx_buffers: int = Field(default=32, ge=2, le=64)
    tx_buffers: int | None = Field(default=None, ge=2, le=64)
    # A USRP's
    latency_s: float = Field(default=0.01, ge=1e-4, le=10)
    lo_offset_hz: float = Field(default=0, ge=-1e8, le=1e8)
    rx_antenna: str = Field(default="RX2", min_length=1, max_length=32)
    tx_antenna: str = Field(default="TX/RX", min_length=1, max_length=32)
    clock_source: Reference | None = None
    time_source: Reference | None = None
    pad_before_s: float = Field(default=100e-6, ge=0, le=0.01)
    pad_after_samples: int = Field(default=100, ge=0, le=10**5)
