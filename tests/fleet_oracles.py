"""Small problems with every part of a fleet, and a model over whole routes to check ours by."""

from itertools import pairwise, permutations, product

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import lil_array

from vrpi import Delivery, Fulfillment, Network, Roads, Vehicle


def every_path(roads, here, goal, seen=()):
    """Yield the cost, survival and time of every path."""
    if here == goal:
        yield 0.0, 1.0, 0.0
        return
    time = roads.cost if roads.time is None else roads.time
    for k, ends in enumerate(zip(roads.tail, roads.head, strict=True)):
        for tail, head in [ends, ends[::-1]][: 1 + roads.two_way[k]]:
            if tail == here and head not in (*seen, here) and roads.risk[k] < 1:
                for cost, chance, hours in every_path(roads, head, goal, (*seen, here)):
                    yield cost + roads.cost[k], chance * (1 - roads.risk[k]), hours + time[k]


def ways(network, i, j):
    if not network.roads:
        open_ = network.cost[i, j] < np.inf and network.risk[i, j] < 1
        return [(network.cost[i, j], 1 - network.risk[i, j], network.time[i, j])] * int(open_)
    kept = []
    paths = every_path(network.roads, *network.junctions[[i, j]])
    for cost, chance, time in sorted(paths, key=lambda way: (way[0], -way[1], way[2])):
        if not any(other[1] >= chance and other[2] <= time for other in kept):
            kept.append((cost, chance, time))
    return kept


def every_route(network, kind):
    """Yield a vehicle's routes as (survival at each stop, cost, chance of loss, travel time)."""
    start = kind.depot if kind.start is None else kind.start
    others = [i for i in range(network.depots, network.size) if i != start]
    arcs = {arc: ways(network, *arc) for arc in permutations(range(network.size), 2)}
    for length in range(start == kind.depot, len(others) + 1):
        for stops in permutations(others, length):
            for legs in product(*(arcs[arc] for arc in pairwise((start, *stops, kind.depot)))):
                cost, chance, time = np.transpose(legs)
                if kind.max_duration is None or time.sum() <= kind.max_duration * (1 + 1e-9):
                    phi = dict(zip((start, *stops), np.cumprod([1, *chance]), strict=False))
                    paid = kind.cost_rate * cost.sum() + kind.fixed_cost
                    yield phi, paid, 1 - chance.prod(), time.sum()


def best_with_fleet(problem, most_losses=np.inf):
    """Return the lowest fill rate, if that counts, and the optimum; or None without a plan."""
    network, target, unit = problem.network, problem.target, problem.unit
    costs, whole, upper, rows = [0.0], [0], [1.0], []  # column 0 is the lowest fill rate
    receipts, servers, losses, reached = {}, {}, {}, set()

    def column(cost, integer, most):
        costs.append(cost), whole.append(integer), upper.append(most)
        return len(costs) - 1

    weight = problem.cost_weight if problem.maximize else 1
    for kind in (each for each in network.fleet for _ in range(each.count)):
        chosen, spare = {}, np.inf if kind.max_duration is None else kind.max_duration
        for phi, cost, loss, time in every_route(network, kind):
            x = column(weight * (cost + kind.loss_cost * loss), 1, 1)
            chosen[x], losses[x], load, busy = 1, loss, {x: -kind.capacity}, {x: time - spare}
            for i in (i for i in phi if target[i]):
                y = column(-phi[i] * (unit or 1) * problem.maximize, bool(unit), np.inf)
                z = column(0, 1, 1)
                load[y], busy[z] = unit or 1, network.service[i]
                receipts.setdefault(i, {})[y] = phi[i] * (unit or 1)
                servers.setdefault(i, {})[z] = 1
                must = not problem.detours and i != kind.start
                rows.append(({z: 1, x: -1}, 0 if must else -1, 0))
                rows.append(({y: unit or 1, z: -kind.capacity}, -np.inf, 0))
                rows += [({y: 1, z: -1}, 0, np.inf)] * bool(unit)
                fits = kind.capacity >= (unit or 1e-9) and time + network.service[i] <= spare + 1e-9
                reached |= {i} if fits else set()
            rows += [(load, -np.inf, 0)] + [(busy, -np.inf, 1e-9)] * (spare < np.inf)
        rows.append((chosen, kind.underway and kind.start != kind.depot, 1))
    for i in np.flatnonzero(target):
        got = receipts.get(i, {})
        rows.append((got, 0, target[i]) if problem.maximize else (got, target[i], np.inf))
        rows.append((servers.get(i, {}), 0, np.inf if problem.split else 1))
        if problem.fair and i in reached and target[i] >= (unit or 0):
            had = np.broadcast_to(problem.delivered, len(target))[i]
            rows.append((got | {0: -target[i] - had}, -had, np.inf))
    rows.append((losses, 0, most_losses))
    matrix = lil_array((len(rows), len(costs)))
    for r, (entries, _, _) in enumerate(rows):
        matrix[r, list(entries)] = list(entries.values())
    limits = LinearConstraint(matrix.tocsr(), [row[1] for row in rows], [row[2] for row in rows])
    lower = np.zeros(len(costs))

    def least(objective):  # SciPy's HiGHS now and then errs with presolve, or without
        model = {"constraints": limits, "integrality": whole, "bounds": (lower, upper)}
        options = ({"mip_rel_gap": 1e-9, "presolve": on, "time_limit": 5} for on in (False, True))
        runs = [milp(objective, **model, options=own) for own in options]
        if not any(run.status in (0, 2) for run in runs):
            raise TimeoutError
        return min((run.fun for run in runs if run.status == 0), default=None)

    if problem.fair:
        if (rate := least(-1000 * np.eye(1, len(costs))[0])) is None:
            return None
        lower[0] = max(0, -rate / 1000 - 2e-7)
    value = least(costs)
    return None if value is None else (lower[0], -value if problem.maximize else value)


def small_case(seed, most=3):
    """A few customers, with each part of a fleet present or not, on matrices or on roads."""
    rng = np.random.default_rng(seed)

    def maybe(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    depots = int(rng.integers(1, 3))
    size = depots + int(rng.integers(2, most + 1))
    risky, hurried = rng.random(2) < (0.7, 0.5)
    if rng.random() < 0.25:
        ends = np.array([(rng.integers(j), j) for j in range(1, size + 1)])
        ends = np.vstack([ends, rng.integers(0, size + 1, (2, 2))])
        cost, risk = rng.uniform(10, 50, len(ends)), rng.uniform(0, 0.2, len(ends)) * risky
        time = cost * rng.uniform(0.5, 1.5, len(ends)) if hurried else None
        roads = Roads(*ends.T, cost, risk, time=time)
        under = {"roads": roads, "junctions": rng.permutation(size + 1)[:size]}
    else:
        points = rng.uniform(0, 100, (size, 2))
        cost = np.linalg.norm(points[:, None] - points, axis=2)
        cost *= maybe(0.4, rng.uniform(0.5, 1.6, cost.shape), 1)
        under = {
            "cost": np.where(rng.random(cost.shape) < maybe(0.25, 0.15, 0), np.inf, cost),
            "risk": rng.uniform(0, 0.25, cost.shape) * risky,
            "time": cost * rng.uniform(0.5, 1.5, cost.shape) if hurried else None,
        }
    fleet = []
    for count in [(1, 1), (2, 1), (1, 1, 1), (2,)][rng.integers(4)]:
        start = maybe(0.2, int(rng.integers(size)))
        kind = {
            "max_duration": maybe(0.6, rng.uniform(130, 320)),
            "fixed_cost": maybe(0.5, rng.uniform(0, 60), 0),
            "loss_cost": maybe(0.4, rng.uniform(0, 400), 0),
            "underway": start is not None and rng.random() < 0.6,
        }
        fleet.append(
            Vehicle(rng.choice([6, 10, 15]), count, rng.integers(depots), **kind, start=start)
        )
    short = rng.random() < 0.45
    demand = np.r_[[0] * depots, 1, rng.uniform(0.3, 2, size - depots - 1)]
    demand[-1] *= rng.random() > 0.1
    tightness = rng.uniform(*((0.7, 1.6) if short else (0.3, 0.75)))
    demand *= tightness * sum(kind.capacity * kind.count for kind in fleet) / demand.sum()
    service = maybe(0.5, rng.uniform(0, 25, size))
    network = Network(demand=demand, depots=depots, fleet=fleet, service=service, **under)
    unit = maybe(0.35, rng.choice([1.0, 2.5]))
    if short:
        return Fulfillment(network, rng.choice([0.001, 0.01]), unit, rng.random() < 0.5)
    return Delivery(network, rng.random() < 0.7, 0, unit, rng.random() < 0.7)
