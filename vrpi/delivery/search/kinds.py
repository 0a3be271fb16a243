"""The fleet, as the table of kinds that the kernel reads."""

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.delivery.search.state import KIND
from vrpi.kernels.compiler import Array
from vrpi.kernels.tours import SLACK
from vrpi.model.network import MAX_ROUTES


def kinds_of(problem: Shipping) -> Array:
    """Return a row for each kind. A field that `Vehicle` has by the same name is copied from it."""
    fleet = problem.network.fleet
    kinds = np.zeros(len(fleet), KIND)
    for row, vehicle, capacity in zip(kinds, fleet, problem._capacities, strict=True):
        derived = {
            "origin": vehicle._first_node,
            "capacity": capacity,
            "count": min(vehicle._available, MAX_ROUTES) if capacity else 0,
            "limit": vehicle._duration_limit * SLACK,
        }
        for name in KIND.names or ():
            row[name] = derived[name] if name in derived else getattr(vehicle, name)
    return kinds
