"""Asset routing and the delay game, their plans, and the check of those."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from vrpi.assets.mission import Mission
from vrpi.model.errors import InputError
from vrpi.model.facts import Facts, Figure
from vrpi.model.plan import TOLERANCE, Plan, exceeds, indices
from vrpi.model.problem import Problem
from vrpi.model.validation import integer


@dataclass(frozen=True, eq=False)
class MissionPlan(Plan):
    """A path for each asset, in the order of `mission.assets`, and the times of service.

    Parameters
    ----------
    routes
        A `Route` for each asset. Its `nodes` begin at the asset's start, and need not return.
    outsourced, protected, attacked, protected_roads, attacked_roads, repaired_roads
        Those of `Plan`. A mission does not use them.
    served
        For each asset, the indices into its `nodes` at which it serves the demand there.
    service_times
        Shape (demands, types): when each type serves each of `mission.demands`.
    delayed
        The indices of the delayed sites.

    Examples
    --------
    >>> arcs, sites = [(0, 1, 2), (1, 2, 4)], [[(0, 1)], [(1, 2)]]
    >>> mission = vrpi.Mission(arcs, starts=[[0]], speeds=[2], demands=[2], sites=sites)
    >>> plan = vrpi.MissionPlan([vrpi.Route([0, 1, 2])], served=[[2]], service_times=[[3]])
    >>> vrpi.check(vrpi.AssetRouting(mission), plan)
    []
    """

    served: tuple[tuple[int, ...], ...] = ()
    service_times: Any = ()
    delayed: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            times = np.array(self.service_times, dtype=float)
            served = tuple(indices("served", stops) for stops in self.served)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"served and service_times must be tables of numbers: {error}"
            ) from None
        times.flags.writeable = False
        delayed = indices("delayed", self.delayed)
        vars(self).update(service_times=times, served=served, delayed=delayed)

    def _key(self) -> tuple[Any, ...]:
        return self.routes, self.served, self.service_times.tobytes(), self.delayed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MissionPlan) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


class MissionProblem(Problem):
    """What the two problems share: the rules of a routing, and its objective."""

    mission: Mission
    objective_name = "total service time"
    _types = (Mission, MissionPlan)
    _columns = ("asset", "type", "node", "departure", "arrival", "service", "wait")
    _reserved_details = ("revisits", "with_revisits", "no_delay", "estimate")
    _map = "mission_map"

    def _require_mission(self) -> None:
        if not isinstance(self.mission, Mission):
            kind = type(self.mission).__name__
            raise InputError(f"{type(self).__name__} needs a Mission, not {kind}.")

    @property
    def _size(self) -> float:
        """The number of digits in the number of ways to route the assets."""
        demands = np.arange(len(self.mission.demands))
        return sum(float(np.log10(len(nodes) + demands).sum()) for nodes in self.mission.starts)

    def evaluate(self, plan: Any) -> float:
        """Return the objective: the sum, over demands, of the time of the last service.

        Parameters
        ----------
        plan
            A valid `MissionPlan`. It is not checked.

        Examples
        --------
        >>> mission = vrpi.Mission([(0, 1, 2), (1, 2, 4)], starts=[[0]], speeds=[2], demands=[1, 2])
        >>> route = vrpi.Route([0, 1, 2])
        >>> plan = vrpi.MissionPlan([route], served=[[1, 2]], service_times=[[1], [3]])
        >>> vrpi.AssetRouting(mission).evaluate(plan)
        4.0
        """
        return float(plan.service_times[:, -1].sum())

    def violations(self, plan: Plan) -> list[str]:
        if not isinstance(plan, MissionPlan):
            return ["A mission's plan must be a MissionPlan."]
        return list(self._malformed(plan)) or list(self._timing_violations(plan))

    def _malformed(self, plan: MissionPlan) -> Iterator[str]:
        mission = self.mission
        if not len(plan.routes) == len(plan.served) == len(mission.assets):
            yield f"routes and served must each have {len(mission.assets)} entries, one an asset."
            return
        shape = len(mission.demands), len(mission.starts)
        if plan.service_times.shape != shape or not np.isfinite(plan.service_times).all():
            yield f"service_times must be finite, with shape {shape}."
        if len(set(plan.delayed) & set(range(len(mission.sites)))) < len(plan.delayed):
            yield "delayed must list different sites of the mission."
        for k, (route, stops) in enumerate(zip(plan.routes, plan.served, strict=True)):
            if route.nodes[:1] != (mission.assets[k][1],):
                yield f"Asset {k} must begin at node {mission.assets[k][1]}."
            for arc in set(pairwise(route.nodes)) - mission._arc_index.keys():
                yield f"Asset {k} goes {arc[0]} → {arc[1]}, which is not an arc."
            inside = list(stops) == sorted(set(stops) & set(range(len(route.nodes))))
            if not inside or any(route.nodes[i] not in mission.demands for i in stops):
                yield f"Asset {k} must serve at demand nodes of its path, in order."

    def _timing_violations(self, plan: MissionPlan) -> Iterator[str]:
        mission, times = self.mission, plan.service_times
        served: Counter[tuple[int, int]] = Counter()
        for asset, kind, node, _, arrival, service in self._visits(plan):
            served[node, kind] += 1
            if exceeds(arrival, service):
                yield f"Asset {asset} serves {node} at {service:.8g}, but arrives at {arrival:.8g}."
        for node, row in zip(mission.demands, times, strict=True):
            slack = TOLERANCE * float(np.abs(row).max())
            for kind in range(len(row)):
                if served[node, kind] != 1:
                    yield f"Type {kind} serves demand {node} {served[node, kind]} times, not once."
            if (np.diff(row) < mission.gap - slack).any():
                yield f"At demand {node}, a type follows the last by less than the gap."
            if row[-1] - row[0] > mission.window + slack:
                yield f"The services at demand {node} take longer than the window."

    def _visits(self, plan: MissionPlan) -> Iterator[tuple[int, int, int, float, float, float]]:
        """Yield asset, type, node, departure, arrival and service time, for each service."""
        mission, lengths = self.mission, self.mission.lengths(plan.delayed)
        for asset, (route, stops) in enumerate(zip(plan.routes, plan.served, strict=True)):
            kind, departure = mission.assets[asset][0], 0.0
            for first, last in pairwise((0, *stops)):
                arcs = [mission._arc_index[arc] for arc in pairwise(route.nodes[first : last + 1])]
                arrival = departure + float(lengths[arcs].sum()) / mission.speeds[kind]
                service = float(plan.service_times[mission.demands.index(route.nodes[last]), kind])
                yield asset, kind, route.nodes[last], departure, arrival, service
                departure = service

    def _stops(self, plan: Plan) -> Iterator[dict[str, Any]]:
        for visit in self._visits(plan) if isinstance(plan, MissionPlan) else ():
            yield dict(zip(self._columns, (*visit, max(0.0, visit[-1] - visit[-2])), strict=True))

    def _route_row(self, plan: Any, k: int) -> Facts:
        nodes = (
            f"[{node}]" if i in plan.served[k] else str(node)
            for i, node in enumerate(plan.routes[k].nodes)
        )
        return {
            "asset": Figure(k, "count"),
            "stops": " → ".join(nodes),
            "type": Figure(self.mission.assets[k][0], "count"),
        }

    def _facts(self, plan: Any) -> Facts:
        return {"delayed sites": ", ".join(map(str, plan.delayed)) or "none"}

    def _findings(self, details: Mapping[str, Any]) -> Facts:
        return {} if details.get("revisits", True) else {"revisits": "forbidden"}


@dataclass(frozen=True)
class AssetRouting(MissionProblem):
    """Route the assets to minimize the sum, over demands, of the time of the last service.

    Assets may wait, pass a demand without serving it, and revisit nodes.

    Parameters
    ----------
    mission
        The arcs, assets and demands.
    delayed
        The indices, into `mission.sites`, of the sites that slow the assets down.

    Examples
    --------
    >>> arcs, sites = [(0, 1, 2), (1, 2, 4)], [[(0, 1)], [(1, 2)]]
    >>> mission = vrpi.Mission(arcs, starts=[[0]], speeds=[2], demands=[2], sites=sites)
    >>> [vrpi.solve(vrpi.AssetRouting(mission, delayed)).objective for delayed in ([], [0])]
    [3.0, 4.0]
    """

    mission: Mission
    delayed: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self._require_mission()
        delayed = tuple(sorted(set(indices("delayed", self.delayed))))
        if any(not 0 <= site < len(self.mission.sites) for site in delayed):
            raise InputError(
                f"delayed takes indices of the {len(self.mission.sites)} sites, not {delayed}."
            )
        vars(self).update(delayed=delayed)

    def violations(self, plan: Plan) -> list[str]:
        """Return one sentence for each rule that a plan breaks.

        Parameters
        ----------
        plan
            The `MissionPlan` to check. Its `delayed` must be this problem's.

        Examples
        --------
        >>> mission = vrpi.Mission([(0, 1, 2), (1, 2, 4)], starts=[[0]], speeds=[2], demands=[2])
        >>> plan = vrpi.MissionPlan([vrpi.Route([0, 1, 2])], served=[[2]], service_times=[[2]])
        >>> vrpi.AssetRouting(mission).violations(plan)
        ['Asset 0 serves 2 at 2, but arrives at 3.']
        """
        if isinstance(plan, MissionPlan) and set(plan.delayed) != set(self.delayed):
            return [f"The plan is for the delayed sites {plan.delayed}, not {self.delayed}."]
        return super().violations(plan)


@dataclass(frozen=True)
class DelayGame(MissionProblem):
    """Delay at most `actions` sites, so that even the best routing afterward is slowest.

    Parameters
    ----------
    mission
        The arcs, assets and demands, and the sites that can be delayed.
    actions
        The most sites that may be delayed. It cannot exceed the number of sites.

    Examples
    --------
    >>> arcs, sites = [(0, 1, 2), (1, 2, 4)], [[(0, 1)], [(1, 2)]]
    >>> mission = vrpi.Mission(arcs, starts=[[0]], speeds=[2], demands=[2], sites=sites)
    >>> result = vrpi.solve(vrpi.DelayGame(mission, actions=1))
    >>> result.plan.delayed, result.objective
    ((1,), 5.0)
    """

    mission: Mission
    actions: int = 3

    maximize = _adversarial = True

    def __post_init__(self) -> None:
        self._require_mission()
        vars(self).update(actions=integer("actions", self.actions))
        if self.actions > len(self.mission.sites):
            raise InputError(
                f"{self.actions} actions are more than the {len(self.mission.sites)} sites."
            )

    @property
    def _size(self) -> float:
        sites = len(self.mission.sites)
        choices = sum(np.log10((sites - k) / (k + 1)) for k in range(min(self.actions, sites // 2)))
        return super()._size + max(0.0, 3 * (float(choices) - 3.7))

    def violations(self, plan: Plan) -> list[str]:
        """Check both moves, and return one sentence for each rule that they break.

        That the routing is the *best* reply is beyond a check.

        Parameters
        ----------
        plan
            A `MissionPlan`: the delayed sites, and the routing after that.

        Examples
        --------
        >>> game = vrpi.DelayGame(vrpi.load("hex-two-types"), actions=2)
        >>> game.violations(vrpi.MissionPlan(delayed=[0, 1, 2]))
        ['3 sites are delayed, with only 2 actions.']
        """
        if isinstance(plan, MissionPlan) and len(plan.delayed) > self.actions:
            return [f"{len(plan.delayed)} sites are delayed, with only {self.actions} actions."]
        return super().violations(plan)

    def _findings(self, details: Mapping[str, Any]) -> Facts:
        facts: Facts = {}
        if details.get("no_delay"):
            facts["with no delay"] = Figure(details["no_delay"], decimals=3)
        is_estimate = details.get("estimate", True)  # a user's method does not say
        facts["value"] = "an estimate" if is_estimate else "proven for these sites"
        if details.get("with_revisits"):
            facts["with revisits"] = Figure(details["with_revisits"], decimals=3)
        return super()._findings(details) | facts
