"""What the search pays for load and time. The prices move until the limits are often just kept."""

import numpy as np

from vrpi.delivery.search.state import Search
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.cooling import ORDINARY_PRICE, adjust_price, cool
from vrpi.kernels.rng import chance, uniform

TOLERANCE_ENDS = 0.9  # of the cooling; from here on, no route is meant to be overloaded
# Divided by a run's iterations, these are the least steps of the overload price: as a rule, and
# while it must rise urgently.
CALM_STEPS, URGENT_STEPS = 90.0, 450.0
MAX_STEP = 0.06  # the most that those come to, in a very short run
URGENT_FAULTY_SHARE = 0.7  # replaces `Tuning.faulty_share` then, so that the price rises faster
# The first and the last price of an overload that is itself the objective, in base prices.
LENIENT_PRICES = (3.0, 3000.0)
FLOOR_PRICES = (2.0, 200.0)  # of falling below a floor: first and last, in rewards
FORBIDDING = 1e4  # a `Fulfillment`'s price of overtime, as a multiple of what it earns in that time
IGNORE_TIME = 0.1  # the chance that it inserts regardless, and gives up other stops instead


@inline
def set_prices(s: Search, progress: float) -> None:
    """Set the prices of one iteration. `progress` is that of the cooling, from 0 to 1."""
    state, tuning = s.state, s.tuning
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

    has_plan = state.best < np.inf
    if s.has.overload_objective:
        factor = cool(LENIENT_PRICES[0], LENIENT_PRICES[1], progress)
        price = state.overload_price = state.base_price * state.outlier_factor * factor
    else:
        price = max(_next_overload_price(s, progress), state.least_overload_price)
        state.overload_price = price
        ordinary_price = ORDINARY_PRICE * state.base_price
        if state.outlier_factor > 1 and price > ordinary_price:
            # An overload that spares a prohibitive arc wrecks the routes. So once that has
            # happened, the price never falls so low again.
            if state.faulty_routes and has_plan:
                state.least_overload_price = price
            price = ordinary_price  # for the prices on load, below

    state.load_price = price * tuning.load_price * (1 - tuning.load_price_fade * progress)
    # A price on load favors light routes, and can steer away from the optimum. So fade it out
    # in every second cooling; before the first feasible plan, only in every fourth.
    period = 2 if has_plan else 4
    if s.clock.reheats % period == period - 1:
        state.load_price *= 1 - progress
    noise = price * tuning.insertion_load_price * uniform(s.rng) ** 2
    state.insertion_load_price = state.load_price + noise


@inline
def _next_overload_price(s: Search, progress: float) -> float:
    """Raise the price while too many routes are faulty, and lower it otherwise."""
    state, tuning = s.state, s.tuning
    has_plan = state.best < np.inf
    tolerated = 0.0
    if has_plan:
        share_left = max(0.0, 1 - progress / TOLERANCE_ENDS)
        tolerated = tuning.tolerance * share_left * s.tours.counts.span
    too_many = state.faulty_routes > tolerated

    price_step, faulty_share = tuning.price_step, tuning.faulty_share
    if tuning.tolerance:
        # However short the run is, the price must get to where all routes fit.
        urgent = not has_plan or (too_many and progress > TOLERANCE_ENDS)
        steps = URGENT_STEPS if urgent and too_many else CALM_STEPS
        share_of_run = max(s.clock.per_iteration, s.clock.timed_step)  # that an iteration takes
        price_step = max(price_step, min(steps * share_of_run, MAX_STEP))
    else:
        urgent = not has_plan and len(s.ways) > 0
    if urgent:
        faulty_share = URGENT_FAULTY_SHARE
    price, natural = state.overload_price, state.base_price
    return adjust_price(price, natural, state.outlier_factor, too_many, price_step, faulty_share)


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
        factor, 1.0, state.outlier_factor, any_late, tuning.price_step, tuning.late_share
    )
    state.overtime_factor = factor
    if s.has.overload_objective:  # it must keep up with the price of an overload
        factor *= state.overload_price / state.base_price
    state.overtime_price = state.insertion_overtime_price = factor * state.cost_per_time
