"""Small cases of `Relief`, and their best plans by brute force.

It tries every day of trips, with every order of stops on every simple path, and finds the amounts
with SciPy or, for whole units, by trying them all. From vrpi it takes only the problem's data, the
default price of cost, and the sites that count toward fairness.
"""

from dataclasses import replace
from itertools import chain, combinations, combinations_with_replacement, pairwise, permutations
from itertools import product as every_choice
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import vrpi
from vrpi.relief.so_far import SoFar

ROUNDING = 1e-9
VARIANTS = {  # arguments of `small_case`
    "plain": {},
    "depots": {"depots": 2, "mixed": True, "cost_weight": 0.05},
    "timed": {"timed": True},
    "fair": {"fair": True},
    "unit": {"unit": 3},
    "cautious": {"caution": 0.6, "tail": 0.3},
    "all": {"fair": True, "unit": 3, "caution": 0.5, "timed": True, "mixed": True},
}
DAY_VARIANTS = {  # arguments of `small_day`
    "plain": {},
    "depots": {"depots": 2, "mixed": True, "cost_weight": 0.05},
    "timed": {"timed": True},
    "barred": {"barred": True, "mixed": True},
    "calm": {"calm": True, "timed": True, "trips": None, "mixed": True, "cost_weight": 0.02},
    "fair": {"fair": True},
    "unit": {"unit": 3},
    "cautious": {"caution": 0.6, "tail": 0.3},
    "all": {"fair": True, "unit": 3, "caution": 0.5, "timed": True, "mixed": True, "barred": True},
}


def small_case(
    seed, roads=True, sites=3, vehicles=2, depots=1, mixed=False, timed=False, **arguments
):
    """Return a `Relief` with scenarios, priorities, stock and mostly a `max_risk`.

    Depots may be lost. `mixed` gives each vehicle its own size and costs, and `timed` adds service
    times and a limit on duration. The `arguments` go to `Relief`. Needs are 2 to 9.
    """
    rng, size = np.random.default_rng(seed), depots + sites
    data = {
        "demand": [0] * depots + rng.integers(2, 10, sites).tolist(),
        "priority": [0] * depots + rng.choice([0.5, 1, 1, 3], sites).tolist(),
        "stock": rng.choice([7, 12, 16, np.inf], depots),
        "depots": depots,
        "labels": [f"depot {d}" for d in range(depots)] + [f"site {i}" for i in range(sites)],
        "fleet": _fleet(rng, vehicles, depots, mixed, timed),
    }
    if timed:
        data["service"] = [0] * depots + rng.integers(1, 9, sites).tolist()
    if roads:  # a tree with one more junction, and three more roads
        ends = [(int(rng.integers(k)), k) for k in range(1, size + 1)]
        ends += [rng.choice(size + 1, 2, replace=False) for _ in range(3)]
        cost, time = rng.integers(1, 10, (2, len(ends)))
        two_way = (np.arange(len(ends)) < size) | (rng.random(len(ends)) < 0.7)
        calm = vrpi.Roads(*np.transpose(ends), cost, two_way=two_way, time=time if timed else None)
        network = calm.network(rng.permutation(size + 1)[:size], **data)
    else:
        cost, time = rng.integers(1, 13, (2, size, size))
        calm = network = vrpi.Network(cost=cost, time=time if timed else None, **data)
    scenarios = []
    for _ in range(rng.integers(2, 5)):
        shape = calm.cost.shape
        risk = rng.choice([0, 0.05, 0.3, 1], shape, p=[0.65, 0.1, 0.1, 0.15])
        lost = [label for label in data["labels"][:depots] if rng.random() < 0.1]
        scenarios.append((int(rng.integers(1, 6)), [calm.replace(risk=risk), *lost]))
    max_risk = [None, 0.15, 0.35, 0.6][rng.integers(4)]
    return vrpi.Relief(network, **{"scenarios": scenarios, "max_risk": max_risk} | arguments)


def small_day(seed, roads=True, sites=2, trips=2, barred=False, calm=False, **arguments):
    """Return a `small_case` with smaller vehicles that make several trips, and a larger stock.

    Under a limit on duration they take time to reload. With `barred`, the first kind has a barred
    road or arc, and the last one a weight that some roads do not bear. A `calm` day has no risk.
    """
    problem, rng = small_case(seed, roads, sites, **arguments), np.random.default_rng([seed, 1])
    network, fleet = problem.network, []
    for kind in network.fleet:
        kind = replace(kind, capacity=int(rng.integers(3, 7)), trips=trips)
        if kind.max_duration:
            longer = kind.max_duration + int(rng.integers(5, 25))
            kind = replace(kind, max_duration=longer, reload_time=int(rng.integers(6)))
        fleet.append(kind)
    if barred and roads:
        limits = rng.choice([8, 12, np.inf], len(network.roads))
        limits[0] = 12
        network = network.replace(roads=network.roads.replace(max_weight=limits))
        fleet[0] = replace(fleet[0], barred=[int(rng.integers(len(limits)))])
        fleet[-1] = replace(fleet[-1], weight=12 if rng.random() < 0.3 else 10)
    elif barred:
        fleet[0] = replace(fleet[0], barred=[(0, int(rng.integers(network.depots, network.size)))])
    network = network.replace(fleet=fleet, stock=network.stock + 4)
    return replace(problem, network=network, scenarios=None if calm else problem.scenarios)


def begun_day(seed, roads=True, **arguments):
    """Return a `small_day` whose first vehicle is on the road, at what was the last site."""
    problem = small_day(seed, roads, sites=3, **{"mixed": True} | arguments)
    network, rng = problem.network, np.random.default_rng([seed, 2])
    start, (first, *others) = network.size - 1, network.fleet
    way_home = vrpi.Route([start, first.depot], [0, 0], vehicle=0, driver=0)
    first = replace(first, start=start, underway=True, fixed_cost=0, barred=(), weight=None)
    if first.max_duration:
        first = replace(first, max_duration=max(first.max_duration, way_home.duration(network)))
    network = network.replace(demand=[*network.demand[:-1], 0], fleet=[first, *others])
    nothing = [0] * len(network.fleet)
    so_far = SoFar(
        at=0,
        delivered=np.where(network.demand, rng.integers(0, 5, network.size), 0).tolist(),
        ready=nothing,
        cargo=[int(rng.integers(first.capacity + 1)), *nothing[1:]],
        trips_made=nothing,
        ways_home=vrpi.Plan([way_home])._with_legs(network).routes,
    )
    return replace(problem, network=network, so_far=so_far)


def _fleet(rng, vehicles, depots, mixed, timed):
    limit = {"max_duration": int(rng.integers(18, 40))} if timed else {}
    if not mixed and depots == 1:
        return [vrpi.Vehicle(int(rng.integers(5, 14)), vehicles, **limit)]
    costs = {"fixed_cost": [0, 8], "loss_cost": [0, 40], "cost_rate": [0.5, 1, 2]} if mixed else {}
    return [
        vrpi.Vehicle(
            int(rng.integers(4, 14)),
            depot=k % depots,
            **{name: rng.choice(values) for name, values in costs.items()},
            **limit,
        )
        for k in range(vehicles)
    ]


class Best(NamedTuple):
    objective: float
    min_fill: float  # 0 unless the problem is fair


class Trip(NamedTuple):
    """A day's last trip pays the price of the whole day."""

    kind: int
    arrivals: np.ndarray  # by node and scenario; 0 where the trip does not deliver
    home: np.ndarray  # the chance of getting back, by scenario
    cost: float
    duration: float
    cargo: float | None  # `None` if it loads at the depot
    price: float = 0.0


def brute_force(problem):
    """Return the best objective and lowest fill rate.

    The fleet must be limited, and so must a vehicle's trips or its duration.
    """
    case = Case(problem)
    by_kind = []
    for k, kind in enumerate(problem.network.fleet):
        days = case.worth_trying(list(case.days(k)))
        sizes = [kind.count] if kind.underway else range(kind.count + 1)
        by_kind.append([team for n in sizes for team in combinations_with_replacement(days, n)])
    teams = [team for choice in every_choice(*by_kind) if (team := list(chain(*chain(*choice))))]
    floor = lowest = case.floor_before.min(initial=1.0) if len(case.counted) else 0.0
    if len(case.counted):
        floor = _highest(teams, case.floor_limit, case.highest_floor, lowest)
        teams = [team for team in teams if case.floor_limit(team) >= floor - ROUNDING]
    must_drive = floor > lowest + ROUNDING or any(kind.underway for kind in problem.network.fleet)
    staying_home = -np.inf if must_drive else 0.0
    value = _highest(teams, case.limit, lambda team: case.best(team, floor), staying_home)
    return Best(value, floor)


def _highest(teams, limit, value, best):
    """Return the highest value, and skip the teams whose limit shows that they cannot have it."""
    for most, k in sorted(((limit(team), k) for k, team in enumerate(teams)), reverse=True):
        if most <= best:
            break
        best = max(best, value(teams[k]))
    return best


class Case:
    """A problem's numbers, with a dense table of risks."""

    def __init__(self, problem):
        self.problem, self.network = problem, problem.network
        network, self.need = problem.network, problem.network.demand
        self.links = network.roads or network
        self.worth = np.ones(network.size) if network.priority is None else network.priority
        self.stock = np.full(network.depots, np.inf) if network.stock is None else network.stock
        self.counted = np.flatnonzero(problem._reach.is_served) if problem.fair else []
        delivered = np.array(problem.so_far.delivered if problem.so_far else 0 * self.need)
        self.whole_need = delivered + self.need
        self.floor_before = delivered[self.counted] / self.whole_need[self.counted]
        self.risk, weights = self.links.risk.reshape(1, -1), np.ones(1)
        self.has_depot = np.ones((1, network.depots))
        if problem.scenarios is not None:
            self.risk = np.zeros((len(problem.scenarios), self.links.cost.size))
            for row, scenario in zip(self.risk, problem.scenarios, strict=True):
                row[scenario.places] = scenario.risks
            weights, self.has_depot = problem.scenarios.weights, 1.0 - problem.scenarios.lost
        self.chance = weights / weights.sum()

    def paths(self, kind, tail, head):
        """Return every simple path that a vehicle may drive, as lists of roads or of one arc."""
        network, roads = self.network, self.network.roads
        if not roads:
            is_barred = (tail, head) in kind.barred or (head, tail) in kind.barred
            return [] if network.closed[tail, head] or is_barred else [[tail * network.size + head]]
        is_open = ~roads.closed & (roads.max_weight >= (kind.weight or 0))
        is_open[list(kind.barred)] = False

        def onward(seen, path):
            if seen[-1] == network.junctions[head]:
                yield path
            elif not path or seen[-1] not in roads.zones:
                for road in np.flatnonzero(is_open):
                    ends = roads.tail[road], roads.head[road]
                    for start, end in [ends, ends[::-1]][: 1 + roads.two_way[road]]:
                        if start == seen[-1] and end not in seen:
                            yield from onward([*seen, end], [*path, road])

        return list(onward([network.junctions[tail]], []))

    def risk_limit(self, k):
        """Return `max_risk`, or the risk of the way home of a vehicle underway if that is more."""
        problem, size = self.problem, self.network.size
        limit = 1.0 if problem.max_risk is None else problem.max_risk
        for route in problem.so_far.ways_home if problem.so_far else ():
            if route.vehicle == k:
                arcs = [tail * size + head for tail, head in pairwise(route.nodes)]
                path = list(chain(*route.legs)) if route.legs else arcs
                passage = (1 - self.risk[:, path]).prod(axis=1)
                lost = self.has_depot[:, route.nodes[-1]] * (1 - passage)
                limit = max(limit, lost @ self.chance)
        return limit + ROUNDING

    def trips(self, k, start):
        """Yield every trip of a kind of vehicle from this node, with chances from there on."""
        network, kind = self.network, self.network.fleet[k]
        costs = self.links.cost.ravel()
        times = costs if self.links.time is None else self.links.time.ravel()
        ways = {
            pair: [
                ((1 - self.risk[:, path]).prod(axis=1), costs[path].sum(), times[path].sum())
                for path in self.paths(kind, *pair)
            ]
            for pair in permutations(range(network.size), 2)
        }
        # On roads, a route that passes a site is also among those that do not stop there, unless
        # the site is in a zone.
        may_pass = not network.roads or len(network.roads.zones)
        others = [i for i in range(network.depots, network.size) if i != start]
        others = [i for i in others if may_pass or self.need[i]]
        fewest, cargo = (1, None) if start == kind.depot else (0, self.problem.so_far.cargo[k])
        for order in chain(*(permutations(others, n) for n in range(fewest, len(others) + 1))):
            sizes = range(fewest, len(order) + 1) if may_pass else [len(order)]
            for legs in every_choice(*map(ways.get, pairwise([start, *order, kind.depot]))):
                passages, cost, time = zip(*legs, strict=True)
                reached = np.cumprod(passages, axis=0)
                for served in chain(*(combinations(order, n) for n in sizes)):
                    if self.need[list(served)].all():
                        duration = sum(time) + network.service[list(served)].sum()
                        arrivals = np.zeros((network.size, len(self.chance)))
                        arrivals[list(served)] = reached[[order.index(i) for i in served]]
                        yield Trip(k, arrivals, reached[-1], sum(cost), duration, cargo)

    def days(self, k):
        """Yield every series of trips that keeps to the limits of a kind of vehicle."""
        problem, kind = self.problem, self.network.fleet[k]
        leaves, most_loss = self.has_depot[:, kind.depot], self.risk_limit(k)
        first = later = list(self.trips(k, kind.depot))
        if kind.start is not None:
            first = list(self.trips(k, kind.start))
        if kind.trips != 1:
            first, later = self.distinct(first), self.distinct(later)

        def onward(day, there, time, cost):
            for trip in later if day else first:
                home, end, spent = there * trip.home, time + trip.duration, cost + trip.cost
                loss = (leaves - home) @ self.chance
                if loss > most_loss or end > (kind.max_duration or np.inf) * (1 + ROUNDING):
                    continue
                paid = kind.cost_rate * spent + kind.fixed_cost + kind.loss_cost * loss
                price = problem.loss_weight * kind.capacity * loss + problem._cost_price * paid
                driven = trip._replace(arrivals=there * trip.arrivals)
                yield (*day, driven._replace(price=price))
                if len(day) + 1 != kind.trips:
                    yield from onward((*day, driven), home, end + kind.reload_time, spent)

        return onward((), leaves, 0.0, 0.0)

    def distinct(self, trips):
        """Of trips with the very same chances, keep those that none is cheaper and quicker than."""
        alike = {}
        for trip in sorted(trips, key=lambda trip: (trip.cost, trip.duration)):
            kept = alike.setdefault((trip.arrivals.tobytes(), trip.home.tobytes()), [])
            if all(trip.duration < other.duration for other in kept):
                kept.append(trip)
        return list(chain(*alike.values()))

    def worth_trying(self, days):
        """Leave out a day if another is as cheap, and each of its trips at least as sure."""
        # Then a surer trip can move a unit's surplus to a delivery that the bad days depend on.
        only_equals = self.problem.unit and self.problem.caution
        kept, seen = [], {}
        for day in sorted(days, key=lambda day: (day[-1].price, -day[-1].arrivals.sum())):
            # The order no longer matters, except that only the first trip can have a cargo.
            trips = sorted(day, key=lambda trip: (trip.cargo is None, trip.arrivals.tobytes()))
            own = np.array([trip.arrivals for trip in trips])
            own = (own if self.problem.caution else own @ self.chance).reshape(1, -1)
            others = seen.get(len(day), own[:0])
            if not (others == own if only_equals else others >= own).all(axis=1).any():
                kept.append(day)
                seen[len(day)] = np.vstack([others, own])
        return kept

    def room(self, trip):
        return self.network.fleet[trip.kind].capacity if trip.cargo is None else trip.cargo

    def floor_limit(self, team):
        surest = np.max([trip.arrivals @ self.chance for trip in team], axis=0)
        met = np.minimum(
            surest * self.need, sum(self.room(t) * t.arrivals @ self.chance for t in team)
        )
        return (self.floor_before + met[self.counted] / self.whole_need[self.counted]).min()

    def limit(self, team):
        """No plan beats one in which all trips share their room, and all take the surest way.

        Nor one in which each trip is filled for the site that pays it best.
        """
        pays = np.array([self.worth * (trip.arrivals @ self.chance) for trip in team])
        rooms, pay = list(map(self.room, team)), pays.max(axis=0)
        room = min(sum(rooms), self.stock.sum() + sum(trip.cargo or 0 for trip in team))
        order = np.argsort(-pay)
        loads = np.diff(np.minimum(self.need[order].cumsum(), room), prepend=0)
        most = min(pay[order] @ loads, pays.max(axis=1) @ rooms)
        return most - sum(trip.price for trip in team)

    def highest_floor(self, team):
        if self.problem.unit:
            return self._in_units(team)[1].max()
        return self._linear_program(team, None)

    def best(self, team, floor):
        """Return the best objective of these trips, with no fill rate below `floor`."""
        if self.problem.unit:
            values, floors = self._in_units(team)
            value = values.max(where=floors >= floor - ROUNDING, initial=-np.inf)
        else:
            value = self._linear_program(team, floor)
        return value - sum(trip.price for trip in team)

    def _deliveries(self, team, most):
        """Return each delivery's site and chances, and the rows and limits of its amounts."""
        vehicle, site = np.nonzero([trip.arrivals @ self.chance for trip in team])
        arrivals = np.array([trip.arrivals for trip in team])[vehicle, site]
        fleet = self.network.fleet
        depot = np.array([fleet[t.kind].depot if t.cargo is None else -1 for t in team])[vehicle]
        limits = [list(map(self.room, team)), most, np.minimum(self.stock, most.sum())]
        owners = zip((vehicle, site, depot), limits, strict=True)
        rows = np.vstack([owner == np.arange(len(limit))[:, None] for owner, limit in owners])
        return site, arrivals, rows.astype(float), np.concatenate(limits)

    def _fill_rates(self, site, arrivals):
        """Return what a unit of each delivery adds to each fill rate that counts."""
        rows = [(site == i) * (arrivals @ self.chance) / self.whole_need[i] for i in self.counted]
        return np.reshape(rows, (len(self.counted), len(site)))

    def _linear_program(self, team, floor):
        """Return the most need met or, without a `floor`, the highest floor."""
        site, arrivals, rows, limits = self._deliveries(team, self.need)
        caution, count = self.problem.caution, len(self.chance)
        met, fill = (self.worth[site, None] * arrivals).T, self._fill_rates(site, arrivals)
        # The columns are the amounts, the floor, the tail's edge, and each shortfall below that.
        matrix = np.block(
            [
                [rows, np.zeros((len(rows), 2 + count))],
                [-fill, np.ones((len(fill), 1)), np.zeros((len(fill), 1 + count))],
                [-met, np.zeros((count, 1)), np.ones((count, 1)), -np.eye(count)],
            ]
        )
        bad_day = np.append(1, -self.chance / self.problem.tail)
        gains = np.concatenate([(1 - caution) * self.chance @ met, [0], caution * bad_day])
        bounds = [(0, None)] * len(gains)
        if floor is None:
            gains = np.eye(len(gains))[len(site)]
        else:
            bounds[len(site)] = (floor - ROUNDING, 1)
        right = np.concatenate([limits, self.floor_before, np.zeros(count)])
        answer = linprog(-gains, matrix, right, bounds=bounds)
        return -answer.fun if answer.success else -np.inf

    def _in_units(self, team):
        """Return the need met and the lowest fill rate of every way to load whole units."""
        problem, unit = self.problem, self.problem.unit
        most = np.ceil(self.need / unit - ROUNDING)
        site, arrivals, rows, limits = self._deliveries(team, most * unit)
        sent = unit * np.array(list(every_choice(*(np.arange(most[i] + 1) for i in site))))
        counted = sent[(sent @ rows.T <= limits * (1 + ROUNDING)).all(axis=1)]
        unmet = np.tile(self.need, (len(counted), 1))
        for k in np.argsort(-arrivals @ self.chance, kind="stable"):  # the likeliest counts first
            counted[:, k] = np.minimum(counted[:, k], unmet[:, site[k]])
            unmet[:, site[k]] -= counted[:, k]
        met = counted @ (self.worth[site, None] * arrivals)
        below = np.maximum(met[:, :, None] - met[:, None, :], 0) @ self.chance
        bad_day = (met - below / problem.tail).max(axis=1)
        values = (1 - problem.caution) * met @ self.chance + problem.caution * bad_day
        fill = self.floor_before + counted @ self._fill_rates(site, arrivals).T
        return values, fill.min(axis=1, initial=1.0)
