"""What any plan could do for each site."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route
from vrpi.model.problem import round_trips
from vrpi.model.scenarios import Scenarios
from vrpi.relief.outlook import chances_of, is_too_risky


class Trip(NamedTuple):
    """A round trip to one site, with its legs and without amounts."""

    site: int
    route: Route
    arrival: float
    loss: float


class Reach:
    """Each figure is worked out when it is first asked for."""

    def __init__(
        self, network: Network, scenarios: Scenarios, max_risk: float | None, unit: float | None
    ) -> None:
        self.network, self.scenarios, self.max_risk, self.unit = network, scenarios, max_risk, unit

    @cached_property
    def trips(self) -> list[Trip]:
        """For each site that a trip was found to, some that keep to every limit."""
        network = self.network
        sites, kinds = np.flatnonzero(network.demand).tolist(), list(range(len(network.fleet)))
        trips = []
        for route in Plan(tuple(round_trips(network, sites, kinds)))._with_legs(network).routes:
            chances = chances_of(network, self.scenarios, route)
            if chances.arrival[1] > 0 and not is_too_risky(chances.loss, self.max_risk):
                trips.append(Trip(route.nodes[1], route, chances.arrival[1], chances.loss))
        return trips

    @cached_property
    def is_served(self) -> NDArray[np.bool_]:
        """Whether each node has such a trip."""
        return np.isin(np.arange(self.network.size), [trip.site for trip in self.trips])

    @cached_property
    def share(self) -> float:
        """A proven limit on the share of need met."""
        return 1.0
