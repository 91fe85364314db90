"""What a recording needs beside its samples to replay with no controller: plans and timing."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Annotated, Any

from pydantic import Field, ValidationError

from coopradio.control.messages import Body, Count, PlanBody, PlanId
from coopradio.phy.errors import InputError
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import PLANS_KEPT, Station
from coopradio.phy.plan import Plan
from coopradio.phy.planning.adaptation import misfit
from coopradio.phy.recent import Recent

MAX_LOG_BYTES = 24 * 2**20
"""With the annotations, this keeps the metadata within what can be read back."""

_Samples = Annotated[int, Field(ge=0, le=10**10)]


class _Use(Body):
    sample: Count
    id: PlanId
    plan: str


class _Timing(Body):
    turnaround_samples: _Samples
    slack_samples: _Samples


class _Log(Body):
    plans: list[_Use] = Field(default_factory=list)
    timing: _Timing | None = None


class PlanLog:
    """Each plan with the sample at which it came into use. Ids alone may recur in a long run."""

    def __init__(self) -> None:
        self._entries: list[dict[str, Any]] = []
        # A plan is logged again before the controller could have given its id to another.
        self._recent: Recent[Plan, None] = Recent(PLANS_KEPT // 4)
        self._bytes = 0

    @property
    def full(self) -> bool:
        return self._bytes > MAX_LOG_BYTES

    def add(self, plan: Plan, sample: int) -> None:
        if plan not in self._recent:
            self._recent.put(plan, None)
            # As text, since indented JSON would take a line for each number.
            text = PlanBody.of(plan).model_dump_json(exclude_none=True)
            self._entries.append({"sample": max(sample, 0), "id": plan.id, "plan": text})
            self._bytes += len(text)

    def fields(self, network: Network) -> dict[str, Any]:
        """For a recording's metadata. `timing` is there only if the node was on a radio."""
        timing = {key: getattr(network, key) for key in _Timing.model_fields}
        return {"plans": self._entries, **({"timing": timing} if network.slack_samples else {})}


class PlanReplay:
    """Gives a station a recording's timing at once, and each plan when a burst names it."""

    def __init__(self, station: Station, fields: Mapping[str, Any], origin: str) -> None:
        self._station, self._origin = station, origin
        try:
            log = _Log.model_validate(fields)
        except ValidationError:
            raise self._damaged() from None
        self._uses: dict[int, list[_Use]] = {}
        for use in sorted(log.plans, key=attrgetter("sample")):
            self._uses.setdefault(use.id, []).append(use)
        self.real_time = log.timing is not None
        if log.timing:
            station.network = replace(station.network, **log.timing.model_dump())
        station.recall = self._recall
        if log.plans:
            # With the wrong scenario, no burst might be found to name one.
            self._recall(log.plans[0].id, 0)

    def _recall(self, plan_id: int, sample: int) -> Plan | None:
        if not (uses := self._uses.get(plan_id)):
            return None
        use = uses[max(bisect_right(uses, sample, key=attrgetter("sample")) - 1, 0)]
        try:
            plan = PlanBody.model_validate_json(use.plan).plan()
        except (ValidationError, InputError):
            raise self._damaged() from None
        if plan.id != plan_id:
            raise self._damaged()
        if problem := misfit(plan, self._station.network):
            raise InputError(
                f"{self._origin} has a plan that {problem}. Replay it with the scenario that "
                "made it, which is in its metadata as coopradio:scenario."
            )
        return plan

    def _damaged(self) -> InputError:
        return InputError(
            f"{self._origin} has damaged coopradio:plans or coopradio:timing. Copy it again."
        )
