"""`Relief` as a Pyomo model over routes. docs/models.md has its equations.

`use` counts the vehicles on a route, and `sent` is what they load together. Only where they lack
the time to deliver at every stop is a route listed once for each vehicle, which chooses its stops.
For vehicles that make several trips, `use` counts trips, and `rosters.py` adds who drives them.

The mean of the worst `tail` of the need met V is linear too. Over all thresholds, it is the
highest value of  threshold − mean(max(threshold − V, 0)) / tail.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, combinations, groupby
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.engine.milp.formulation import polish, whole
from vrpi.engine.milp.matrix import linear_sum
from vrpi.engine.milp.rescaling import SPREAD
from vrpi.engine.milp.scales import declare_size
from vrpi.engine.milp.stages import Staged
from vrpi.engine.milp.verdicts import SLACK
from vrpi.engine.run import Outcome, Run
from vrpi.model.network import check_fleet
from vrpi.model.plan import PROOF_MARGIN, Plan, Route
from vrpi.model.validation import Floats
from vrpi.relief.exact.lineup import Lineup, trips_by_vehicle
from vrpi.relief.exact.rosters import add_rosters, driven_days, start_days
from vrpi.relief.outlook import worst_shares
from vrpi.relief.problem import Relief
from vrpi.routes.master import route_master, start_from

NEGLIGIBLE = 1e-8  # of what a stop could use: a smaller amount is a solver's rounding
FEW_SITES = 5  # up to which each group of them gets a row for its last load
SMALL_REST = 1e-3  # of a load: such a row would gain nothing, and be hard on a solver

Stop = tuple[int, int]  # the index of a route, and a node


class ReliefModel(Staged):
    """The numbers of the model over a lineup, and how to build and to read it.

    For a proof, a `leeway` above 1 lets in every whole unit and every day that the check might.
    """

    problem: Relief
    relaxes_units = False

    def __init__(self, lineup: Lineup, leeway: float = 1.0) -> None:
        super().__init__(problem := lineup.problem)
        network, rules = problem.network, lineup.rules
        routes = [listing.route for listing in lineup.listings]
        self.lineup, self.rules, self.routes, self.leeway = lineup, rules, routes, leeway
        self.has_rosters = network._has_several_trips
        wider = leeway**2 if problem.unit else 1.0
        self.room = [rules.room(route, wider) for route in routes]
        self.stock = problem._in_whole_units(problem._stock * wider)
        self.most_sent, self.worth = problem._most_sent.tolist(), problem._worth.tolist()
        self.is_pressed = [rules.is_pressed(route) for route in routes]
        self.arrivals: dict[Stop, Floats] = {}  # the chance of getting there, by scenario
        self.arrival: dict[Stop, float] = {}  # its mean
        self.useful: dict[Stop, float] = {}  # the most that one vehicle could send there
        self.through: dict[int, list[Stop]] = {
            i: [] for i in np.flatnonzero(network.demand).tolist()
        }
        self.losses: list[float] = []
        for r, listing in enumerate(lineup.listings):
            route, chances, most = listing.route, lineup.chances(listing), self.room[r]
            self.losses.append(chances.loss)
            if problem._loads_at_depot(route):
                most = min(most, self.stock.item(route.nodes[0]))
            for k, i in enumerate(route.nodes[1:-1], start=1):
                self.arrivals[r, i] = chances.arrivals[k]
                self.arrival[r, i] = chances.arrival.item(k)
                may_deliver = self.arrival[r, i] and i not in listing.passed
                self.useful[r, i] = min(self.most_sent[i], most) if may_deliver else 0.0
                if self.useful[r, i]:
                    self.through[i].append((r, i))
        self.needy = [stop for stop, load in self.useful.items() if load]
        # What the last unit sends beyond a site's need.
        surplus = problem._most_sent - network.demand
        self.surplus = {i: surplus.item(i) for i in self.through if surplus[i] > 0}
        gains = [self.worth[i] * self.arrival[r, i] * self.useful[r, i] for r, i in self.needy]
        self.trust_zero = min(filter(None, gains), default=0) * SPREAD >= max(gains, default=0)

    @property
    def stake(self) -> float:
        return float(self.problem._worth @ self.problem.network.demand)

    def build(self) -> Any:
        """Return the Pyomo model."""
        problem = self.problem
        counted = [not is_pressed for is_pressed in self.is_pressed]
        m = route_master("Relief", self.rules, self.routes, counted=counted)
        m.formulation = self
        if self.has_rosters:
            self._add_days(m)
        self._add_loads(m)
        self._add_supply(m)
        self._add_choices(m)
        if problem.unit:
            self._add_units(m, problem.unit)
        self._add_objective(m)
        if problem.fair:
            self._add_floor(m)
        return m

    def _add_days(self, m: Any) -> None:
        """Add the rosters, and charge the fixed cost for each vehicle and not for each trip."""
        add_rosters(m, self.lineup, self.leeway)
        costs = [
            self.problem._route_cost(route, loss, is_first=False)
            for route, loss in zip(self.routes, self.losses, strict=True)
        ]
        fleet = self.problem.network.fleet
        fixed = sum(kind.fixed_cost * m.vehicles[k] for k, kind in enumerate(fleet))
        m.cost.set_value(linear_sum(costs, list(m.use.values())) + fixed)

    def _add_loads(self, m: Any) -> None:
        m.stops = pyo.Set(
            initialize=list(self.useful), dimen=2, doc="Each route with each of its nodes"
        )
        m.customers = pyo.Set(initialize=list(self.through))
        m.sent = pyo.Var(
            m.stops,
            bounds=lambda _, r, i: (0, None if self.useful[r, i] else 0),
            doc="What the vehicles on a route load for a node",
        )
        for stop in self.needy:
            declare_size([m.sent[stop]], self.useful[stop])

        @m.Expression(m.R, doc="What the vehicles on a route load in all")
        def carried(m: Any, r: int) -> Any:
            return _total([m.sent[r, i] for i in self.routes[r].nodes[1:-1]])

        @m.Constraint(m.R, doc="The vehicles on a route hold its load")
        def capacity(m: Any, r: int) -> Any:
            route = self.routes[r]
            useful = sum(self.useful[r, i] for i in route.nodes[1:-1])
            return m.carried[r] <= min(self.room[r], useful) * m.use[r]

        # With whole vehicles `capacity` implies this, but the relaxation is much tighter with it.
        @m.Constraint(self.needy, doc="A route that is not driven delivers nothing")
        def driven(m: Any, r: int, i: int) -> Any:
            return None, linear_sum([1.0, -self.useful[r, i]], [m.sent[r, i], m.use[r]]), 0.0

    def _add_supply(self, m: Any) -> None:
        @m.Constraint(m.customers, doc="No site is sent more than it needs")
        def need(m: Any, i: int) -> Any:
            return None, _total([m.sent[stop] for stop in self.through[i]]), self.most_sent[i]

        @m.Constraint(np.flatnonzero(self.stock < np.inf).tolist(), doc="What a depot can send")
        def stock(m: Any, d: int) -> Any:
            sent = [m.sent[r, i] for r, i in self.needy if self.routes[r].nodes[0] == d]
            return None, _total(sent), self.stock.item(d)

    def add_last_loads(self, m: Any) -> None:
        """Add rows that cut off no plan, but fractions of trips, and so shorten a proof.

        If some sites need k full loads and a rest, then each trip short of k + 1 to them leaves at
        least that rest unsent. This is the mixed-integer rounding of `capacity` and `need`.
        """
        room, sites = max(self.room, default=0.0), [i for i in self.through if self.through[i]]
        sizes = range(1, len(sites) + 1) if len(sites) <= FEW_SITES else (1, len(sites))
        m.last_load = pyo.ConstraintList()
        for group in chain.from_iterable(combinations(sites, size) for size in sizes):
            full, rest = divmod(sum(self.most_sent[i] for i in group), room)
            if SMALL_REST < rest / room < 1 - SMALL_REST:
                stops = [stop for i in group for stop in self.through[i]]
                trips = _total([m.use[r] for r in sorted({r for r, _ in stops})])
                sent = _total([m.sent[stop] for stop in stops])
                m.last_load.add(sent <= rest * trips + full * (room - rest))

    def _add_choices(self, m: Any) -> None:
        """Let a vehicle choose its stops, where it lacks the time for them all."""
        choices = [(r, i) for r, i in self.needy if self.is_pressed[r]]
        m.serves = pyo.Var(choices, domain=pyo.Binary, doc="Whether the vehicle delivers there")

        @m.Constraint(choices)
        def served(m: Any, r: int, i: int) -> Any:
            return m.sent[r, i] <= self.useful[r, i] * m.serves[r, i]

        @m.Constraint(sorted({r for r, _ in choices}))
        def duration(m: Any, r: int) -> Any:
            route = self.routes[r]
            stops = [i for i in route.nodes if (r, i) in m.serves]
            service = sum(self.rules.service[i] * m.serves[r, i] for i in stops)
            return service <= self.rules.time_left(route) * m.use[r]

    def _add_units(self, m: Any, unit: float) -> None:
        m.units = pyo.Var(m.stops, domain=pyo.NonNegativeIntegers, doc="`sent`, in whole units")
        m.whole = pyo.Constraint(m.stops, rule=lambda m, r, i: m.sent[r, i] == unit * m.units[r, i])
        # An amount that must be 0 has no size of its own, and `whole` compares it with a unit.
        declare_size([m.sent[stop] for stop, load in self.useful.items() if not load], unit)
        rounded = [(r, i) for r, i in self.needy if i in self.surplus]
        m.last = pyo.Var(
            rounded,
            domain=pyo.Binary if self.problem.caution else pyo.UnitInterval,
            doc="Whether a route carries the unit that rounds a site's need up",
        )
        m.has_last = pyo.Constraint(rounded, rule=lambda m, r, i: m.last[r, i] <= m.units[r, i])

        @m.Constraint([i for i in self.surplus if self.through[i]])
        def rounding(m: Any, i: int) -> Any:
            in_full = sum(m.units[stop] - m.last[stop] for stop in self.through[i])
            return in_full <= round(self.most_sent[i] / unit) - 1

        if self.problem.caution:
            self._add_order_of_units(m, unit)

    def _add_order_of_units(self, m: Any, unit: float) -> None:
        """Put the last unit on the least likely delivery, as the mean alone would choose to."""
        levels = {}
        for i in self.surplus:
            likeliest_first = sorted(self.through[i], key=lambda stop: -self.arrival[stop])
            for k, (_, stops) in enumerate(groupby(likeliest_first, key=self.arrival.get)):
                levels[i, k] = list(stops)
        m.finished = pyo.Var(
            list(levels), bounds=(0, 1), doc="Whether a likelier delivery has the last unit"
        )

        @m.Constraint(list(levels))
        def finishing(m: Any, i: int, k: int) -> Any:
            if k == 0:
                return m.finished[i, k] == 0
            here = sum(m.last[stop] for stop in levels[i, k - 1])
            return m.finished[i, k] == m.finished[i, k - 1] + here

        @m.Constraint(list(levels), doc="No delivery is less likely than that of the last unit")
        def least_likely(m: Any, i: int, k: int) -> Any:
            units = sum(m.units[stop] for stop in levels[i, k])
            return units <= round(self.most_sent[i] / unit) * (1 - m.finished[i, k])

    def _counted(self, m: Any, weights: Mapping[Stop, float]) -> Any:
        """Return the weighted sum of what counts as need met at these stops, if it arrives."""
        rounded = [(r, i) for r, i in weights if i in self.surplus]
        return linear_sum(
            [*weights.values(), *(-weights[r, i] * self.surplus[i] for r, i in rounded)],
            [*(m.sent[stop] for stop in weights), *(m.last[stop] for stop in rounded)],
        )

    def _add_objective(self, m: Any) -> None:
        problem, use = self.problem, list(m.use.values())

        @m.Expression(m.customers, doc="The need that a site can expect to have met")
        def received(m: Any, i: int) -> Any:
            return self._counted(m, {stop: self.arrival[stop] for stop in self.through[i]})

        losses = self.losses
        m.lost = pyo.Expression(expr=linear_sum(losses, use), doc="Vehicles expected to be lost")
        full_loads = [problem.network.fleet[route.vehicle].capacity for route in self.routes]
        lost_loads = linear_sum(np.multiply(losses, full_loads).tolist(), use)
        value = sum(self.worth[i] * m.received[i] for i in m.customers)
        if problem.caution:
            self._add_bad_days(m)
            value = (1 - problem.caution) * value + problem.caution * m.bad_day
        prices = problem.loss_weight * lost_loads + problem._cost_price * m.cost
        m.objective = pyo.Objective(expr=value - prices, sense=pyo.maximize)

    def _add_bad_days(self, m: Any) -> None:
        """Add `met` for each scenario, and the mean of its worst `tail`.

        A term for every stop in every scenario would make the model huge. So stops that fare alike
        share a variable, and a scenario lists only what it loses, compared with the best case.
        """
        chances = self.problem._scenarios.chances
        alike: dict[bytes, dict[Stop, float]] = {}
        for r, i in self.needy:
            if self.worth[i]:
                alike.setdefault(self.arrivals[r, i].tobytes(), {})[r, i] = self.worth[i]
        groups = list(alike.values())
        arrivals = np.array([np.frombuffer(key) for key in alike]).reshape(-1, len(chances))
        best = arrivals.max(axis=1)
        m.at_stake = pyo.Var(
            range(len(groups)),
            domain=pyo.NonNegativeReals,
            doc="The worth of what is sent to stops that fare alike",
        )
        m.staking = pyo.Constraint(
            range(len(groups)), rule=lambda m, g: m.at_stake[g] == self._counted(m, groups[g])
        )
        at_stake = list(m.at_stake.values())
        sizes = [max(worth * self.useful[stop] for stop, worth in g.items()) for g in groups]
        for x, size in zip(at_stake, sizes, strict=True):
            declare_size([x], size)
        m.at_best = pyo.Var(domain=pyo.NonNegativeReals)
        m.best_case = pyo.Constraint(expr=m.at_best == linear_sum(best.tolist(), at_stake))
        m.scenarios = pyo.Set(initialize=range(len(chances)))

        @m.Expression(m.scenarios, doc="The need met in a scenario, weighted by priority")
        def met(m: Any, s: int) -> Any:
            hit = np.flatnonzero(change := arrivals[:, s] - best)
            return linear_sum(
                [1.0, *change[hit].tolist()], [m.at_best, *(at_stake[g] for g in hit)]
            )

        m.threshold = pyo.Var(bounds=(0, self.stake), doc="The need met at the edge of the tail")
        m.below = pyo.Var(m.scenarios, domain=pyo.NonNegativeReals, doc="`met`, short of that")
        declare_size([m.at_best, m.threshold, *m.below.values()], max(sizes, default=1.0))
        m.tail = pyo.Constraint(m.scenarios, rule=lambda m, s: m.below[s] >= m.threshold - m.met[s])
        shares = np.minimum(chances / self.problem.tail, 1.0)  # none fills more than the whole tail
        m.bad_day = pyo.Expression(
            expr=m.threshold - linear_sum(shares.tolist(), list(m.below.values())),
            doc="The mean of `met` in the worst `tail` of the scenarios",
        )

    def _add_floor(self, m: Any) -> None:
        delivered, counts = self.problem._delivered, self.problem._reach.is_served
        need = delivered + self.problem.network.demand
        m.floor = pyo.Var(bounds=(0, int(counts.any())), doc="The lowest share of need met")
        declare_size([m.floor], 1.0)

        @m.Constraint(np.flatnonzero(counts).tolist())
        def fill_rate(m: Any, i: int) -> Any:
            received = m.received[i] if i in m.customers else 0.0
            return received + delivered[i] >= need[i] * m.floor

    def start_from(self, m: Any, plan: Plan) -> None:
        """Put a valid plan into the variables, if the model has its routes."""
        problem = self.problem
        if (placed := self._start_trips(m, plan)) is None:
            return
        sent = dict.fromkeys(self.useful, 0.0)
        for r, route in placed:
            for i, amount in zip(route.nodes, route.sent, strict=True):
                if self.useful.get((r, i)):
                    sent[r, i] += amount
        m.sent.set_values(sent, skip_validation=True)
        m.serves.set_values({stop: int(sent[stop] > 0) for stop in m.serves})
        if problem.unit:
            self._start_units(m, problem.unit)
        if problem.caution:
            self._start_bad_days(m)
        if problem.fair:
            m.floor.value = min(problem._priority(plan), m.floor.ub)

    def _start_trips(self, m: Any, plan: Plan) -> list[tuple[int, Route]] | None:
        """Set `use` to a plan, and return each route with its index; `None` if one is missing."""
        network, makes_trips = self.problem.network, self.rules.makes_trips
        single = [route for route in plan.routes if not makes_trips(route._kind(network))]
        placed = start_from(m, network, Plan(tuple(single)))
        if placed is None or not self.has_rosters:
            return placed
        days = trips_by_vehicle(self.rules, plan)
        trips = start_days(m, self.lineup, [d for d in days if makes_trips(d[0]._kind(network))])
        if trips is None:
            m.use.set_values(dict.fromkeys(m.R), skip_validation=True)
            return None
        return placed + trips

    def _start_units(self, m: Any, unit: float) -> None:
        m.units.set_values({stop: round(x.value / unit) for stop, x in m.sent.items()})
        m.last.set_values(dict.fromkeys(m.last, 0))
        for i in self.surplus:
            stops = [stop for stop in self.through[i] if m.units[stop].value]
            if sum(m.units[stop].value for stop in stops) == round(self.most_sent[i] / unit):
                m.last[min(stops, key=self.arrival.__getitem__)].value = 1
        if self.problem.caution:
            _start_defined(m.finished, m.finishing)

    def _start_bad_days(self, m: Any) -> None:
        _start_defined(m.at_stake, m.staking)
        _start_defined(m.at_best, m.best_case)
        met = np.array([pyo.value(expression) for expression in m.met.values()])
        is_in_tail = worst_shares(met, self.problem._scenarios.chances, self.problem.tail) > 0
        m.threshold.set_value(float(met[is_in_tail].max()), skip_validation=True)
        m.below.set_values(dict(enumerate(np.maximum(m.threshold.value - met, 0.0).tolist())))

    def outcome(self, model: Any, run: Run, solver: Any, why_no_plan: str = "") -> Outcome:
        # For given vehicles the amounts are a flow, and the best flow is in whole units by itself.
        # So the solver need not branch on them, unless fairness or caution ties them together.
        self.relaxes_units = bool(self.problem.unit) and not (
            self.problem.fair or self.problem.caution
        )
        if self.relaxes_units:
            model.units.domain = pyo.NonNegativeReals
        return super().outcome(model, run, solver, why_no_plan)

    def settle_amounts(self, model: Any, run: Run) -> None:
        if not self.relaxes_units:
            return
        model.units.domain = pyo.NonNegativeIntegers
        if any(abs(x.value - round(x.value)) > SLACK for x in model.units.values()):
            kept = [*model.use.values(), *model.serves.values()]
            if self.has_rosters:
                kept += [*model.works.values(), *model.drives.values()]
            polish(model, run, kept)
        for x in model.units.values():  # in case that was cut short
            x.value = math.floor(x.value + SLACK)

    def read_plan(self, model: Any) -> Plan:
        return self._plan(model, fewest=False)

    def tidy_plan(self, model: Any) -> Plan:
        return self._plan(model, fewest=True)

    def _plan(self, m: Any, fewest: bool) -> Plan:
        loaded = self._loaded_routes(m, fewest)
        routes = list(driven_days(m, self.lineup, loaded)) if self.has_rosters else []
        routes += [route for left in loaded.values() for route in left]
        return Plan(tuple(routes))

    def _loaded_routes(self, m: Any, fewest: bool) -> dict[int, list[Route]]:
        """Return the trips by index. Where driving is free, a solver sends any number."""
        unit, total, loaded = self.problem.unit, 0, {}
        for r, route in enumerate(self.routes):
            if not (trips := whole(m.use[r])):
                continue
            amounts = np.array([self._amount(m, (r, i)) for i in route.nodes])
            if fewest and not self.lineup.listings[r].starts_away:
                if not amounts.any():
                    continue
                trips = min(trips, math.ceil(amounts.sum() / self.room[r] / PROOF_MARGIN))
            check_fleet(total := total + trips)
            loaded[r] = [replace(route, sent=sent) for sent in _shared(amounts, trips, unit)]
        return loaded

    def _amount(self, m: Any, stop: Stop) -> float:
        if not self.useful.get(stop) or (stop in m.serves and not whole(m.serves[stop])):
            return 0.0
        if self.problem.unit:
            return self.problem.unit * whole(m.units[stop])
        amount = m.sent[stop].value
        return amount if amount > NEGLIGIBLE * self.useful[stop] else 0.0


def _total(variables: list[Any]) -> Any:
    return linear_sum([1.0] * len(variables), variables)


def _start_defined(variables: Any, equations: Any) -> None:
    """Give each variable the value that its equation, of the form variable == ..., asks for."""
    for index, x in variables.items():
        x.set_value(pyo.value(equations[index].expr.args[1]), skip_validation=True)


def _shared(amounts: Floats, vehicles: int, unit: float | None) -> list[tuple[float, ...]]:
    """Share amounts evenly. Units are dealt like cards, so that loads differ by at most one."""
    if not unit:
        return [tuple(amounts / vehicles)] * vehicles
    dealt = np.append(0, np.round(amounts / unit).cumsum())
    return [tuple(unit * np.diff((dealt + turn) // vehicles)) for turn in range(vehicles)]
