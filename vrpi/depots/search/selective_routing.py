"""Our search for selective routing: ruin and recreate, and splices, under annealing."""

from vrpi.depots.bounds.quick import trivial
from vrpi.depots.core import Core
from vrpi.depots.problem import SelectiveRouting
from vrpi.depots.search.annealing import advance
from vrpi.depots.search.chain import new_chains, reset, run_routing
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import QUICK_SLICE
from vrpi.kernels.cooling import WARM_START, default_iterations


def search(problem: SelectiveRouting, run: Run) -> Outcome:
    """Try the quick proofs of infeasibility, then search."""
    core = Core(problem)
    if outcome := trivial(core, problem.lost):
        return outcome
    chains = new_chains(core, run.seed, run.threads)
    routes = core.routes(run.start)
    for chain in chains:
        reset(chain, problem.lost, routes)
        if run.start is not None:
            chain.clock.head_start = WARM_START
    iterations = default_iterations(core.size)
    return run_routing(core, run, advance, chains, chains, iterations, QUICK_SLICE)
