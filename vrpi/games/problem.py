"""Sadati's game with roads for depots, and the check of its plans.

With T the targets, and f(A) the best objective of the routing problem once those in A are closed,
the game's value for a cost is

    min over P ⊆ T, |P| ≤ protect    max over A ⊆ T − P, |A| ≤ attack    f(A).
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from vrpi.games.routing import on_roads, plan_of
from vrpi.games.summary import game_facts
from vrpi.games.targets import Targets, checked_targets, target_of
from vrpi.model.choices import ATTACKED, PROTECTED, ChosenRoads, name_of
from vrpi.model.errors import InputError
from vrpi.model.facts import Facts, Timetable
from vrpi.model.messages import Advice, Argument, Cure, Message, Name
from vrpi.model.network import Network
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem, Problem, on_network, require_problem, same_roads
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers
from vrpi.model.validation import integer

KEPT_ROUTINGS = 4  # each has its own matrices
BEST_REPAIRS = Advice("best_repairs", "vrpi repairs")


@dataclass(frozen=True)
class RoadGame(Problem):
    """Protect roads so that the worst attack on the others, after rerouting, does least harm.

    The objective is that of `problem` after the worst attack, and the plan has the routes for
    that case. In a result's `details`, `guarantee` is proven: whichever unprotected targets are
    closed, a checked plan at least that good exists. It is `None` while `covered`, the share of
    the attacks for which such a plan is known, is below 1. `no_attack` and `no_protection` are the
    objectives without those moves.

    Without a `time_limit`, a solve goes on until every attack is covered.

    Parameters
    ----------
    problem
        A routing problem on roads that always has a plan: `SelectiveRouting` with an
        `outsourcing_cost`, `Fulfillment` or `Relief`. It cannot be `fair`. The objective and the
        rules of a subclass must not depend on roads that a plan does not drive.
    attack
        The most targets that the attacker closes, knowing which are protected.
    protect
        The most targets that the defender protects.
    targets
        A list, in which each is a road's index, a name, or a list of those: roads that stand and
        fall together. With `None`, each stretch between junctions or stops is one, with both its
        directions. An array with True or False for each road gives the stretches of those roads.
        The attribute has the indices of each target's roads.

    Examples
    --------
    >>> roads = vrpi.Roads([0, 0, 1], [1, 1, 2], cost=[10, 15, 4])  # two ways, then a dead end
    >>> network = roads.network([0, 2], demand=[0, 8], capacity=10)
    >>> game = vrpi.RoadGame(vrpi.SelectiveRouting(network, outsourcing_cost=9), 1, protect=1)
    >>> result = vrpi.solve(game)
    >>> result.plan.protected_roads, result.plan.attacked_roads
    ((2,), (0,))
    >>> [result.details[name] for name in ("no_attack", "guarantee", "no_protection")]
    [28.0, 38.0, 72.0]
    """

    problem: NetworkProblem
    attack: int = 1
    protect: int = 1
    targets: Any = None

    _types = (Network, Plan)
    _map = "route_map"
    _adversarial = True
    _reserved_details = ("guarantee", "covered", "no_attack", "no_protection", "routes_before")

    def __post_init__(self) -> None:
        require_a_plan_always(self.problem, "RoadGame", "attacks")
        require_no_driving(self.problem, plan_of(self.problem, ()))
        is_open = ~self._roads.closed
        is_drivable = is_open & (self._roads.tail != self._roads.head)
        targets = checked_targets(self.network, self.targets, is_drivable, is_open)
        attack, protect = integer("attack", self.attack), integer("protect", self.protect)
        if attack + protect > len(targets):
            raise InputError(
                Message(Name("protect"), f" ({protect}) plus ", Name("attack"), f" ({attack}) "),
                f"is more than the number of targets, {len(targets):,}.",
                Cure("Lower one of them."),
            )
        vars(self).update(attack=attack, protect=protect, targets=targets)
        _warn_of_closed_targets(self._roads, targets)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle what can be worked out again."""
        return {name: value for name, value in vars(self).items() if name != "_routings"}

    @property
    def network(self) -> Network:
        """The network before any attack."""
        return self.problem.network

    @property
    def maximize(self) -> bool:
        """Whether a larger objective is better, as in the routing problem."""
        return self.problem.maximize

    @property
    def objective_name(self) -> str:
        """What the routing problem calls its objective."""
        return self.problem.objective_name

    def routing(self, closed: Iterable[int | str] = ()) -> NetworkProblem:
        """Return the defender's routing problem after these roads are closed.

        Parameters
        ----------
        closed
            Roads as `Roads.close` takes them. The others keep their indices.

        Examples
        --------
        >>> network = vrpi.Roads([0, 0], [1, 1], cost=[10, 15]).network([0, 1], [0, 8], capacity=10)
        >>> game = vrpi.RoadGame(vrpi.SelectiveRouting(network, outsourcing_cost=9))
        >>> vrpi.solve(game.routing(closed=[0]), "milp").objective
        30.0
        """
        return on_roads(self.problem, self._roads.close(closed))

    def evaluate(self, plan: Plan) -> float:
        """Return the routing problem's objective after the plan's attack.

        Parameters
        ----------
        plan
            A valid plan. It is not checked.

        Examples
        --------
        >>> network = vrpi.Roads([0, 0], [1, 1], cost=[10, 15]).network([0, 1], [0, 8], capacity=10)
        >>> game = vrpi.RoadGame(vrpi.SelectiveRouting(network, outsourcing_cost=9))
        >>> game.evaluate(vrpi.Plan([vrpi.Route([0, 1, 0])], attacked_roads=[0]))
        30.0
        """
        return self._after(plan).evaluate(plan)

    def violations(self, plan: Plan) -> list[str]:
        """Check the three moves, and return one sentence for each rule that they break.

        That the attack is the *worst* one is beyond a check.

        Parameters
        ----------
        plan
            The protection, the attack, and the routing after it.

        Examples
        --------
        >>> network = vrpi.Roads([0, 0], [1, 1], cost=[10, 15]).network([0, 1], [0, 8], capacity=10)
        >>> game = vrpi.RoadGame(vrpi.SelectiveRouting(network, outsourcing_cost=9))
        >>> route = vrpi.Route([0, 1, 0], legs=[[0], [1]])
        >>> game.violations(vrpi.Plan([route], attacked_roads=[0]))
        ['Route 1 drives road 0 (0 – 1), which is closed.']
        """
        moves = plan.protected_roads + plan.attacked_roads
        if any(not 0 <= road < len(self._roads) for road in moves):
            return ["protected_roads and attacked_roads must list the indices of roads."]
        faults = [
            *self._move_faults("protected", plan.protected_roads, self.protect),
            *self._move_faults("attacked", plan.attacked_roads, self.attack),
        ]
        if len(set(moves)) < len(moves):
            faults.append("A road is listed twice, or as both protected and attacked.")
        return [*faults, *self._after(plan).violations(plan)]

    def _move_faults(self, verb: str, roads: tuple[int, ...], budget: int) -> Iterator[str]:
        for road in roads:
            if self._target_of[road] < 0:
                yield f"The {verb} roads have {self._roads._describe(road)}, which is no target."
        targets = self._targets_among(roads)
        for target in targets:
            if missing := set(target).difference(roads):
                left_out = self._roads._describe(min(missing))
                yield f"Only a part of a target is {verb}, without {left_out}."
        if len(targets) > budget:
            yield f"{len(targets)} targets are {verb}, and the most is {budget}."

    def _targets_among(self, roads: Iterable[int]) -> list[tuple[int, ...]]:
        """Return the targets that these roads belong to."""
        numbers = dict.fromkeys(self._target_of[list(roads)].tolist())
        return [self.targets[number] for number in numbers if number >= 0]

    @property
    def _roads(self) -> Roads:
        assert self.network.roads is not None
        return self.network.roads

    @cached_property
    def _target_of(self) -> Integers:
        return target_of(self.targets, self._roads)

    @cached_property
    def _routings(self) -> dict[tuple[int, ...], NetworkProblem]:
        return {}

    def _after(self, plan: Plan) -> NetworkProblem:
        """Return the routing problem after a plan's attack."""
        if plan.attacked_roads not in self._routings:
            if len(self._routings) == KEPT_ROUTINGS:
                self._routings.clear()
            self._routings[plan.attacked_roads] = self.routing(plan.attacked_roads)
        return self._routings[plan.attacked_roads]

    # A result's summary and table are those of the routing after the attack.

    @property
    def _instance(self) -> Network:
        return self.network

    @property
    def _columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.problem._columns

    @property
    def _leads_with_objective(self) -> bool:  # type: ignore[override]
        return self.problem._leads_with_objective

    def _stops(self, plan: Plan) -> Iterator[dict[str, Any]]:
        return self._after(plan)._stops(plan)

    def _route_row(self, plan: Plan, k: int) -> Facts:
        return self._after(plan)._route_row(plan, k)

    def _route_record(self, plan: Plan, k: int) -> Facts:
        return self._after(plan)._route_record(plan, k)

    def _timetable(self, plan: Plan) -> Timetable:
        return self._after(plan)._timetable(plan)

    def _facts(self, plan: Plan) -> Facts:
        return self._after(plan)._facts(plan)

    def _chosen_roads(self, plan: Plan) -> list[ChosenRoads]:
        moves = {PROTECTED: plan.protected_roads, ATTACKED: plan.attacked_roads}
        return [
            ChosenRoads(role, target, name_of(self.network, target))
            for role, roads in moves.items()
            for target in self._targets_among(roads)
        ]

    def _choice_facts(self, plan: Plan, objective: float, details: Mapping[str, Any]) -> Facts:
        return game_facts(self, plan, objective, details)

    def _findings(self, details: Mapping[str, Any]) -> Facts:
        return self.problem._findings(details)

    def _details(self, plan: Plan) -> dict[str, Any]:
        return self._after(plan)._details(plan)

    def _warnings(self, plan: Plan) -> list[str]:
        return self._after(plan)._warnings(plan)

    def _completed(self, plan: Plan) -> Plan:
        routing = self._after(plan)
        return routing._completed(plan._with_legs(routing.network))

    def _adopted(self, plan: Plan, source: Problem) -> Plan:
        routing = self.problem._adopted(plan, source)
        if not (isinstance(source, RoadGame) and same_roads(source.network, self.network)):
            return routing
        return replace(
            routing, protected_roads=plan.protected_roads, attacked_roads=plan.attacked_roads
        )

    def _with_network(self, network: Network) -> "RoadGame":
        """Return the same game on another network, whose roads must have the same indices."""
        if not (isinstance(network, Network) and same_roads(self.network, network)):
            raise InputError("A game's targets are indices of its roads, and these roads differ.")
        return replace(self, problem=self.problem._with_network(network))


def require_a_plan_always(given: Any, caller: str | Advice, moves: str) -> None:
    """Refuse a problem whose objectives cannot be compared among some `moves` on its roads."""
    name = type(given).__name__
    if require_problem(given)._adversarial:
        raise InputError(caller, f" needs a routing problem, and {name} is itself a game.")
    problem = on_network(given, str(caller))
    if problem.network.roads is None:
        cure = Advice("Build it with roads.network, or vrpi.load(roads=...).", "Give --roads.")
        raise InputError(caller, " needs a network on roads, and this one has none.", Cure(cure))
    if not problem._always_feasible:
        cure = Advice(
            "Use Relief, Fulfillment, or SelectiveRouting with an outsourcing_cost.",
            "Use relief, fulfillment, or selective-routing with an --outsourcing-cost.",
        )
        raise InputError(
            f"This {name} must serve every customer, so a closure could leave it without any plan.",
            Cure(cure),
        )
    if getattr(problem, "fair", False):
        raise InputError(
            caller,
            f" cannot compare {moves} with ",
            Argument("fair", True),
            ": cutting off the worst served site would raise the lowest share.",
            Cure("Leave that out, and give the sites that must not go short a priority."),
        )


def require_no_driving(problem: NetworkProblem, idle: Plan) -> None:
    """Refuse a problem in which the plan that serves nobody is not valid."""
    if faults := problem.violations(idle):
        name = type(problem).__name__
        raise InputError(
            f"A closure could leave this {name} without any plan, since it must drive: ",
            faults[0],
            Cure("Pose it for the day before it begins."),
        )


def _warn_of_closed_targets(roads: Roads, targets: Targets) -> None:
    is_closed = roads.closed.item
    if closed := [target for target in targets if all(map(is_closed, target))]:
        warnings.warn(
            Message(
                f"{len(closed):,} of the targets, such as {roads._describe(closed[0][0])}, are "
                "closed already, so neither side gains by them.",
                Cure("To reopen roads, use ", BEST_REPAIRS, "."),
            ),
            stacklevel=4,
        )
