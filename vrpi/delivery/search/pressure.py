"""The prices on load of a `Delivery` under risk, which adapt to how tight its fleet is.

Safer arcs free capacity, so it can fall short in two ways, and each has a price of its own.

- The fleet as a whole lacks room. The *load price*, on all load, steers every route to safer arcs.
  It rises while the fleet has less spare capacity than an aim. In a loose fleet it stays at 0.
- Some routes are over their capacity while others have room. The *overload price* evens them out.
  It rises while more load is misplaced than another aim.

Both aims shrink as the search cools. Early on, that leaves room for moves that do not quite fit. In
the end, every route fits and hardly any capacity is wasted.
"""

from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.kernels.compiler import inline
from vrpi.kernels.cooling import adjust_price, cool
from vrpi.kernels.tours import EMPTY

# The first and the last aim of a cooling, in *portions* for each route. A portion is a typical
# delivery, but at most these shares of a vehicle, and of what the fleet can afford to lose.
SPARE_AIMS, MISPLACED_AIMS = (0.3, 0.025), (0.16, 0.004)
SHARE_OF_VEHICLE, SHARE_OF_MARGIN = 1 / 12, 0.5
STRICT_FROM = 0.87  # of the cooling; from here on, no route is meant to be overloaded
# The speeds of the prices, as the steps of a whole cooling: of the load price, of the overload
# price, and of that price while all routes must come to fit.
LOAD_STEPS, CALM_STEPS, URGENT_STEPS = 100.0, 130.0, 450.0
MAX_STEP = 0.06  # the most that those come to in one iteration, in a very short run
URGENT_FAULTY_SHARE = 0.7  # replaces `Tuning.faulty_share` then, so that the price rises faster
FAULT_PRICE = 0.6  # in first temperatures; mending even the least overload takes a move
MAX_HEAT = 15.0  # the factor by which the load price may raise the temperatures


@inline
def adjust_to_pressure(s: Search, progress: float) -> None:
    """Move the prices on load one step toward their aims."""
    state, tours = s.state, s.tours
    spare, overload, losses, routes = 0.0, 0.0, 0.0, 0
    for r in range(tours.counts.span):
        route = tours.routes[r]
        if route.length > EMPTY:
            spare += max(0.0, route.capacity - route.load)
            overload += max(0.0, route.load - route.capacity)
            losses += route.load - route.delivered
            routes += 1
    spare += _idle_capacity(s, routes)
    portion = min(state.typical_delivery, SHARE_OF_VEHICLE * state.largest_capacity)
    margin = max(spare - overload + losses, NEGLIGIBLE * portion)
    portions = min(portion * max(1, routes), SHARE_OF_MARGIN * margin)
    _adjust_load_price(s, spare / (portions * cool(SPARE_AIMS[0], SPARE_AIMS[1], progress)))

    if progress > STRICT_FROM or (overload < spare and not state.has_plan):
        too_much = state.faulty_routes > 0
        steps = URGENT_STEPS if too_much else CALM_STEPS
        share = URGENT_FAULTY_SHARE if too_much else s.tuning.faulty_share
    else:
        aim = portions * cool(MISPLACED_AIMS[0], MISPLACED_AIMS[1], progress)
        too_much, steps, share = min(overload, spare) > aim, CALM_STEPS, 0.5
    step = min(steps * s.clock.pace, MAX_STEP)
    state.overload_price = adjust_price(
        state.overload_price, state.base_price, state.outlier_factor, too_much, step, share
    )


@inline
def _adjust_load_price(s: Search, share_of_aim: float) -> None:
    """Raise the load price if the spare capacity is below its aim, and lower it otherwise."""
    state = s.state
    step = min(LOAD_STEPS * s.clock.pace, MAX_STEP) * max(-1.0, 1 - share_of_aim)
    price = state.load_price + step * (state.load_price + state.base_price)
    state.load_price = min(max(0.0, price), MAX_HEAT * state.heating_load_price)
    # If only the safest arcs will do, their risks differ in value far more than their costs do.
    # The usual temperatures would then freeze the search.
    state.heat = max(1.0, state.load_price / state.heating_load_price)
    state.fault_price = FAULT_PRICE * state.hot * state.heat


@inline
def _idle_capacity(s: Search, routes: int) -> float:
    """Return what the vehicles could carry that drive none of these `routes`."""
    if s.has.fleet:
        idle = 0.0
        for index in range(len(s.graph.kinds)):
            kind = s.graph.kinds[index]
            idle += (kind.count - s.in_use[1 + index]) * kind.capacity
        return idle
    return (len(s.tours.routes) - routes) * s.state.largest_capacity
