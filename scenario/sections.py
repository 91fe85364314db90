"""The `[waveform]` and `[link]` sections: what goes on the air."""

from functools import lru_cache
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from coopradio.phy.coding import CODES
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.errors import InputError
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.plan import MAX_RELAYS, Combining, Mode
from coopradio.scenario.validation import Decibels, Section

if TYPE_CHECKING:
    Code = str
    Modulation = str
else:
    Code = Literal[CODES]
    Modulation = Literal[tuple(MODULATIONS)]


@lru_cache(maxsize=256)
def _shared(grid: Grid) -> Grid:
    """The first of equal grids. Caches that are read for every burst then find it by identity."""
    return grid


class Waveform(Section):
    kind: Literal["ofdm", "sc-fde"] = "ofdm"
    fft_size: int = Field(default=64, ge=32, le=2048)
    cp_samples: int = Field(default=16, ge=0)
    preamble: Literal["normal", "long"] = "normal"
    data_carriers: int | None = Field(default=None, ge=1)
    pilot_carriers: int | None = Field(default=None, ge=0)

    def grid(self) -> Grid:
        data = self.data_carriers or self.fft_size * 3 // 4
        pilots = self.fft_size // 16 if self.pilot_carriers is None else self.pilot_carriers
        spread = self.kind == "sc-fde"
        return _shared(Grid(self.fft_size, self.cp_samples, data, pilots, self.preamble, spread))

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
    combining: Combining = "mrc"
    take_turns: bool | None = None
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
