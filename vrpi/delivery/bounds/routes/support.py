"""The best plan on a few links: list their routes, and choose among those by a small MILP."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from vrpi.delivery.bounds.program import Program
from vrpi.delivery.bounds.routes.relaxation import Column, Relaxation
from vrpi.engine.run import Run
from vrpi.model.plan import LOAD_LEEWAY
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

MAX_PATHS = 20_000
MAX_ROUTES = 2_000


def best_on(
    model: Relaxation, cost: Floats, links: Integers, ceiling: float, run: Run
) -> tuple[float, list[Column]]:
    """Return a bound on the plans that use only these links, and the best below `ceiling`."""
    from scipy.sparse import coo_array

    paths = list(islice(_paths(model, links, []), MAX_PATHS))
    routes = [np.array(path) for path in paths if model.head[path[-1]] == 0]
    if not model.split:  # each vehicle must then hold its own customers
        most_copies = model.vehicles or 10**6
        routes = [path for path in routes for _ in range(min(len(path) - 1, most_copies))]
    if len(paths) == MAX_PATHS or len(routes) > MAX_ROUTES:
        return -math.inf, []  # the list is incomplete or too long, so nothing is proven
    if not routes:
        return math.inf, []
    # The variables are each route's vehicles, and then each stop's share from them all.
    count, size = len(routes), model.size
    route = np.repeat(np.arange(count), [len(path) - 1 for path in routes])
    node = np.concatenate([model.head[path[:-1]] for path in routes])
    markup = np.concatenate([model.markup.flat[path[:-1]].cumprod() for path in routes])
    each, stop = np.arange(count), count + np.arange(len(node))
    entries: list[Any] = [  # as (rows, columns, values)
        (node, stop, 1),  # a customer gets all its demand
        (size + each, each, 1),  # the vehicles carry their load
        (size + route, stop, -np.minimum(model.demand[node] / LOAD_LEEWAY * markup, 1e9)),
        (size + stop, route, 1),  # and only those that drive deliver
        (size + stop, stop, -1),
        (0, each, -1),  # the fleet
        (size + count + len(node) + each, each, -1),  # and a limit for each route
    ]
    rows, columns, values = np.hstack([np.broadcast_arrays(*entry) for entry in entries])
    floors = np.r_[-(model.vehicles or math.inf), model.needy[1:], np.zeros(count + len(node))]
    program = Program()
    program.add_rows(np.append(floors, np.full(count, -math.inf if model.split else -1)))
    matrix = coo_array((values, (rows.astype(int), columns.astype(int))))
    route_costs = [cost.flat[path].sum() for path in routes]
    program.add_columns(np.r_[route_costs, np.zeros(len(stop))], matrix)
    integers = count if model.split else count + len(node)  # without splits, a share is 0 or 1
    bound = program.solve_integer(integers, ceiling, run)
    if not len(program.x):
        return bound, []
    vehicles = program.x[:count].round().astype(int)
    all_shares = np.where(program.x[count:] > 1e-9, program.x[count:], 0.0)
    shares = np.split(all_shares, np.flatnonzero(np.diff(route)) + 1)  # one array for each route
    return bound, [Column(routes[r], shares[r] / vehicles[r]) for r in np.repeat(each, vehicles)]


def _paths(model: Relaxation, links: Integers, path: list[int]) -> Iterator[list[int]]:
    """Yield every path from the depot that continues this one, and visits no node twice."""
    visited = model.head[path].tolist()
    for link in links[model.tail[links] == (visited[-1] if path else 0)].tolist():
        if model.head[link] not in visited:
            yield [*path, link]
            if model.head[link]:
                yield from _paths(model, links, [*path, link])
