"""The fleet, as the table of kinds that the kernel reads."""

from dataclasses import fields

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.delivery.search.state import KIND
from vrpi.kernels.compiler import Array
from vrpi.kernels.tours import SLACK
from vrpi.model.features import BASIC_FIELDS
from vrpi.model.fleet import Vehicle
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


def with_default_costs(kinds: Array) -> Array:
    """Return a copy in which every vehicle pays only for its travel, as in the papers."""
    plain = kinds.copy()
    for field in fields(Vehicle):
        if field.name in (KIND.names or ()) and field.name not in BASIC_FIELDS:
            plain[field.name] = field.default
    return plain
