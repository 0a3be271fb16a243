"""Small cases of `Relief`, and their best plans by brute force.

It tries every order of stops on every simple path, and finds the amounts with SciPy or, for whole
units, by trying them all. From vrpi it takes only the problem's data, the default price of cost,
and the sites that count toward fairness.
"""

from itertools import chain, combinations, combinations_with_replacement, pairwise, permutations
from itertools import product as every_choice
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import vrpi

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
    kind: int
    arrivals: np.ndarray  # by node and scenario; 0 where the trip does not deliver
    price: float


def brute_force(problem):
    """Return the best objective and lowest fill rate. The fleet must be limited."""
    case = Case(problem)
    by_kind = []
    for k, kind in enumerate(problem.network.fleet):
        trips = case.worth_trying(list(case.trips(k)))
        sizes = range(kind.count + 1)
        by_kind.append([team for n in sizes for team in combinations_with_replacement(trips, n)])
    teams = [team for choice in every_choice(*by_kind) if (team := list(chain(*choice)))]
    floor = 0.0
    if len(case.counted):
        floor = _highest(teams, case.floor_limit, case.highest_floor, 0.0)
        teams = [team for team in teams if case.floor_limit(team) >= floor - ROUNDING]
    staying_home = 0.0 if floor <= ROUNDING else -np.inf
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
        self.risk, weights = self.links.risk.reshape(1, -1), np.ones(1)
        self.has_depot = np.ones((1, network.depots))
        if problem.scenarios is not None:
            self.risk = np.zeros((len(problem.scenarios), self.links.cost.size))
            for row, scenario in zip(self.risk, problem.scenarios, strict=True):
                row[scenario.places] = scenario.risks
            weights, self.has_depot = problem.scenarios.weights, 1.0 - problem.scenarios.lost
        self.chance = weights / weights.sum()

    def paths(self, tail, head):
        """Return every simple path between two nodes, as lists of roads or of one arc."""
        network, roads = self.network, self.network.roads
        if not roads:
            return [] if network.closed[tail, head] else [[tail * network.size + head]]

        def onward(seen, path):
            if seen[-1] == network.junctions[head]:
                yield path
            elif not path or seen[-1] not in roads.zones:
                for road in np.flatnonzero(~roads.closed):
                    ends = roads.tail[road], roads.head[road]
                    for start, end in [ends, ends[::-1]][: 1 + roads.two_way[road]]:
                        if start == seen[-1] and end not in seen:
                            yield from onward([*seen, end], [*path, road])

        return list(onward([network.junctions[tail]], []))

    def trips(self, k):
        """Yield every trip of a kind of vehicle that keeps to the limits."""
        problem, network, kind = self.problem, self.network, self.network.fleet[k]
        costs = self.links.cost.ravel()
        times = costs if self.links.time is None else self.links.time.ravel()
        ways = {
            pair: [
                ((1 - self.risk[:, path]).prod(axis=1), costs[path].sum(), times[path].sum())
                for path in self.paths(*pair)
            ]
            for pair in permutations(range(network.size), 2)
        }
        others, leaves = range(network.depots, network.size), self.has_depot[:, kind.depot]
        for order in chain(*(permutations(others, n + 1) for n in range(len(others)))):
            # On roads, a route that passes a site is also among those that do not stop there,
            # unless the site is in a zone.
            may_pass = not network.roads or len(network.roads.zones)
            sizes = range(1, len(order) + 1) if may_pass else [len(order)]
            for legs in every_choice(*map(ways.get, pairwise([kind.depot, *order, kind.depot]))):
                passages, cost, time = zip(*legs, strict=True)
                reached = leaves * np.cumprod(passages, axis=0)
                loss = (leaves - reached[-1]) @ self.chance
                if problem.max_risk is not None and loss > problem.max_risk + ROUNDING:
                    continue
                paid = kind.cost_rate * sum(cost) + kind.fixed_cost + kind.loss_cost * loss
                price = problem.loss_weight * kind.capacity * loss + problem._cost_price * paid
                for served in chain(*(combinations(order, n) for n in sizes)):
                    duration = sum(time) + network.service[list(served)].sum()
                    if duration <= (kind.max_duration or np.inf) * (1 + ROUNDING):
                        arrivals = np.zeros((network.size, len(self.chance)))
                        arrivals[list(served)] = reached[[order.index(i) for i in served]]
                        yield Trip(k, arrivals, price)

    def worth_trying(self, trips):
        """Leave out a trip if another is as cheap, and gets everywhere at least as surely."""
        # Then a surer trip can move a unit's surplus to a delivery that the bad days depend on.
        only_equals = self.problem.unit and self.problem.caution
        kept, seen = [], []
        for trip in sorted(trips, key=lambda trip: (trip.price, -trip.arrivals.sum())):
            own = trip.arrivals if self.problem.caution else trip.arrivals @ self.chance
            if not any((other == own if only_equals else other >= own).all() for other in seen):
                kept.append(trip)
                seen.append(own)
        return kept

    def floor_limit(self, team):
        return np.max([trip.arrivals @ self.chance for trip in team], axis=0)[self.counted].min()

    def limit(self, team):
        """No plan beats one in which all vehicles share their room, and all take the surest way."""
        pay = self.worth * np.max([trip.arrivals @ self.chance for trip in team], axis=0)
        room = min(sum(self.network.fleet[trip.kind].capacity for trip in team), self.stock.sum())
        order = np.argsort(-pay)
        loads = np.diff(np.minimum(self.need[order].cumsum(), room), prepend=0)
        return pay[order] @ loads - sum(trip.price for trip in team)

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
        kinds = [self.network.fleet[trip.kind] for trip in team]
        depot = np.array([kind.depot for kind in kinds])[vehicle]
        limits = [[kind.capacity for kind in kinds], most, np.minimum(self.stock, most.sum())]
        owners = zip((vehicle, site, depot), limits, strict=True)
        rows = np.vstack([owner == np.arange(len(limit))[:, None] for owner, limit in owners])
        return site, arrivals, rows.astype(float), np.concatenate(limits)

    def _fill_rates(self, site, arrivals):
        """Return what a unit of each delivery adds to each fill rate that counts."""
        rows = [(site == i) * (arrivals @ self.chance) / self.need[i] for i in self.counted]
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
        right = np.concatenate([limits, np.zeros(len(fill) + count)])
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
        return values, (counted @ self._fill_rates(site, arrivals).T).min(axis=1, initial=1.0)
