"""Move whole trips: to another turn of the day, or to another vehicle."""

from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import below, between, chance
from vrpi.kernels.tours import SLACK, touch
from vrpi.relief.search.state import Chain
from vrpi.relief.search.totals import is_driven, refresh_day

SAME_VEHICLE = 0.5  # under risk, the chance that an exchange only changes the order of a day


@step
def exchange_trips(s: Chain) -> bool:
    """Exchange a random trip with another, or with an empty turn. Return whether that was done."""
    one = other = s.vehicles[below(s.rng, len(s.vehicles))]
    if not (s.settings.has_risk and chance(s.rng, SAME_VEHICLE)):
        other = s.vehicles[below(s.rng, len(s.vehicles))]
    if one.trips == 0:
        return False
    a = s.turns[one.first_turn + below(s.rng, one.trips)]
    last_turn = min(other.first_turn + other.trips, other.end_turn - 1)
    b = s.turns[between(s.rng, other.first_turn, last_turn)]
    if a == b or not (_may_take(s, other, one, a) and _may_take(s, one, other, b)):
        return False
    _swap(s, a, b)
    refresh_day(s, one)
    refresh_day(s, other)
    return True


@inline
def _may_take(s: Chain, taker: Record, giver: Record, r: int) -> bool:
    """Return whether a vehicle has the depot, the access and the room for another's route."""
    route, new, old = s.tours.routes[r], s.kinds[taker.kind], s.kinds[giver.kind]
    is_alike = new.depot == old.depot and new.access == old.access
    return is_alike and route.way_home == 0 and route.load <= new.capacity * SLACK


@inline
def _swap(s: Chain, a: int, b: int) -> None:
    touch(s.tours, a)
    touch(s.tours, b)
    first, second = s.tours.routes[a], s.tours.routes[b]
    first.vehicle, second.vehicle = second.vehicle, first.vehicle
    first.capacity, second.capacity = second.capacity, first.capacity
    first.turn, second.turn = second.turn, first.turn
    s.turns[first.turn], s.turns[second.turn] = a, b


@step
def close_empty_turns(s: Chain, vehicle: Record) -> None:
    """Move a vehicle's trips to its first turns, in the order that they have."""
    free, has_moved = vehicle.first_turn, False
    for turn in range(vehicle.first_turn, vehicle.end_turn):
        if is_driven(s.tours.routes[s.turns[turn]]):
            if turn != free:
                _swap(s, s.turns[turn], s.turns[free])
                has_moved = True
            free += 1
    if has_moved:
        refresh_day(s, vehicle)


@step
def any_empty_turn(s: Chain) -> int:
    """Return the route of the first empty turn of a random kind's vehicle, or -1."""
    kind, offset = below(s.rng, len(s.kinds)), 0
    if s.settings.has_days:  # otherwise the vehicles with an empty turn are all alike
        offset = below(s.rng, len(s.vehicles))
    for i in range(len(s.vehicles)):
        vehicle = s.vehicles[(offset + i) % len(s.vehicles)]
        if vehicle.kind == kind:
            for turn in range(vehicle.first_turn, vehicle.end_turn):
                if not is_driven(s.tours.routes[s.turns[turn]]):
                    return s.turns[turn]
    return -1
