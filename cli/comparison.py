"""`run --compare`: the rivals' rows, and the verdict in words."""

from typing import Any

from coopradio.cli import console


def show_runs(summary: dict[str, Any]) -> None:
    """The run's figures, above those of any rivals."""
    rivals = summary.get("baselines", {})
    columns = {
        "": lambda each: each["name"],
        "fixed MCS": lambda each: _mcs(each) if "code" in each and each["frames_ok"] else "",
        "frames ok": lambda each: f"{each['frames_ok'] / max(each['frames_sent'], 1):.1%}",
        "goodput, bit/s/Hz": lambda each: _with_interval(each, "goodput_bps_hz"),
        "payload Eb/N0, dB": lambda each: console.figure(each["payload_energy_per_bit_db"], ".1f"),
        "with overhead": lambda each: console.figure(each["energy_per_bit_db"], ".1f"),
        "relay's share": lambda each: console.figure(each["relay_energy_share"], ".0%"),
    }
    if not rivals:
        del columns["fixed MCS"]
    rows = [each | {"name": name} for name, each in {"this link": summary, **rivals}.items()]
    console.table(list(columns), ([cell(each) for cell in columns.values()] for each in rows))
    if rivals:
        _show_verdict(summary["comparison"], rivals)


def _show_verdict(comparison: dict[str, Any], rivals: dict[str, Any]) -> None:
    print(f"\nAll met the same {comparison['span_s']:.3g} s of the channel. Intervals are 95%.")
    if not ((name := comparison["best_fixed"]) and rivals[name]["frames_ok"]):
        print("At equal payload energy no fixed MCS delivered a frame.")
    else:
        rival = rivals[name]
        low, high = rival["intervals"]["lead_bps_hz"]
        outcome = "beats" if low > 0 else "loses to" if high < 0 else "cannot be told from"
        print(
            f"At equal payload energy this link {outcome} the best fixed MCS, {_mcs(rival)} "
            f"with {name.partition(',')[0].replace('relay', 'relaying')}.\n"
            f"Its lead is {_with_interval(rival, 'lead_bps_hz', '+.3f')} bit/s/Hz."
        )
        if (over_db := rival["power_db"] - comparison["peak_power_db"]) > 0.05:
            print(
                f"To spend that energy, the rival sends {over_db:.1f} dB above link.peak_power_db."
            )
    if comparison["these_fades_only"]:
        print(
            "The run met too few fades, so its intervals hold for these alone, and another seed "
            "may differ.\nUse sweep for the mean over channels."
        )


def _mcs(rival: dict[str, Any]) -> str:
    return f"{rival['modulation']} {'uncoded' if rival['code'] == 'none' else rival['code']}"


def _with_interval(run: dict[str, Any], name: str, form: str = ".3f") -> str:
    limits = [format(each, form) for each in run.get("intervals", {}).get(name, [])]
    return format(run[name], form) + (f" ({' to '.join(limits)})" if limits else "")
