"""The control plane's messages: one JSON object to a ZMQ frame. docs/control.md describes each."""

import dataclasses
from threading import Lock
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, create_model

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Bits, Indices, Reals
from coopradio.phy.link.station import LinkReport, Outcome, from_decibels, to_decibels
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.plan import MAX_NOTE_LENGTH, MAX_NOTES, MAX_RELAYS, Forwarding, Plan
from coopradio.phy.recent import Recent

MAX_MESSAGE_BYTES = 2**20
MAX_LINKS = 16
MAX_OUTCOMES = 4096
_MAX_CARRIERS = 2048

Address = Annotated[int, Field(ge=DESTINATION, le=MAX_RELAYS)]
PlanId = Annotated[int, Field(ge=0, lt=2**24)]
Sequence = Annotated[int, Field(ge=0, lt=2**16)]
FileId = Annotated[int, Field(ge=0, lt=2**56)]
Count = Annotated[int, Field(ge=0, lt=2**62)]
Time = Annotated[int, Field(gt=-(2**62), lt=2**62)]
Numbers = Annotated[list[float], Field(max_length=_MAX_CARRIERS)]
Integers = Annotated[
    list[Annotated[int, Field(ge=0, le=_MAX_CARRIERS)]], Field(max_length=_MAX_CARRIERS)
]


class Body(BaseModel):
    # Unknown fields are ignored, so that a later release can add some within one version.
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


def _body_of(data: type, base: type[Body] = Body, **own: Any) -> Any:
    """A body with every field of a dataclass. `own` gives some another (type, default)."""
    derived: dict[str, Any] = {}
    for each in dataclasses.fields(data):
        if each.name not in own and each.default is not None and type(None) in get_args(each.type):
            raise TypeError(f"{each.name} needs None as its default, as a None is never sent.")
        default = ... if each.default is dataclasses.MISSING else each.default
        derived[each.name] = own.get(each.name) or (_wire_type(each.type), default)
    return create_model(f"{data.__name__}Body", __base__=base, **derived)


def _wire_type(held: Any) -> Any:
    """Arrays cross as lists with limits, and single values as they are."""
    for array, wire in ((Reals, Numbers), (Bits, Integers), (Indices, Integers)):
        if held in (array, array | None):
            return wire if held == array else wire | None
    if get_origin(held) is Literal or any(held in (t, t | None) for t in (bool, int, float, str)):
        return held
    raise TypeError(f"{held} has no wire form. Give it one, with limits, in {__name__}.")


class _PlanFields(Body):
    id: PlanId


if not TYPE_CHECKING:  # a type checker cannot follow a base class that is made at run time
    # Version 1 requires `threshold_ser` and `slots`, though a Plan has defaults for them.
    _Slot = Annotated[
        list[_body_of(Forwarding, threshold_ser=(float, ...))], Field(max_length=MAX_RELAYS)
    ]
    _Note = Annotated[str, Field(max_length=MAX_NOTE_LENGTH)]
    _PlanFields = _body_of(
        Plan,
        _PlanFields,
        slots=(list[_Slot], Field(max_length=MAX_RELAYS)),
        notes=(list[_Note], Field([], max_length=MAX_NOTES)),
    )


class PlanBody(_PlanFields):
    """A Plan's fields, and its id, which the receiver works out again."""

    @classmethod
    def of(cls, plan: Plan) -> "PlanBody":
        body, known = _latest.get(plan.id, (None, None))
        if body is None or known is not plan:
            body = cls.model_validate({"id": plan.id, **plan.as_dict()})
            _remember(body, plan)
        return body

    def plan(self) -> Plan:
        body, plan = _latest.get(self.id, (None, None))
        if plan is None or body != self:
            plan = Plan.from_dict(self.model_dump(exclude={"id"}))
            if plan.id != self.id:
                raise InputError("A plan does not match its id.")
            _remember(self, plan)
        return plan


_latest: Recent[int, tuple[PlanBody, Plan]] = Recent(8)
"""A plan comes again and again, and to every node of a process. It is built only once."""
_latest_lock = Lock()


def _remember(body: PlanBody, plan: Plan) -> None:
    with _latest_lock:
        _latest.put(body.id, (body, plan))


class LinkBody(Body):
    sender: Address
    time: Time
    snr_db: Annotated[
        list[Annotated[float, Field(ge=-100, le=200)]], Field(max_length=_MAX_CARRIERS)
    ]

    def report(self, receiver: int) -> LinkReport:
        return LinkReport(self.sender, receiver, self.time, from_decibels(self.snr_db))


class OutcomeBody(Body):
    sequence: Sequence
    plan_id: PlanId
    time: Time
    ok: bool


class Message(Body):
    """`serial` counts a process's messages, and `session` tells one process from the next."""

    version: Literal[1] = 1
    session: Count | None = None
    serial: Count | None = None


class FromNode(Message):
    """`fallback_id` shows whether the node and the controller have the same scenario."""

    node: Address
    fallback_id: PlanId | None = None


class Report(FromNode):
    """What a receiver measured. It has now reported all that ended by its sample `clock`."""

    kind: Literal["report"] = "report"
    clock: Time | None = None
    links: Annotated[list[LinkBody], Field(max_length=MAX_LINKS)] = []
    outcomes: Annotated[list[OutcomeBody], Field(max_length=MAX_OUTCOMES)] = []
    whole: FileId | None = None

    @classmethod
    def of(cls, links: list[LinkReport], outcomes: list[Outcome], **fields: Any) -> Self:
        measured = zip(links, to_decibels([link.snr for link in links]).tolist(), strict=True)
        fields["links"] = [
            {"sender": link.sender, "time": link.time, "snr_db": snr_db}
            for link, snr_db in measured
        ]
        fields["outcomes"] = [
            {"sequence": header.sequence, "plan_id": header.plan_id, "time": time, "ok": ok}
            for header, time, _, ok in outcomes
        ]
        return cls.model_validate(fields)


class Poll(FromNode):
    """The source, about to send its `frame`th frame, asks for news up to its sample `until`."""

    kind: Literal["poll"] = "poll"
    frame: Count
    until: Time
    done: FileId | None = None


class Ack(FromNode):
    """A receiver now has this plan."""

    kind: Literal["ack"] = "ack"
    plan_id: PlanId


class Fetch(FromNode):
    """A receiver met a plan that it does not have."""

    kind: Literal["fetch"] = "fetch"
    plan_id: PlanId


class Push(Message):
    """A plan for a receiver to keep and acknowledge."""

    kind: Literal["push"] = "push"
    plan: PlanBody


class Grant(Message):
    """The answer to the poll with this `until`: the plan to use, and the frames that arrived."""

    kind: Literal["grant"] = "grant"
    until: Time
    plan: PlanBody
    delivered: Annotated[list[Sequence], Field(max_length=MAX_OUTCOMES)]
    whole: FileId | None = None


class Receipt(Message):
    """The answer to a report, in real time. `done` is a file that the source knows to be whole."""

    kind: Literal["receipt"] = "receipt"
    done: FileId | None = None


AnyMessage = Report | Poll | Ack | Fetch | Push | Grant | Receipt
_PARSER: TypeAdapter[AnyMessage] = TypeAdapter(Annotated[AnyMessage, Field(discriminator="kind")])


def encode(message: Message, session: int, serial: int) -> bytes:
    """A message that has no session or serial yet, with these."""
    fields = message.model_dump_json(exclude_none=True)[1:]
    return f'{{"session":{session},"serial":{serial},{fields}'.encode()


def decode(data: bytes) -> AnyMessage | None:
    """None for anything oversize, malformed or of another version."""
    if len(data) > MAX_MESSAGE_BYTES:
        return None
    try:
        message = _PARSER.validate_json(data)
    except ValidationError:
        return None
    return message if "version" in message.model_fields_set else None
