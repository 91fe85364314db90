"""The `[channel]` section, which only emulation reads."""

from math import hypot
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from coopradio.phy.errors import InputError
from coopradio.scenario.cell import NEAREST
from coopradio.scenario.interferers import Interferer, Recording, read_entries
from coopradio.scenario.recording import recording_files
from coopradio.scenario.validation import Decibels, Section

Tap = float | tuple[float, float]
Paths = Annotated[int, Field(ge=1, le=256)]
TRACE_KEYS = "trace", "trace_interval_s", "trace_bandwidth_hz"


class Channel(Section):
    profile: Literal[
        "awgn", "rayleigh", "hiperlan2-a", "uniform", "exponential", "taps", "trace"
    ] = "awgn"
    sd_snr_db: Decibels = 10
    sr_snr_db: Decibels | list[Decibels] = 20
    rd_snr_db: Decibels | list[Decibels] = 20
    direct: bool = True
    relay_positions: list[tuple[float, float]] | None = None
    cell: bool = False
    relay_radius: float = Field(default=0.5, ge=NEAREST, le=1)
    path_loss_exponent: float = Field(default=4, ge=0, le=10)
    shadowing_db: float = Field(default=0, ge=0, le=20)
    rd_shadowing_db: float = Field(default=0, ge=0, le=20)
    doppler_hz: float = Field(default=0, ge=0)
    clock_ppm: float = Field(default=0, ge=0, le=100)
    delay_samples: float = Field(default=1, ge=0, le=16)
    dc_db: Decibels | None = None
    clip_db: Decibels | None = None
    paths: Paths = 4
    relay_paths: list[Paths] | None = None
    decay_samples: float = Field(default=2, ge=0.01, le=1e6)
    taps: list[Tap] = Field(default=[1.0], min_length=1, max_length=1024)
    tap_delays_ns: list[Annotated[float, Field(ge=0)]] | None = None
    trace: str | list[str] | None = None
    trace_interval_s: float | None = Field(default=None, ge=1e-9, le=1e6)
    trace_bandwidth_hz: float | None = Field(default=None, gt=0, le=1e12)
    interferers: list[Interferer] = Field(default=[])
    front_end: Literal["ideal", "pluto", "b210"] = "ideal"
    phase_noise_deg: float | None = Field(default=None, ge=0, le=180)
    phase_noise_bandwidth_hz: float = Field(default=100e3, ge=1e-3, le=1e12)
    linewidth_hz: float = Field(default=0, ge=0, le=1e9)
    image_db: float | None = Field(default=None, ge=-200, le=0)
    backoff_db: Decibels | None = None
    rapp_smoothness: float = Field(default=2, ge=0.5, le=100)
    settling_samples: float = Field(default=0, ge=0, le=1e9)
    settling_depth: float = Field(default=1, ge=-1, le=1)
    rx_noise_db: float | None = Field(default=None, ge=-200, le=0)

    @property
    def waveform_keys(self) -> list[str]:
        """The keys in use whose effects exist only in samples, and have no per-subcarrier SNR."""
        used = {"interferers": bool(self.interferers), "front_end": self.front_end != "ideal"}
        for key in "phase_noise_deg", "linewidth_hz", "settling_samples":
            used[key] = bool(getattr(self, key))
        for key in "image_db", "backoff_db", "rx_noise_db":
            used[key] = getattr(self, key) is not None
        return [key for key in used if used[key]]

    @property
    def traces(self) -> list[str]:
        """The files of the SD, SR and RD links, or none."""
        return [self.trace] * 3 if isinstance(self.trace, str) else self.trace or []

    def files(self) -> list[Path]:
        """The traces and recordings that an emulation reads."""
        files = [Path(name) for name in self.traces]
        for entry in self.interferers:
            if isinstance(entry, Recording) and entry.file:
                files += recording_files(entry.file, entry.format)
        return list(dict.fromkeys(files))

    @field_validator("interferers", mode="before")
    @classmethod
    def _entries(cls, given: Any) -> list[Interferer]:
        return read_entries(given)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.tap_delays_ns is not None and len(self.tap_delays_ns) != len(self.taps):
            raise InputError(
                f"channel.tap_delays_ns has {len(self.tap_delays_ns)} entries and channel.taps "
                f"has {len(self.taps)}. Give one delay for each tap."
            )
        if not any(tap not in (0, (0, 0)) for tap in self.taps):
            raise InputError("channel.taps are all zero. Give at least one that is not.")
        if self.relay_paths is not None and self.profile not in ("uniform", "exponential"):
            raise InputError(
                f'channel.relay_paths means nothing to the profile "{self.profile}". '
                'Set channel.profile to "uniform" or "exponential".'
            )
        self._check_trace()
        if self.cell and self.relay_positions is not None:
            raise InputError(
                "channel.cell puts the relays on a ring, so channel.relay_positions cannot place "
                "them. Remove the one or the other."
            )
        for x, y in self.relay_positions or []:
            if not 1e-3 <= min(hypot(x, y), hypot(1 - x, y)) <= 1e3:
                raise InputError(
                    f"channel.relay_positions has [{x:g}, {y:g}]. The source is at [0, 0] and the "
                    "destination at [1, 0]. Keep a relay between 0.001 and 1000 from both."
                )
        return self

    def _check_trace(self) -> None:
        if self.profile == "trace" and not (len(self.traces) == 3 and all(self.traces)):
            raise InputError(
                'The profile "trace" needs channel.trace. Name one .npz or .mat file, or a list '
                "of three: SD, SR and RD."
            )
        for key in TRACE_KEYS:
            if self.profile != "trace" and getattr(self, key):
                raise InputError(
                    f'channel.{key} means nothing to the profile "{self.profile}". '
                    'Remove it, or set channel.profile to "trace".'
                )
