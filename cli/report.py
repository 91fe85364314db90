"""The folder that `--report` writes: report.json and four plots."""

import json
from pathlib import Path
from typing import Any

from coopradio.cli import plots
from coopradio.cli.recorder import Recorder
from coopradio.phy.files import atomic
from coopradio.scenario import Scenario


def write_report(
    folder: Path, scenario: Scenario, summary: dict[str, Any], seen: Recorder, noise: float | None
) -> None:
    """`noise` is the noise power that the destination measured."""
    state, timeline = seen.state(), seen.timeline(scenario.radio.sample_rate_hz)
    plots.plot_carriers(folder / "carriers.png", state, seen.plan)
    plots.plot_constellations(folder / "constellations.png", seen.receptions)
    plots.plot_outcomes(folder / "outcomes.png", timeline)
    radio = scenario.radio
    seen.spectrogram.plot(folder / "spectrogram.png", radio.sample_rate_hz, radio.carrier_hz, noise)
    report = {
        **summary,
        "scenario": scenario.as_dict(),
        "last_snr": {link: getattr(state, link).tolist() for link in ("sd", "sr", "rd")},
        "last_plan": seen.plan.as_dict(),
        "timeline": timeline,
    }
    with atomic(folder / "report.json") as part:
        part.write_text(json.dumps(report, indent=1, allow_nan=False) + "\n", encoding="utf-8")
