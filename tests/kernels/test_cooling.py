"""A long run cools in growing rounds."""

import numpy as np
import pytest

from vrpi.kernels.chains import _follow_time
from vrpi.kernels.compiler import record
from vrpi.kernels.cooling import (
    CLOCK,
    begin_cooling,
    iterations_left_in_round,
    round_end,
    tick_in_cycles,
)

NODES = 100  # then a first round has at least 7,000 iterations


def ends_of_coolings(clock, iterations):
    """Return the iterations after which the run heats up again, and the progress of all."""
    progress = np.array([tick_in_cycles(clock, NODES) for _ in range(iterations)])
    return np.flatnonzero(np.diff(progress) < -0.5) + 1, progress


def test_a_short_run_cools_once():
    ends, progress = ends_of_coolings(record(CLOCK, per_iteration=1 / 2000), 2000)
    assert len(ends) == 0
    assert progress[-1] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["per_iteration", "timed_step"])
def test_a_long_run_is_cold_after_a_quarter_and_at_its_end(limit):
    ends, progress = ends_of_coolings(record(CLOCK, **{limit: 1 / 28_400}), 28_400)
    assert ends == pytest.approx([7100], abs=1)
    assert progress[ends[0] - 1] == pytest.approx(1, abs=1e-3)
    assert progress[-1] == pytest.approx(1)


def test_the_first_round_is_short_however_long_the_run():
    ends, _ = ends_of_coolings(record(CLOCK, per_iteration=1 / (7100 * 4**10)), 7200)
    assert ends == pytest.approx([7100], abs=1)


@pytest.mark.parametrize("share_used", [0.1, 0.5, 0.9])
def test_a_run_ends_cold_after_a_slow_iteration_has_jumped_over_rounds(share_used):
    clock = record(CLOCK, timed_step=1e-7)
    ends_of_coolings(clock, 100)
    assert clock.later_rounds == 5

    clock.timed, clock.timed_step = share_used, (1 - share_used) / 100
    _, progress = ends_of_coolings(clock, 100)
    assert progress.min() >= 0
    assert progress[-1] == pytest.approx(1)
    assert clock.later_rounds == 0


@pytest.mark.parametrize(("used", "end"), [(0.02, 1 / 16), (0.2, 0.25), (0.25, 1), (1, 1)])
def test_a_round_ends_at_the_next_power_of_a_quarter(used, end):
    assert round_end(record(CLOCK, timed=used)) == end


@pytest.mark.parametrize(
    ("budget", "time_used"), [(None, 0.7), (10**9, 0.7), (10_000, 0.01), (10_000, 0.7)]
)
def test_the_iterations_left_follow_whichever_limit_will_end_the_run(budget, time_used):
    clock = record(CLOCK, iteration=7000, per_iteration=1 / budget if budget else 0)
    _follow_time(clock, time_used, time_used / 7000, budget)
    assert iterations_left_in_round(clock) == pytest.approx(3000)


def test_a_cooling_of_a_set_length_begins_at_its_head_start_and_then_stays_cold():
    clock = record(CLOCK, per_iteration=1 / 200)
    ends_of_coolings(clock, 30)
    begin_cooling(clock, 100, head_start=0.5)
    _, progress = ends_of_coolings(clock, 150)
    assert progress == pytest.approx([*np.linspace(0.505, 1, 100), *[1] * 50])
