"""What Ma's loading is worth on a real receiver. Run: python real_receiver.py FOLDER"""

import sys
from pathlib import Path

from coopradio.scenario import load
from coopradio.sim import Stop, Sweep, drawing, sweep

ENERGY = "payload_energy_per_bit_db"
MARGINS = {"planner.margin_db": [-3, -1.5, 0, 1.5]}
MODELS = {
    "ideal": {"stop": Stop(frames=1500)},
    "waveform": {"stop": Stop(frames=1200), "trial_frames": 4},
}
# With no loading, the noise is swept in all three links at once.
LINKS = "channel.sd_snr_db+channel.sr_snr_db+channel.rd_snr_db"
SNRS = {LINKS: [[snr, snr + 6, snr + 6] for snr in (17, 21, 25, 29)]}


def show(name: str, curve: Sweep) -> None:
    found = [curve.crossing("ser", 1e-4, energy) for energy in (ENERGY, "energy_per_bit_db")]
    payload, whole = ("out of range" if each is None else f"{each:.1f} dB" for each in found)
    print(f"{name}: SER 1e-4 at a payload Eb/N0 of {payload}, or with overhead {whole}")


folder, rules = Path(sys.argv[1]), ["osls", "af"]
titles = [f"{rule.upper()}, flexible ratio, Case III" for rule in rules]
figure, panels = drawing.new_figure(drawing.LABELS[ENERGY], drawing.LABELS["ser"], titles, log=True)
fixed = load("margin", {"planner.name": "fixed"})
plain = sweep(fixed, SNRS, stop=Stop(frames=5000), out=folder / "fixed")
for axes, rule in zip(panels, rules, strict=True):
    scenario = load("margin", {"planner.rule": rule})
    for number, (model, options) in enumerate(MODELS.items()):
        curve = sweep(scenario, MARGINS, model, out=folder / f"{rule}-{model}", **options)
        drawing.draw_curve(axes, curve, ENERGY, "ser", model, **drawing.style(number))
        show(f"{rule}, {model}", curve)
    drawing.draw_curve(axes, plain, ENERGY, "ser", "ideal, AF with no loading", **drawing.style(2))
    axes.set_ylim(1e-5, 3e-2)
show("no loading, ideal", plain)
drawing.legend(figure)
drawing.save(figure, folder / "real_receiver.png")
