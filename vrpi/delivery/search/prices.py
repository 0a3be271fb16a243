"""What the search pays for load and time. The prices move until the limits are often just kept."""

from vrpi.delivery.search.pressure import adjust_to_pressure
from vrpi.delivery.search.state import Search
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.cooling import ORDINARY_PRICE, adjust_price, cool
from vrpi.kernels.rng import chance, uniform

LATE_SHARE = 0.3  # the aim for the price of overtime: the share of iterations with a late route
# The first and the last price of an overload that is itself the objective, in base prices.
LENIENT_PRICES = (3.0, 3000.0)
LENIENT_LOAD_PRICES = (0.35, 0.2)  # on all load, as shares of that price; not on roads
FLOOR_PRICES = (2.0, 200.0)  # of falling below a floor: first and last, in rewards
FORBIDDING = 1e4  # a `Fulfillment`'s price of overtime, as a multiple of what it earns in that time
IGNORE_TIME = 0.1  # the chance that it inserts regardless, and gives up other stops instead


@step
def set_prices(s: Search, progress: float) -> None:
    """Set the prices of one iteration. `progress` is that of the cooling, from 0 to 1."""
    state = s.state
    if s.has.fleet:
        state.size_preference = uniform(s.rng)
    if s.has.duration_limit:
        _set_time_prices(s)
    if s.has.reward:
        # Spare capacity is worth up to the reward. Each iteration guesses anew how much.
        state.load_price = state.reward * max(0.0, 1 - 1.5 * uniform(s.rng) ** 3)
        state.insertion_load_price, state.overload_price = state.load_price, state.reward
        if s.has.floors:
            state.overload_price *= cool(FLOOR_PRICES[0], FLOOR_PRICES[1], progress)
        return

    if s.has.overload_objective:
        price = _set_lenient_prices(s, progress)
    else:
        price = _adjust_prices(s, progress)
    noise = price * s.tuning.insertion_load_price * uniform(s.rng) ** 2.0
    state.insertion_load_price = state.load_price + noise


@inline
def _set_lenient_prices(s: Search, progress: float) -> float:
    """Let the price of an overload rise until nothing else counts, and return it."""
    state = s.state
    factor = cool(LENIENT_PRICES[0], LENIENT_PRICES[1], progress)
    price = state.overload_price = state.base_price * state.outlier_factor * factor
    if state.risky and len(s.ways) == 0:  # on roads, the choice of ways puts spare capacity to use
        state.load_price = price * cool(LENIENT_LOAD_PRICES[0], LENIENT_LOAD_PRICES[1], progress)
        # A price on load favors light routes, and can steer away from the optimum. So fade it out
        # in every second cooling.
        if s.clock.reheats % 2:
            state.load_price *= 1 - progress
    return price


@inline
def _adjust_prices(s: Search, progress: float) -> float:
    """Move the prices on load one step. Return that of an overload, as far as it is ordinary."""
    state, tuning = s.state, s.tuning
    if s.has.pressure:
        adjust_to_pressure(s, progress)
    else:
        state.overload_price = adjust_price(
            state.overload_price,
            state.base_price,
            state.outlier_factor,
            state.faulty_routes > 0,
            tuning.price_step,
            tuning.faulty_share,
        )
    price = state.overload_price = max(state.overload_price, state.least_overload_price)
    ordinary_price = ORDINARY_PRICE * state.base_price
    if state.outlier_factor > 1 and price > ordinary_price:
        # An overload that spares a prohibitive arc wrecks the routes. So once that has happened,
        # the price never falls so low again.
        if state.faulty_routes and state.has_plan:
            state.least_overload_price = price
        return ordinary_price
    return price


@step
def _set_time_prices(s: Search) -> None:
    """Adjust the price of overtime like that of an overload. A `Fulfillment` all but forbids it."""
    state, tuning = s.state, s.tuning
    if s.has.reward:
        earning_rate = state.reward * state.typical_load * state.cost_per_time / state.arc_cost
        state.overtime_price = FORBIDDING * (earning_rate + state.cost_per_time)
        state.insertion_overtime_price = 0.0 if chance(s.rng, IGNORE_TIME) else state.overtime_price
        # Spare time is worth something too. Each iteration guesses anew how much.
        state.time_price = earning_rate * max(0.0, 2 * uniform(s.rng) - 1) ** 8
        return
    factor, any_late = state.overtime_factor, state.late_routes > 0
    factor = adjust_price(
        factor, 1.0, state.outlier_factor, any_late, tuning.price_step, LATE_SHARE
    )
    state.overtime_factor = factor
    if s.has.overload_objective:  # it must keep up with the price of an overload
        factor *= state.overload_price / state.base_price
    state.overtime_price = state.insertion_overtime_price = factor * state.cost_per_time
