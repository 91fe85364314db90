"""What an emulation achieved, as `coopradio run --json` prints it."""

from collections.abc import Sequence
from typing import Any

from coopradio.blocks.node import Node
from coopradio.phy.link.figures import link_figures
from coopradio.phy.link.scoring import Score

FORMAT_VERSION = 1


def count_errors(destination: Node) -> None:
    """Have `summarise` give error rates too. The payloads must come from a KnownSource."""
    destination.score = Score(destination.scenario.seed)
    destination.score.watch(destination)


def summarise(source: Node, relays: Sequence[Node], destination: Node) -> dict[str, Any]:
    """The figures and counters of a finished emulation, with `error` if it ended early."""
    figures = link_figures(source, relays, destination, source.scenario.channel.sd_snr_db)
    sent = source.counters
    if (score := destination.score) and sent["frames_sent"]:
        # Every try counts, in bits as in frames and symbols.
        bits, symbols = 8 * source.network.payload_bytes * sent["frames_sent"], sent["symbols_sent"]
        figures["per"] = 1 - figures["frames_ok"] / sent["frames_sent"]
        figures["ber"] = score.all_bit_errors(bits) / bits
        figures["ser"] = score.all_symbol_errors(symbols) / symbols
    if failure := source.failure or destination.failure:
        figures["error"] = str(failure)
    return {"version": FORMAT_VERSION, **figures}
