"""Store what the installed release writes. Run it once for each release: python make.py FOLDER"""

import inspect
import json
import re
import shutil
import socket
import subprocess
import sys
from contextlib import chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import surface

from coopradio import blocks, grc, sim
from coopradio.control import messages
from coopradio.phy.planning import PLANNERS
from coopradio.scenario import examples, load
from coopradio.scenario.planners import planner_class

SOURCE = grc.BLOCKS.parent.parent
TEXT = b"Stored by a release.\n"

# docs/api.md makes only these members public.
MEMBERS = {
    "Scenario": "version seed radio waveform link channel control planner changed as_dict network "
    "make_planner",
    "Flowgraph": "chain add_source add_relay add_destination execute",
    "Emulation": "chain add_source add_relay add_destination execute build",
    "Radio": "read send mute close",
    "VirtualAir": "uris cut restore status close",
}
IN_THE_DOCS = ["Sweep.crossing", "Sweep.rows", "Sweep.plot", "Sweep.save"]
IN_THE_EXAMPLES = ["new_figure", "LABELS", "draw_curve", "style", "legend", "save"]

# Each recording's name, and the keys that differ from a plain link with no relay.
RECORDINGS = {
    "pair": {},
    "archive.sigmf": {"link.modulation": "16qam", "link.code": "conv-k7-3/4"},
    "raw.cf32": {"link.modulation": "64qam", "link.code": "conv-k7-2/3", "link.network": 7},
    "sc-fde.cf32": {"waveform.kind": "sc-fde", "link.code": "conv-k7-1/2"},
    "long.cf32": {"waveform.preamble": "long", "waveform.fft_size": 32, "waveform.cp_samples": 4},
    "wide.cf32": {
        "waveform.fft_size": 128, "link.code": "conv-k3-1/2", "link.modulation": "256qam",
    },
    "ldpc-1-2.cf32": {"link.modulation": "64qam", "link.code": "ldpc-1/2"},
    "ldpc-2-5.cf32": {"link.modulation": "256qam", "link.code": "ldpc-2/5"},
    "af.cf32": {"link.relays": 1, "link.relaying": "af", "link.modulation": "16qam"},
    "df.cf32": {"link.relays": 1, "link.modulation": "16qam", "link.relay_modulation": "64qam"},
    "df-snr.cf32": {"link.relays": 1, "link.relaying": "df-snr", "link.modulation": "16qam"},
}  # fmt: skip
STRONG = {"channel.sd_snr_db": 30, "channel.sr_snr_db": 40, "channel.rd_snr_db": 40}
CLEAN = "--set channel.sd_snr_db=25 --set channel.sr_snr_db=30"
COMMANDS = [
    f"run df --frames 4 --compare --report report {CLEAN}",
    f"run margin --input sent.txt --output got.txt {CLEAN}",
    "source df --input sent.txt --tx source",
    "relay df --rx source --tx relay",
    "destination df --rx relay --output got.txt",
    "plan margin --gains gains.csv --set planner.total_bits=4",
    "examples",
    "examples demo --copy copied",
    "keys new-keys",
    "doctor",
]
TOOLS = [
    "fit --out curves.json --code conv-k7-1/2 --modulation qpsk --frames 50",
    "tabulate --out pairs.json --modulation qpsk --frames 8 --step-db 8 --workers 1",
    "sweep df --over channel.sd_snr_db=10,20 --frames 4 --workers 1 --out swept",
    "air direct --port 0 --seconds 0.01",
]
# The tests that run these anyway check their fields.
SLOW = {
    "bench": "bench bench --input sent.txt --output got.txt --set radio.timeout_s=120",
    "reproduce": "reproduce ma2008 --quick --workers 1 --out study",
}
SWEEPS = {
    "ideal": ["margin", {"planner.margin_db": [0, 1, 2]}, 8],
    "waveform": ["df", {"channel.sd_snr_db": [10, 20, 30]}, 4],
}


def write(path, data):
    """JSON with a line for each entry."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def toml(document):
    lines = [f"{key} = {value}" for key, value in document.items() if not isinstance(value, dict)]
    for name, table in document.items():
        if isinstance(table, dict):
            lines += ["", f"[{name}]"]
            lines += [f"{k} = {json.dumps(v)}" for k, v in table.items() if v is not None]
    return "\n".join(lines) + "\n"


def names():
    listed = re.findall(r"^\| `(coopradio\S*)` \|(.*)", (SOURCE / "docs/api.md").read_text(), re.M)
    paths = [f"{module}:{name}" for module, row in listed for name in re.findall(r"`(\w+)`", row)]
    for path in list(paths):
        kind, name = surface.named(path), path.partition(":")[2]
        if name in MEMBERS:
            paths += [f"{path}.{member}" for member in MEMBERS[name].split()]
        elif inspect.isclass(kind) and not path.startswith("coopradio.blocks"):
            bases = [base for base in kind.__mro__ if "coopradio" in base.__module__]
            own = {key for base in bases for key in vars(base)}
            own |= set(getattr(kind, "__dataclass_fields__", ()))
            paths += [f"{path}.{member}" for member in sorted(own) if member[0] != "_"]
    paths += [f"coopradio.sim:{name}" for name in IN_THE_DOCS]
    paths += [f"coopradio.sim.drawing:{name}" for name in IN_THE_EXAMPLES]
    write("names.json", {path: surface.signature(surface.named(path)) for path in paths})
    write("commands.json", surface.commands())
    write("grc-blocks.json", surface.grc_blocks())


def scenarios():
    shutil.copytree(examples()["demo"].parent, "scenarios")
    Path("scenarios/empty.toml").write_text("")
    Path("scenarios/taps.csv").write_text("re,im,delay_ns\n1,0,0\n0.3,-0.1,1500\n")
    Path("scenarios/taps.toml").write_text('[channel]\nprofile = "taps"\ntaps = "taps.csv"\n')
    unset = {
        "radio": {
            "tx_gain_db": -30, "bandwidth_hz": 1.5e6, "rx_buffer_samples": 4096, "tx_buffers": 4,
            "tx_buffer_samples": 4096, "clock_source": "external", "time_source": "gpsdo",
        },
        "waveform": {"data_carriers": 44, "pilot_carriers": 6},
        "link": {"relay_modulation": "16qam", "take_turns": True},
        "channel": {
            "profile": "exponential", "relay_positions": [[0.5, 0.1]], "dc_db": 5, "clip_db": 60,
            "relay_paths": [3], "taps": [1, [0, 0.5]], "tap_delays_ns": [0, 800], "sd_snr_db": 25,
        },
        "planner": {"total_bits": 88},
    }  # fmt: skip
    every = load(settings={"planner.name": "margin"}).as_dict()
    for section, values in unset.items():
        every[section] |= values
        assert None not in every[section].values(), every[section]
    Path("scenarios/every-key.toml").write_text(toml(every))
    loaded = {path.name: load(path) for path in sorted(Path("scenarios").glob("*.toml"))}
    write("scenarios.json", {name: each.as_dict() for name, each in loaded.items()})
    write("plan-ids.json", {name: each.network().fallback.id for name, each in loaded.items()})
    write("planners.json", {n: surface.planner_defaults(planner_class(n)) for n in PLANNERS})


def recordings(scratch):
    Path("recordings").mkdir()
    Path("recordings/sent.txt").write_bytes(TEXT)
    here, listed = Path("recordings").resolve(), {}
    for name, changes in RECORDINGS.items():
        # The pair's file takes two segments.
        listed[name] = {"link.relays": 0, "link.payload_bytes": 16 if name == "pair" else 32}
        listed[name] |= changes
        sets = " ".join(f"--set {key}={value}" for key, value in listed[name].items())
        first = scratch / "first.cf32" if changes.get("link.relays") else name
        empty = "../scenarios/empty.toml"
        surface.command_json(f"source {empty} --input sent.txt --tx {first} {sets}", here)
        if first != name:
            surface.command_json(f"relay {empty} --rx {first} --tx {name} {sets}", here)
    write("recordings.json", listed)
    quick = {"control.replan_frames": 1, "control.feedback_frames": 1, "link.payload_bytes": 8}
    for name, more in {"margin": {"channel.sd_snr_db": 16}, "superposition": {}}.items():
        link = blocks.Emulation(load(name, STRONG | quick | more))
        link.build(
            blocks.FileSource(link.source, here / "sent.txt"),
            blocks.FileSink(link.destination, scratch / "got.txt"),
        )
        air = next(b for b in link.blocks if type(b) is blocks.Air and b.node is link.destination)
        link.chain(air, blocks.RecordingSink(link.destination, here / name, heard=True))
        link.execute()


def control():
    """Every kind of message, and a plan from each planner."""
    plans = {}
    for name in examples():
        link = blocks.Emulation(load(name))
        link.source.on_transmission.append(lambda sent, name=name: plans.update({name: sent.plan}))
        link.build(blocks.KnownSource(link.source, 24), retransmit=False)
        link.execute()
    bodies = {plan.id: messages.PlanBody.of(plan) for plan in plans.values()}
    body = messages.PlanBody.of(plans["margin"])
    node = {"node": -1, "fallback_id": load().network().fallback.id}
    link = {"sender": 1, "time": 4000, "snr_db": np.linspace(-3, 20.5, 48).tolist()}
    outcome = {"sequence": 7, "plan_id": body.id, "time": 4100, "ok": True}
    each = [
        messages.Report(**node, clock=5000, links=[link], outcomes=[outcome], whole=99),
        messages.Poll(**node | {"node": 0}, frame=8, until=4500, done=99),
        messages.Ack(**node, plan_id=body.id),
        messages.Fetch(**node, plan_id=body.id),
        messages.Grant(until=4500, plan=body, delivered=[6, 7], whole=99),
        messages.Receipt(done=99),
        *(messages.Push(plan=one) for one in bodies.values()),
    ]
    lines = (messages.encode(message, 12345, serial) for serial, message in enumerate(each))
    Path("messages.jsonl").write_bytes(b"\n".join(lines) + b"\n")


def results(scratch):
    Path("inputs").mkdir()
    Path("inputs/sent.txt").write_bytes(TEXT)
    Path("inputs/gains.csv").write_text("sd,sr,rd\n100,1000,200\n50,400,300\n")
    shutil.copytree("inputs", scratch, dirs_exist_ok=True)
    printed = {line: surface.command_json(line, scratch) for line in COMMANDS}
    # These hold paths of the machine, so only their fields are kept.
    write("results.json", {line: sorted(surface.fields(data)) for line, data in printed.items()})
    write("report.json", json.loads((scratch / "report/report.json").read_text()))


def tools(scratch):
    """The tables that planners read, and the other commands' results."""
    printed = {line: surface.command_json(line, scratch) for line in TOOLS}
    Path("tables").mkdir()
    for name in ("curves.json", "pairs.json"):
        shutil.copy(scratch / name, "tables")
    write("tool-results.json", {line: sorted(surface.fields(v)) for line, v in printed.items()})


def slow_results(scratch):
    (scratch / "sent.txt").write_bytes(TEXT * 1000)
    printed = {name: surface.command_json(line, scratch) for name, line in SLOW.items()}
    Path("study").mkdir()
    for name in ("claims.json", "claims.csv"):
        shutil.copy(scratch / "study" / name, "study")
    write("bench-result.json", {"fields": sorted(surface.fields(printed["bench"]))})


def datagrams():
    """A recording of one datagram in its envelope."""
    node = blocks.Node(load("scenarios/empty.toml", {"link.relays": 0}), "source")
    graph, listener = blocks.Flowgraph(), blocks.UdpSource(node, "127.0.0.1:0")
    graph.chain(graph.add_source(node, listener), blocks.RecordingSink(node, "datagram.cf32"))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(TEXT, ("127.0.0.1", int(listener.address.rpartition(":")[2])))
    graph.execute(lambda: setattr(node, "stopping", bool(node.counters["frames_sent"])))


def heard_on_air():
    """What --record keeps at a node in real time, whose timing it states."""
    node = blocks.Node(
        load("scenarios/empty.toml", {"link.relays": 0}), "destination", 0, None, True
    )
    graph, heard = blocks.Flowgraph(), blocks.RecordingSource(node, "datagram.cf32")
    graph.chain(heard, blocks.RecordingSink(node, "on-air", heard=True))
    graph.add_destination(node, heard)
    graph.execute()


def sweeps():
    def interrupt(share):
        if share > 0.3:
            raise KeyboardInterrupt

    for model, (name, over, frames) in SWEEPS.items():
        arguments = (load(f"scenarios/{name}.toml"), over, model, sim.Stop(frames=frames))
        sim.sweep(*arguments, out=f"sweeps/{model}-whole", workers=1)
        with suppress(KeyboardInterrupt):
            sim.sweep(*arguments, out=f"sweeps/{model}-half", workers=1, progress=interrupt)
    for path in Path("sweeps").glob("*/*"):
        if path.suffix not in (".json", ".csv"):
            path.unlink()
    write("sweeps.json", SWEEPS)


def programs():
    shutil.copytree(SOURCE / "docs/examples", "examples", ignore=shutil.ignore_patterns("__*"))
    Path("flowgraphs").mkdir()
    for path in grc.flowgraphs().values():
        shutil.copy(path, "flowgraphs")
    command = grc.command("grcc", "-o", "flowgraphs", "flowgraphs/loopback.grc")
    subprocess.run(command, env=grc.environment(), check=True, capture_output=True)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    with chdir(sys.argv[1]), TemporaryDirectory() as temporary:
        names()
        scenarios()
        recordings(Path(temporary))
        control()
        results(Path(temporary))
        tools(Path(temporary))
        slow_results(Path(temporary))
        datagrams()
        heard_on_air()
        sweeps()
        programs()
