"""The annealing schedule: how far a run has come, its temperature, and what it accepts."""

import math

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout
from vrpi.kernels.rng import uniform

HOPELESS = 20  # temperatures: a larger loss is all but never accepted
WARM_START = 0.3  # the part of the cooling that a run with a starting plan skips
PRICE_RANGE = (0.1, 1e4)  # of a penalty, as multiples of its natural size
ORDINARY_PRICE = 100.0  # the highest multiple of that size that counts as ordinary
LARGE_STEP = 0.2  # of a penalty that outliers have raised above that
CYCLE = 40  # times the square of the number of nodes: the most iterations of one cooling
LAST_REHEAT = 0.95  # of a round; no new cooling begins in the rest of it
SHORTEST = 1e-30  # of the run: stands in for a round that a slow iteration has used up
# A long run cools in *rounds*, so that it has a good plan whenever it is stopped. Each ends this
# many times later than the one before, and the last ends with the run.
GROWTH = 4.0
# The first round has at least these iterations, and these more for each node.
FIRST_ROUND, FIRST_ROUND_PER_NODE = 5_000, 20
CLOCK = layout(
    iteration=np.int64,
    per_iteration=np.float64,  # the share of the iteration budget that one iteration uses
    timed=np.float64,  # the progress that the time limit demands
    timed_step=np.float64,  # what each iteration adds to that
    head_start=np.float64,  # the part of each cooling that a warm start skips
    reheats=np.int64,  # the number of coolings before the present one
    cycle_began=np.int64,  # the iteration, and the progress, at the last reheat
    cycle_progress=np.float64,
    later_rounds=np.int64,  # after the present one
    pace=np.float64,  # the share of the present cooling that an iteration takes
    set_length=np.int64,  # if not 0, the iterations of a cooling that `begin_cooling` began
    finished=np.bool_,  # set by a kernel that stops by a rule of its own
)


def default_iterations(customers: int) -> int:
    """Return a budget for ruin and recreate that grows with size, and takes seconds."""
    return min(400_000, 10_000 + 3_000 * customers)


def round_end(clock: Record) -> float:
    """Return the share of the run that will be used when the present round ends."""
    return GROWTH ** min(0, math.floor(math.log(used(clock), GROWTH)) + 1)


def iterations_left_in_round(clock: Record) -> float:
    """Return how many iterations the present round will still take, at the mean pace so far."""
    covered = used(clock)
    if clock.per_iteration and clock.timed > clock.iteration * clock.per_iteration:
        covered += 1  # beside an iteration budget, `timed` runs from -1 to 1
    return (round_end(clock) - used(clock)) * clock.iteration / covered


def begin_cooling(clock: Record, iterations: int, head_start: float) -> None:
    """Make `tick_in_cycles` cool once in so many iterations, and then stay cold."""
    clock.set_length, clock.head_start, clock.cycle_began = iterations, head_start, clock.iteration


@inline
def tick(clock: Record) -> float:
    """Count one iteration, and return the progress of the cooling, up to 1."""
    return clock.head_start + (1 - clock.head_start) * _count(clock)


@inline
def tick_in_cycles(clock: Record, nodes: int) -> float:
    """Like `tick`, but cool several times: in growing rounds, and never for too long.

    A small problem gains more from several short coolings than from one long one.
    """
    done, share = _count(clock), max(clock.per_iteration, clock.timed_step)  # of one iteration
    if clock.set_length:
        clock.pace = 1 / clock.set_length
        progress = min(1.0, (clock.iteration - clock.cycle_began) * clock.pace)
        return clock.head_start + (1 - clock.head_start) * progress

    cycle_length, first_round = CYCLE * nodes * nodes, FIRST_ROUND + FIRST_ROUND_PER_NODE * nodes
    end = GROWTH ** float(-clock.later_rounds)  # of this round, as a share of the run

    # Under a time limit, only the first iterations show how many there will be.
    is_early = clock.iteration * GROWTH * GROWTH < first_round < cycle_length
    if is_early and 0 < first_round * share * GROWTH <= end:
        clock.later_rounds += 1

    is_cold = clock.iteration - clock.cycle_began > cycle_length and done < LAST_REHEAT * end
    if done > end:
        is_cold, clock.later_rounds = True, clock.later_rounds - 1
        if clock.iteration * (GROWTH - 1) > cycle_length:  # then no cooling can grow any longer
            clock.later_rounds = 0
        end = GROWTH ** float(-clock.later_rounds)
    if is_cold:
        clock.cycle_began, clock.cycle_progress = clock.iteration, done
        clock.reheats += 1

    length = max(end - clock.cycle_progress, SHORTEST)
    by_length = (clock.iteration - clock.cycle_began) / cycle_length
    by_budget = (done - clock.cycle_progress) / length
    clock.pace = max(1 / cycle_length, share / length)
    return clock.head_start + (1 - clock.head_start) * min(1.0, max(by_length, by_budget))


@inline
def _count(clock: Record) -> float:
    """Count one iteration, and return the share of the run that is used."""
    clock.iteration += 1
    clock.timed += clock.timed_step
    return used(clock)


@inline
def used(clock: Record) -> float:
    """Return the share of the run that is used."""
    return min(1.0, max(clock.iteration * clock.per_iteration, clock.timed))


@inline
def cool(hot: float, cold: float, progress: float) -> float:
    """Return the temperature of geometric cooling from `hot` to `cold`."""
    return hot * (cold / hot) ** progress


@inline
def allowance(rng: Array, temperature: float) -> float:
    """Draw the largest loss to accept: Metropolis' rule takes Δ with chance exp(-Δ / T)."""
    return -temperature * math.log(1.0 - uniform(rng))


@inline
def allowance_for(rng: Array, temperature: float, estimate: float) -> float:
    """Like `allowance`, but spare the draw, and allow nothing, if the estimate is hopeless."""
    return allowance(rng, temperature) if estimate < HOPELESS * temperature else -np.inf


@inline
def adjust_price(
    price: float, natural: float, outlier_factor: float, broken: bool, step: float, share: float
) -> float:
    """Raise a penalty while its limit is `broken`, and lower it otherwise.

    It settles where the limit is broken in that `share` of the iterations. Where outliers can make
    keeping the limit `outlier_factor` times dearer, the price starts that much higher, so that
    there is a plan. It then crosses the range above the ordinary prices in large steps.
    """
    if outlier_factor > 1 and price > ORDINARY_PRICE * natural:
        step = LARGE_STEP
    price *= 1 + step * ((1.0 if broken else 0.0) - share)
    lowest, highest = PRICE_RANGE[0] * natural, PRICE_RANGE[1] * natural * outlier_factor
    return min(max(price, lowest), highest)
