from threading import Event
from types import SimpleNamespace

from vrpi.engine.run import Run
from vrpi.kernels.chains import SUBSLICES, _follow_time, run_chains
from vrpi.kernels.compiler import record
from vrpi.kernels.cooling import CLOCK


def pair():
    return [SimpleNamespace(clock=record(CLOCK), counts=[]) for _ in range(2)]


def count_up(chain, count):
    if count:
        chain.counts.append(count)
    chain.clock.iteration += count


def test_with_a_budget_all_chains_meet_at_the_same_iterations():
    chains, seen = pair(), []

    def meet():
        seen.append([chain.clock.iteration for chain in chains])
        return len(seen) < 3

    run_chains(Run(time_limit=600, iterations=5000), count_up, chains, lambda: 1, 0, (700, meet))
    assert seen == [[700, 700], [1400, 1400], [2100, 2100]]


def test_without_a_budget_a_quick_chain_works_while_it_waits():
    (quick, slow), extra = pair(), Event()

    def advance(chain, count):
        if chain is quick and quick.counts and count == quick.counts[-1] // SUBSLICES:
            extra.set()
        count_up(chain, count)
        if chain is slow and count >= SUBSLICES:
            extra.wait(30)
            quick.clock.finished = slow.clock.finished = True

    run_chains(Run(time_limit=600), advance, [quick, slow], lambda: 1, 0)
    assert quick.clock.iteration > slow.clock.iteration


def test_beside_a_budget_time_sets_the_pace_only_once_it_leads():
    clock = record(CLOCK, iteration=400, per_iteration=1 / 1000)
    _follow_time(clock, 0.625, 0.01, 1000)
    assert (clock.timed, clock.timed_step) == (0.25, 0)
    _follow_time(clock, 0.75, 0.01, 1000)
    assert (clock.timed, clock.timed_step) == (0.5, 0.02)
