"""Which block feeds which in a running flowgraph, and which of them have ended."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import pmt
from gnuradio import gr

_EDGE = re.compile(r"^(.*?):([^:]*)->(.*):([^:]*)$", re.MULTILINE)


class Edge(NamedTuple):
    """The blocks go by their aliases. `port` is the target's."""

    source: str
    target: str
    port: str
    stream: bool
    source_port: str


class Wiring:
    """A top block's connections, with its hierarchical blocks opened up. Read it once it starts.

    blocks  by alias. Those within a C++ hierarchical block, such as a Channel Model, are missing
    """

    def __init__(self, top: Any = None, blocks: Iterable[Any] = ()) -> None:
        self.blocks = {block.alias(): block for block in blocks}
        self._top = top

    @cached_property
    def edges(self) -> list[Edge]:
        top = self._top
        lists = [(top.edge_list(), True), (top.msg_edge_list(), False)] if top else []
        return [
            Edge(source, target, port, stream, source_port)
            for text, stream in lists
            for line in text.splitlines()
            for source, source_port, target, port in _EDGE.findall(line)
        ]

    @cached_property
    def streaming(self) -> set[str]:
        """The blocks that have a stream port."""
        return {name for edge in self.edges if edge.stream for name in edge[:2]}

    @cached_property
    def publishers(self) -> set[str]:
        return {edge.source for edge in self.edges if not edge.stream}

    def streams_with(self, name: str) -> set[str]:
        """All blocks that streams join to this one, in either direction."""
        steps = [(edge.source, edge.target) for edge in self.edges if edge.stream]
        return _reach([name], steps + [(second, first) for first, second in steps])

    def unread(self, edge: Edge) -> int:
        """The items that wait in a stream, or 0 if one of its blocks cannot be asked."""
        source, target = self.blocks.get(edge.source), self.blocks.get(edge.target)
        if source is None or target is None:
            return 0
        read = target.nitems_read(int(edge.port))
        return int(source.nitems_written(int(edge.source_port)) - read)

    def into(self, name: str, stream: bool) -> list[Edge]:
        return [edge for edge in self.edges if (edge.target, edge.stream) == (name, stream)]

    def before(self, *names: str, messages: bool = True) -> set[str]:
        """All blocks that feed these, however indirectly."""
        edges = (edge for edge in self.edges if messages or edge.stream)
        return _reach(names, [(edge.target, edge.source) for edge in edges])

    def after(self, *names: str, messages: bool = True) -> set[str]:
        """All blocks that these feed, however indirectly."""
        edges = (edge for edge in self.edges if messages or edge.stream)
        return _reach(names, [(edge.source, edge.target) for edge in edges])

    def queues(self, names: set[str]) -> list[tuple[str, Any]]:
        """These blocks' connected message inputs, each as an alias and a port."""
        ports = {(edge.target, edge.port) for edge in self.edges if not edge.stream}
        wanted = names & self.blocks.keys()
        return [(name, pmt.intern(port)) for name, port in sorted(ports) if name in wanted]

    def ended(self, name: str) -> bool:
        """Whether a block has come to its own end. One that was stopped has not."""
        if (block := self.blocks.get(name)) is None:
            return False
        if name in self.streaming:
            return bool(block.detail().done())
        return bool(block.finished())


class Connection(NamedTuple):
    """One that was made from Python. None stands for the hierarchical block's own ports."""

    source: Any
    source_port: Any
    target: Any
    port: Any
    stream: bool

    @classmethod
    def of(cls, graph: Any, points: Sequence[Any], stream: bool) -> list["Connection"]:
        """From the arguments of `connect` or `msg_connect`."""
        if not stream and len(points) == 4:
            points = [points[:2], points[2:]]
        given = [(each, 0) if hasattr(each, "to_basic_block") else each[:2] for each in points]
        ends = [(None if block is graph else block, port) for block, port in given]
        if len(ends) == 1:
            ends.append((None, 0))
        return [cls(a, out, b, port, stream) for (a, out), (b, port) in pairwise(ends)]


def connections(graph: Any) -> list[Connection]:
    """Those of a top or hierarchical block, which `hooks` keeps up to date."""
    return vars(graph).setdefault("_coopradio_connections", [])


def members(graph: Any) -> list[Any]:
    """All blocks within a top or hierarchical block, however deep."""
    ends = (end for each in connections(graph) for end in (each.source, each.target))
    found = list({id(end): end for end in ends if end is not None}.values())
    inner = (members(each) for each in found if isinstance(each, gr.hier_block2))
    return found + [block for blocks in inner for block in blocks]


def _reach(names: Iterable[str], steps: Iterable[tuple[str, str]]) -> set[str]:
    following = defaultdict(list)
    for first, second in steps:
        following[first].append(second)
    found, waiting = set[str](), list(names)
    while waiting:
        fresh = set(following[waiting.pop()]) - found
        found |= fresh
        waiting += fresh
    return found
