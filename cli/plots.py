"""The plots of a report: carriers, constellations, and outcomes over time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coopradio.phy.constellation import MODULATIONS, points
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.station import Reception
from coopradio.phy.nodes import SOURCE
from coopradio.phy.plan import MAX_RELAYS
from coopradio.phy.planning import ChannelState, Plan
from coopradio.sim.drawing import save

_NAMES = {bits: name.upper().replace("QAM", "-QAM") for name, bits in MODULATIONS.items()}
_MOST_POINTS = 6000
_LINK_NAMES = {"sd": "source to destination"} | {
    f"{hop}{relay}": name
    for relay in range(MAX_RELAYS)
    for hop, name in (("sr", f"source to relay {relay}"), ("rd", f"relay {relay} to destination"))
}
_LINKS: dict[str, dict[str, Any]] = {
    link: {"label": name, "color": f"C{n}"} for n, (link, name) in enumerate(_LINK_NAMES.items())
}


def plot_carriers(path: Path, state: ChannelState, plan: Plan) -> None:
    """SNR, bits and power by carrier."""
    figure = Figure(figsize=(8, 7), layout="constrained")
    snr, bits, power = figure.subplots(3, sharex=True)
    carriers = np.arange(len(plan.bits))
    gains = [state.sd, *(hop for hops in zip(state.sr, state.rd, strict=True) for hop in hops)]
    for gain, look in zip(gains, _LINKS.values(), strict=False):
        snr.plot(10 * np.log10(np.where(gain > 0, gain, np.nan)), ".-", **look)
    _finish(snr, "SNR at reference power (dB)")

    relayed = np.zeros(len(carriers), bool)
    power.bar(carriers, plan.power, label="source")
    below = plan.power
    for _, forwarding in plan.forwardings():
        added = forwarding.to_source(forwarding.power)
        power.bar(carriers, added, bottom=below, label=f"relay {forwarding.relay}")
        below, relayed = below + added, relayed | (added > 0)
    bits.bar(carriers, plan.layers * plan.bits * ~relayed, label="direct")
    bits.bar(carriers, plan.layers * plan.bits * relayed, label="relayed")
    _finish(bits, "bits")
    _finish(power, "power (reference = 1)")
    power.set_xlabel("the source's data carrier")
    save(figure, path)


def plot_constellations(path: Path, receptions: Sequence[Reception]) -> None:
    """Each copy and their combination, with a row for each of the commonest modulations."""
    senders = sorted({sender for each in receptions for sender in each.copies} | {SOURCE})
    usage = Counter(int(bits) for each in receptions for bits in each.plan.bits if bits)
    orders = sorted(bits for bits, _ in usage.most_common(3)) or [2]
    titles = ["direct copy", *(f"relay {sender - 1}'s copy" for sender in senders[1:]), "combined"]
    figure = Figure(figsize=(2.9 * len(titles), 2.9 * len(orders) + 0.2), layout="constrained")
    grid = figure.subplots(len(orders), len(titles), squeeze=False, sharex=True, sharey=True)
    for bits, row in zip(orders, grid, strict=True):
        for sender, title, axes in zip([*senders, None], titles, row, strict=True):
            z = np.concatenate([[], *(_symbols(each, sender, bits) for each in receptions)])
            z = z[:: len(z) // _MOST_POINTS + 1]
            axes.plot(z.real, z.imag, ".", markersize=2, alpha=0.35, markeredgewidth=0)
            axes.plot(points(bits).real, points(bits).imag, "k+", markersize=4)
            name = _NAMES.get(bits, f"{2**bits}-QAM")
            axes.set(title=f"{name}, {title}", xlim=(-2, 2), ylim=(-2, 2), aspect="equal")
    figure.supxlabel("in phase")
    figure.supylabel("quadrature")
    save(figure, path)


def _symbols(reception: Reception, sender: int | None, bits: int) -> Complexes:
    """The estimates of one sender's symbols with so many bits. None is the combination."""
    seen = reception.combined.symbols if sender is None else reception.copies.get(sender)
    if seen is None:
        return np.zeros(0, np.complex64)
    loading = reception.plan.relay_loadings[sender - 1] if sender else reception.plan.loading
    seen = loading.points(seen)
    return seen.z[(seen.w > 0) & (loading.bits == bits)]


def plot_outcomes(path: Path, timeline: Mapping[str, Sequence[float | None]]) -> None:
    """The links, the power spent and the frames that arrived, over time."""
    series = {name: np.array(values, float) for name, values in timeline.items()}
    figure = Figure(figsize=(8, 8), layout="constrained")
    snr, power, bits, frames = figure.subplots(4, sharex=True, height_ratios=(2, 2, 1, 2))
    time = series["time_s"]
    for link, look in _LINKS.items():
        if f"{link}_snr_db" in series:
            snr.plot(time, series[f"{link}_snr_db"], ".-", **look)
    _finish(snr, "mean carrier SNR (dB)")
    for sender in ("source", "relay"):
        power.plot(time, series.get(f"{sender}_power", time), ".-", label=sender)
    _finish(power, "mean planned power")
    bits.plot(time, series.get("bits_per_symbol", time), ".-")
    _finish(bits, "bits a symbol")
    for axes in (power, bits):
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    width = 0.9 * np.diff(time).min() if len(time) > 1 else time
    lost = series["frames_sent"] - series["frames_ok"]
    frames.bar(time, series["frames_ok"], width, label="arrived", color="tab:green")
    frames.bar(time, lost, width, bottom=series["frames_ok"], label="lost", color="tab:red")
    _finish(frames, "frames")
    frames.set_xlabel("time on the air (s)")
    save(figure, path)


def _finish(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0
        )
