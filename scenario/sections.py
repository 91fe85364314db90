"""A scenario's keys, with their defaults and limits. docs/scenarios.md explains each."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from coopradio.phy.coding import CODES
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.errors import InputError
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.plan import MAX_RELAYS, Mode
from coopradio.scenario.validation import Section

if TYPE_CHECKING:
    Code = str
    Modulation = str
else:
    Code = Literal[CODES]
    Modulation = Literal[tuple(MODULATIONS)]

Decibels = Annotated[float, Field(ge=-200, le=200)]
Tap = float | tuple[float, float]


class Radio(Section):
    sample_rate_hz: float = Field(default=1e6, ge=1e3, le=1e9)
    carrier_hz: float = Field(default=915e6, ge=0, le=1e12)
    tx_gain_db: float | None = Field(default=None, ge=-100, le=100)


class Waveform(Section):
    kind: Literal["ofdm"] = "ofdm"
    fft_size: int = Field(default=64, ge=32, le=2048)
    cp_samples: int = Field(default=16, ge=0)
    preamble: Literal["normal", "long"] = "normal"
    data_carriers: int | None = Field(default=None, ge=1)
    pilot_carriers: int | None = Field(default=None, ge=0)

    def grid(self) -> Grid:
        data = self.data_carriers or self.fft_size * 3 // 4
        pilots = self.fft_size // 16 if self.pilot_carriers is None else self.pilot_carriers
        return Grid(self.fft_size, self.cp_samples, data, pilots, self.preamble)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        size = self.fft_size
        if size & (size - 1):
            below = 1 << (size.bit_length() - 1)
            raise InputError(
                f"waveform.fft_size is {size}, not a power of two. Use {below} or {2 * below}."
            )
        if self.cp_samples > size // 2:
            raise InputError(
                f"waveform.cp_samples is {self.cp_samples}. Use at most {size // 2}, half the FFT."
            )
        if (used := self.grid().used_carriers) > size:
            raise InputError(
                f"waveform.data_carriers and waveform.pilot_carriers add up to {used}. "
                f"Use at most fft_size, {size}."
            )
        return self


class Link(Section):
    payload_bytes: int = Field(default=500, ge=1, le=16000)
    relays: int = Field(default=1, ge=0, le=MAX_RELAYS)
    relaying: Literal["none", Mode] = "df"
    modulation: Modulation = "qpsk"
    code: Code = "none"
    relay_modulation: Modulation | None = None
    threshold_ser: float = Field(default=0.1, gt=0, le=1)
    power_db: Decibels = 0
    relay_power_db: Decibels = 0
    peak_power_db: Decibels = 6
    network: int = Field(default=0, ge=0, le=255)
    guard_samples: int = Field(default=160, ge=0, le=10**7)
    turnaround_samples: int = Field(default=0, ge=0, le=10**7)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        for key in ("power_db", "relay_power_db"):
            if getattr(self, key) > self.peak_power_db:
                raise InputError(
                    f"link.{key} is above link.peak_power_db, {self.peak_power_db:g}. "
                    "Lower the one or raise the other."
                )
        if self.relay_modulation not in (None, self.modulation) and self.relaying in (
            "af",
            "df-snr",
        ):
            raise InputError(
                "link.relay_modulation needs a relay that decodes whole frames. "
                'Set link.relaying to "df" or "df-crc".'
            )
        return self


class Channel(Section):
    profile: Literal["awgn", "rayleigh", "hiperlan2-a", "uniform", "exponential", "taps"] = "awgn"
    sd_snr_db: Decibels = 10
    sr_snr_db: Decibels | list[Decibels] = 20
    rd_snr_db: Decibels | list[Decibels] = 20
    doppler_hz: float = Field(default=0, ge=0)
    clock_ppm: float = Field(default=0, ge=0, le=100)
    delay_samples: float = Field(default=1, ge=0, le=16)
    dc_db: Decibels | None = None
    clip_db: Decibels | None = None
    paths: int = Field(default=4, ge=1, le=256)
    decay_samples: float = Field(default=2, ge=0.01, le=1e6)
    taps: list[Tap] = Field(default=[1.0], min_length=1, max_length=1024)
    tap_delays_ns: list[Annotated[float, Field(ge=0)]] | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.tap_delays_ns is not None and len(self.tap_delays_ns) != len(self.taps):
            raise InputError(
                f"channel.tap_delays_ns has {len(self.tap_delays_ns)} entries and channel.taps "
                f"has {len(self.taps)}. Give one delay for each tap."
            )
        if not any(tap not in (0, (0, 0)) for tap in self.taps):
            raise InputError("channel.taps are all zero. Give at least one that is not.")
        return self


class Control(Section):
    replan_frames: int = Field(default=4, ge=1, le=256)
    feedback_frames: int = Field(default=2, ge=1, le=256)
    stale_frames: int = Field(default=8, ge=1, le=10**6)
    give_up_frames: int = Field(default=500, ge=1, le=10**9)
