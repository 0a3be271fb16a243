"""What a `Relief` for the rest of a day knows of the hours before."""

from dataclasses import dataclass
from typing import Any

from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.plan import Route, indices
from vrpi.model.validation import integer, listed, number


@dataclass(frozen=True)
class SoFar:
    """The state of a day at the time `at`. `replan` makes it, along with a network for the rest.

    That network has the needs and the stock that are left. A kind's `trips` and `max_duration` are
    those that it has left when it is `ready`. A vehicle on the road is a kind of its own that is
    `underway`. Its `start` is a node without a need, from which it must drive its first trip, with
    its `cargo` and without drawing on the stock. Its later trips begin at its depot.

    Times count from the start of the day, in the unit of the network's `time`.
    """

    at: float
    delivered: tuple[float, ...]  # for each node, the need that has been met
    # For each kind of vehicle:
    ready: tuple[float, ...]  # when it can leave
    cargo: tuple[float, ...]  # 0 unless it is underway
    trips_made: tuple[int, ...]  # before the first one of the new plan
    # A route for each vehicle that is underway, with legs, amounts of 0 and a driver of 0. Together
    # they are a valid plan: where one is riskier than `max_risk`, its risk is that vehicle's limit.
    ways_home: tuple[Route, ...] = ()
    closed: tuple[int, ...] = ()  # the places that have closed since the day began
    lost: tuple[str, ...] = ()  # the names of the vehicles that have been lost since then
    # What only the next `replan` reads. For each kind that has yet to reach its start: its road or
    # arc, the place that it has left, and the time since. If that link closes, it turns back.
    approaches: tuple[tuple[Any, int, float] | None, ...] = ()
    copies: tuple[int, ...] = ()  # without roads: the site or depot that each added node copies

    def __post_init__(self) -> None:
        checked = vars(self)  # the class is frozen, and a saved one comes with lists
        checked["at"] = number("at", self.at)
        for name in ("delivered", "ready", "cargo"):
            checked[name] = tuple(number(name, each) for each in listed(name, checked[name]))
        for name in ("trips_made", "closed", "copies"):
            checked[name] = indices(name, checked[name])
        checked["ways_home"] = tuple(self.ways_home)
        checked["lost"] = tuple(map(str, listed("lost", self.lost)))
        checked["approaches"] = tuple(map(_checked_approach, self.approaches))

    def require_fit(self, network: Network) -> None:
        """Refuse a network with other nodes or vehicles than this was made for."""
        underway = [index for index, kind in enumerate(network.fleet) if kind.underway]
        fits = (
            len(self.delivered) == network.size
            and len(self.ready) == len(self.cargo) == len(self.trips_made) == len(network.fleet)
            and not any(network.demand[network.fleet[index].start] for index in underway)
            and sorted(route.vehicle for route in self.ways_home) == underway
            and len(self.approaches) in (0, len(network.fleet))
            and all(0 <= node < network.size - len(self.copies) for node in self.copies)
        )
        if not fits:
            raise InputError("so_far was made for other nodes or vehicles. It comes from replan.")


def _checked_approach(given: Any) -> tuple[Any, int, float] | None:
    if given is None:
        return None
    link, last_place, time_driven = given
    link = indices("an arc", link) if isinstance(link, list | tuple) else integer("a road", link)
    return link, integer("a place", last_place), number("a time", time_driven)
