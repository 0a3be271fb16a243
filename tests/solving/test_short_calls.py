"""Many short solves of one problem: they share its layout, and nothing else."""

import gc
import pickle
import weakref
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest

import vrpi
from vrpi import Delivery, Fulfillment, Plan, ReliableRouting, Route, SelectiveRouting, solve
from vrpi.delivery.search import attempts
from vrpi.engine.run import Run
from vrpi.generators import random_network, random_region
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import record
from vrpi.kernels.cooling import CLOCK
from vrpi.model import keeping


def risky():
    return random_network(20).with_uniform_risk(0, 0.03)


def region():
    return random_region(20, junctions=200, seed=2)


def underway():
    fleet = [vrpi.Vehicle(150, None, fixed_cost=30), vrpi.Vehicle(60, 1, start=7, underway=True)]
    return risky().replace(fleet=fleet)


def with_outliers():
    network = risky()
    is_barred = np.random.default_rng(0).random(network.cost.shape) < 0.2
    return network.replace(cost=np.where(is_barred, 1e12, network.cost))


POSERS = {
    "delivery": lambda: Delivery(risky()),
    "outliers": lambda: Delivery(with_outliers()),
    "underway": lambda: Delivery(underway()),
    "roads": lambda: Delivery(region()),
    "fair": lambda: Fulfillment(risky().replace(vehicles=2), fair=True),
    "reliable": lambda: ReliableRouting(risky(), min_success=0.9),
    "reliable on roads": lambda: ReliableRouting(region(), "success"),
    "selective": lambda: SelectiveRouting(random_network(20, depots=2), outsourcing_cost=2),
}


def short(problem, start=None, seed=0, **arguments):
    arguments = {"iterations": 100, "threads": 1} | arguments
    return solve(problem, "search", start=start, seed=seed, **arguments)


@pytest.fixture
def layouts(monkeypatch):
    """The problems that the delivery search has laid out."""
    problems, lay_out = [], attempts.lay_out
    monkeypatch.setattr(attempts, "lay_out", lambda p, ways: problems.append(p) or lay_out(p, ways))
    return problems


@pytest.mark.parametrize("pose", POSERS.values(), ids=POSERS)
def test_a_seeded_plan_does_not_depend_on_earlier_solves(pose):
    used = pose()
    start = short(used, iterations=500, threads=2).plan
    short(used, start, seed=5)
    assert start is not None
    assert short(used, start, seed=1).plan == short(pose(), start, seed=1).plan


def test_a_problem_is_laid_out_once_even_if_it_is_posed_again(layouts):
    network = risky()
    for seed in range(3):
        short(Delivery(network), seed=seed)
    short(Delivery(network, safety_stock=1))
    assert [problem.safety_stock for problem in layouts] == [0, 1]


def test_a_layout_that_a_limit_cut_short_is_not_kept(layouts):
    problem = Delivery(region())
    attempts.Annealer(problem, Run(interrupted=True))
    assert short(problem).plan == short(problem).plan == short(Delivery(region())).plan
    assert sum(laid_out is problem for laid_out in layouts) == 2


def test_only_the_latest_problems_are_kept():
    networks = [random_network(5, seed=seed) for seed in range(keeping.MOST_PROBLEMS + 2)]
    for network in networks:
        short(Delivery(network))
    assert [len(network._kept) for network in networks] == [0, 0] + [1] * keeping.MOST_PROBLEMS


def test_large_networks_share_a_limit(monkeypatch):
    monkeypatch.setattr(keeping, "MOST_ARCS", 150)
    networks = [random_network(customers) for customers in (9, 9, 20)]
    for network in networks:
        short(Delivery(network))
    assert [len(network._kept) for network in networks] == [0, 1, 0]


def test_what_is_kept_is_not_pickled_and_keeps_no_network_alive():
    problem = Delivery(risky())
    pickled, network = pickle.dumps(problem), weakref.ref(problem.network)
    short(problem)
    assert pickle.dumps(problem) == pickled
    del problem
    gc.collect()
    assert network() is None


def test_a_subclass_whose_data_can_change_is_laid_out_anew(square):
    @dataclass(frozen=True)
    class Topped(Delivery):
        extra: list = field(default_factory=lambda: [0, 0, 0, 0])

        @property
        def target(self):
            return self.network.demand + self.extra

    problem = Topped(square)
    short(problem)
    problem.extra[1] = 2
    assert problem.received(short(problem).plan).tolist() == [0, 6, 4, 4]


def test_a_start_over_a_prohibitive_arc_stays_the_answer_if_no_plan_avoids_it():
    network = random_network(6)
    cost = network.cost.copy()
    cost[:, 3] = 1e12
    problem = Delivery(network.replace(cost=cost))
    start = Plan([Route([0, i, 0], [0, network.demand[i], 0]) for i in range(1, 7)])
    assert 1e12 < short(problem, start).objective <= problem.evaluate(start)


@pytest.mark.parametrize("kind", [Delivery, ReliableRouting])
def test_a_short_call_improves_a_poor_plan(kind):
    network = random_network(30)
    problem, demand = kind(network), network.demand
    routes = [Route([0, i, 0], [0, demand[i], 0] if kind is Delivery else []) for i in range(1, 31)]
    assert short(problem, Plan(routes)).objective < 0.6 * problem.evaluate(Plan(routes))


def test_short_calls_draw_no_bar_where_a_person_watches(square, monkeypatch):
    monkeypatch.setattr("vrpi.engine.progress.bars_wanted", lambda progress: True)
    monkeypatch.setattr("tqdm.tqdm", None)  # making a bar would fail
    assert short(Delivery(square)).objective == 18


def test_a_longer_call_draws_its_bar_after_the_delay(square, monkeypatch, capsys):
    monkeypatch.setattr("vrpi.engine.progress.bars_wanted", lambda progress: True)
    monkeypatch.setattr("vrpi.engine.progress.DELAY", 1e-9)
    short(Delivery(square))
    assert "%|" in capsys.readouterr().err


def failing(times):
    """Return a kernel whose first calls fail as numba's do when Ctrl-C comes at a bad moment."""
    errors = [AttributeError("'record' object has no attribute 'data'")] * times

    def advance(chain, count):
        if errors:
            raise errors.pop()

    return advance


def test_ctrl_c_while_numba_reads_a_chain_interrupts_the_run():
    run, chains = Run(iterations=10), [SimpleNamespace(clock=record(CLOCK))]
    run_chains(run, failing(1), chains, lambda: 1, 0)
    assert run.interrupted


def test_a_lasting_error_is_not_taken_for_ctrl_c():
    with pytest.raises(AttributeError):
        run_chains(Run(iterations=10), failing(2), [SimpleNamespace(clock=record(CLOCK))], int, 0)
