"""What the search pays for load and time. The prices move until the limits are often just kept."""

import numpy as np

from vrpi.delivery.search.state import Search
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.cooling import ORDINARY_PRICE, adjust_price
from vrpi.kernels.rng import chance, uniform

FIRM = 0.9  # of the cooling: from here on, and before the first plan, no overload is tolerated
CALM_STEPS, URGENT_STEPS = 90.0, 450.0  # over a run's iterations: the least step of that price
MAX_STEP = 0.06
URGENT_FAULTY_SHARE = 0.7  # under risk, while a plan is due, so that the price rises faster
LENIENT_PRICES = (3.0, 3000.0)  # of an overload, first and last, in base prices
FLOOR_PRICES = (2.0, 200.0)  # of falling below a floor, in rewards
FORBIDDING = 1e4  # times what a `Fulfillment` earns in a typical arc's time
IGNORE_TIME = 0.1  # the chance that it inserts regardless, and gives up other stops instead


@inline
def set_prices(s: Search, progress: float) -> None:
    """Raise the overload price while the routes are faulty, and lower it while they are not."""
    state, tuning = s.state, s.tuning
    if s.has.fleet:
        _set_fleet_prices(s)
    if s.has.reward:  # capacity is worth up to the reward; how much, each iteration guesses anew
        state.load_price = state.reward * max(0.0, 1 - 1.5 * uniform(s.rng) ** 3)
        state.insertion_load_price, state.overload_price = state.load_price, state.reward
        if s.has.floors:
            state.overload_price *= _between(FLOOR_PRICES, progress)
        return
    pace, share, raised = tuning.price_step, tuning.faulty_share, state.faults > 0
    if tuning.tolerance and state.best < np.inf:
        # Keeping every route within its capacity takes a price at which few moves pass.
        share_left = max(0.0, 1 - progress / FIRM)
        raised = state.faults > tuning.tolerance * share_left * s.tours.counts.span
    urgent = state.best == np.inf
    if tuning.tolerance:  # however short the run, the price must get to where all routes fit
        urgent |= raised and progress > FIRM
        steps = URGENT_STEPS if urgent and raised else CALM_STEPS
        pace = max(pace, min(steps * max(s.clock.per_iteration, s.clock.timed_step), MAX_STEP))
    if urgent and (len(s.ways) or tuning.tolerance):
        share = URGENT_FAULTY_SHARE
    price = adjust_price(
        state.overload_price, state.base_price, state.outlier_factor, raised, pace, share
    )
    if state.minimizes_overload:
        price = state.base_price * state.outlier_factor * _between(LENIENT_PRICES, progress)
    state.overload_price = price = max(price, state.price_floor)
    if (
        state.outlier_factor > 1
        and not state.minimizes_overload
        and price > ORDINARY_PRICE * state.base_price
    ):
        # An overload that spares a prohibitive arc wrecks the routes, so it is tried only once.
        if state.faults and state.best < np.inf:
            state.price_floor = price
        price = ORDINARY_PRICE * state.base_price
    state.load_price = price * tuning.load_price * (1 - tuning.fade * progress)
    # That price can hide the cheapest plan, and more rarely the only one.
    if s.clock.reheats % 2 and (state.best < np.inf or s.clock.reheats % 4 == 3):
        state.load_price *= 1 - progress
    extra = price * tuning.insertion_load_price * uniform(s.rng) ** 2
    state.insertion_load_price = state.load_price + extra


@inline
def _between(ends: tuple[float, float], progress: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** progress


@step
def _set_fleet_prices(s: Search) -> None:
    state = s.state
    state.roominess = uniform(s.rng)
    if not s.has.duration_limit:
        return
    if s.has.reward:  # time is worth something too, and each iteration guesses what
        earning = state.reward * state.typical_load * state.pace / state.scale
        state.overtime_price = FORBIDDING * (earning + state.pace)
        state.insertion_overtime_price = 0.0 if chance(s.rng, IGNORE_TIME) else state.overtime_price
        state.time_price = earning * max(0.0, 2 * uniform(s.rng) - 1) ** 8
        return
    pace, share = s.tuning.price_step, s.tuning.late_share
    factor = adjust_price(
        state.overtime_factor, 1.0, state.outlier_factor, state.late > 0, pace, share
    )
    state.overtime_factor = factor
    if state.minimizes_overload:  # it must keep up with the price of an overload
        factor *= state.overload_price / state.base_price
    state.overtime_price = state.insertion_overtime_price = factor * state.pace
