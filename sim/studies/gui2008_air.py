"""The `multi-relay` planner with what Gui 2008 leaves out: bursts, estimates and late plans."""

from dataclasses import replace
from math import hypot

from coopradio.scenario import load
from coopradio.sim.drawing import LABELS, draw_curve, legend, new_figure, style
from coopradio.sim.experiment import Stop
from coopradio.sim.studies import Claim, Findings, Lab
from coopradio.sim.sweeps import vary

_ENERGY = "payload_energy_per_bit_db"
_TRIAL_FRAMES = 8
_MARGINS_DB = [-4.0, -3.0, -2.0, -1.0, 0.0, 1.0]
_BER = 1e-3


def on_the_air(lab: Lab) -> Findings:
    """Permutation with three relays, and `waveform` against `ideal` with two in one slot."""
    three = load("multi-relay")
    two = three.changed({"link.relays": 2})
    frames = 64 if lab.quick else 640
    margins = {"planner.margin_db": _MARGINS_DB[:4] if lab.quick else _MARGINS_DB}
    real = {"model": "waveform", "trial_frames": _TRIAL_FRAMES}
    pairings = {"planner.pairing": ["none", "greedy"]}
    curves = lab.curves(
        "On the air",
        {
            "ideal": vary(two, margins, stop=Stop(frames=2 * frames)),
            "waveform": vary(two, margins, stop=Stop(frames=frames), **real),
            "permutation": vary(three, pairings, stop=Stop(frames=2 * frames), **real),
        },
    )
    figure, (axes,) = new_figure(LABELS[_ENERGY], LABELS["ber"], ["Two relays in one slot"], True)
    for number, model in enumerate(("ideal", "waveform")):
        draw_curve(axes, curves[model], _ENERGY, "ber", model, **style(number))
    legend(figure)

    ideal, waveform = (curves[model].crossing("ber", _BER) for model in ("ideal", "waveform"))
    reaches_db = [
        max(curves[model][f"{_ENERGY}_high"] - curves[model][_ENERGY])
        for model in ("ideal", "waveform")
    ]
    plain, permuted = curves["permutation"].points
    lost = (
        f"frames lost of {plain.frames}: {permuted.frame_errors} with, {plain.frame_errors} without"
    )
    claims = [
        replace(
            Claim.beyond(
                f"loss of waveform against ideal at BER {_BER:g}, 2 relays in one slot",
                None if ideal is None or waveform is None else waveform - ideal,
                reach=hypot(*reaches_db),
            ),
            note="the models draw their own channels",
        ),
        replace(
            Claim.beyond(
                "payload energy that permutation saves on the air, 3 relays",
                plain.payload_energy_per_bit_db - permuted.payload_energy_per_bit_db,
            ),
            note=lost,
        ),
        Claim.beyond(
            "the same with preambles, pilots and headers counted",
            plain.energy_per_bit_db - permuted.energy_per_bit_db,
        ),
    ]
    tables = {f"air-{name}": curve.rows() for name, curve in curves.items()}
    return Findings(claims, {"air": figure}, tables, {"air_scenario": three.as_dict()})
