"""Our search for `AssetRouting`: annealing on the order in which each asset serves."""

import math

import numpy as np

from vrpi.assets.problem import AssetRouting
from vrpi.assets.router import Router, Routing
from vrpi.assets.schedule import Timetable
from vrpi.assets.search import annealing
from vrpi.assets.search.state import STATE, Chain
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import record
from vrpi.kernels.cooling import CLOCK, WARM_START
from vrpi.kernels.rng import new_rng
from vrpi.model.units import typical


def search(problem: AssetRouting, run: Run) -> Outcome:
    """Anneal the sequences. An iteration is one move."""
    router = Router(problem.mission, problem.delayed)
    if reason := router.unreachable():
        return Outcome(proven=True, reason=reason)
    router.adopt(run.start)
    return router.outcome(anneal(router, run, default_moves(router)))


def default_moves(router: Router) -> int:
    """Return a budget for annealing that grows with size, and takes at most seconds."""
    services = router.demands * router.types
    return int(min(30_000 * services, 3e8 / services))


def anneal(router: Router, run: Run, iterations: int, warm: float = WARM_START) -> Routing:
    """Improve the best remembered sequences. `iterations` applies if the run has no limit."""
    start, travel = router.recall(), router.table.travel
    finite = np.isfinite(travel)
    # This finite time stands for a missing path. It exceeds the objective of any real routing.
    cut_off = (
        4 * router.demands**2 * router.types * (travel[finite].max() + router.mission.gap or 1)
    )
    table = router.table._replace(travel=np.where(finite, travel, cut_off))
    chains = [_new_chain(router, table, start, warm, run.seed, k) for k in range(run.threads)]

    def best() -> float:
        value = min(chain.state.best for chain in chains)
        return value if value < cut_off else math.inf

    run_chains(run, annealing.anneal, chains, best, iterations)
    if math.isfinite(best()):
        router.remember(min(chains, key=lambda chain: chain.state.best).best)
    return router.recall()


def _new_chain(
    router: Router, table: Timetable, start: Routing, warm: float, seed: int, k: int
) -> Chain:
    before = np.full((router.types, router.demands), -1) if start.before is None else start.before
    times, after = router.times, np.full(router.times.shape, -1)
    for kind, d in np.argwhere(before >= 0):
        after[kind, before[kind, d]] = d
    router.lower_bound()  # leaves the earliest services in `times`
    scale = typical(times[-1, : router.demands]) or typical(router.table.travel) or 1.0
    pace = np.array(router.mission.speeds) * np.diff(router.starts)
    lead = router.types - 1 - int(pace[::-1].argmin())  # of equally slow types, the last
    return Chain(
        table._replace(order=np.argsort(table.release.max(axis=0), kind="stable")),
        record(STATE, best=math.inf, scale=scale, lead=lead),
        record(CLOCK, head_start=0.0 if start.before is None else warm),
        new_rng(seed, k),
        router.starts,
        before=before.copy(),
        after=after.copy(),
        times=np.zeros_like(times),
        kept_before=before.copy(),
        kept_after=after,
        kept_times=times.copy(),
        best=before.copy(),
        earliest=times[lead, : router.demands].copy(),
        tips=np.zeros(times.shape[1], np.int64),
    )
