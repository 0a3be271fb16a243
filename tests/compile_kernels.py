"""Compile every kernel into the cache, so that the tests' workers do not each do it again.

Run it as `python tests/compile_kernels.py`. It fails if these solves miss a kernel.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import vrpi
from vrpi.engine.run import available_cores
from vrpi.generators import random_network, xu_network


def solves():
    """Return (problem, method, options) for each, with the slowest to compile first."""
    risky = random_network(4, vehicles=3).with_uniform_risk(0.01, 0.05)
    delivery, reliable = vrpi.Delivery(risky), vrpi.ReliableRouting(risky)
    depots = vrpi.SelectiveRouting(random_network(4, depots=2), outsourcing_cost=5)
    mission = vrpi.AssetRouting(vrpi.hex_mission(2, 2, demands=2))
    # This fleet passes the quick bound on the load, so that column generation has to try.
    roomy = xu_network(20, vehicles=2, capacity=1000, risk=(0.01, 0.3))
    too_few = vrpi.Delivery(roomy.replace(capacity=0.501 * vrpi.load_bound(vrpi.Delivery(roomy))))
    example = vrpi.Delivery(xu_network(7))
    on_roads = vrpi.Delivery(vrpi.load("region"))
    # The solves in one group share a kernel, so one process does them in turn.
    return [
        [(vrpi.Fulfillment(risky), "search", {})],
        [(example, "exact", {}), (delivery, "search", {"bound": True}), (on_roads, "search", {})],
        [(vrpi.Delivery(risky.replace(risk=None)), "search", {})],
        [(vrpi.Relief(risky), "search", {})],
        [(depots, method, {}) for method in ("search", "savings", "vnd-tabu")],
        [(reliable, method, {}) for method in ("search", "exact", "enumeration", "annealing")],
        [(mission, "exact", {"revisits": revisits}) for revisits in (True, False)],
        [(delivery, "grasp-h", {}), (too_few, "search", {"iterations": 2000})],
    ]


def compile_group(index):
    """Run one group, and return the kernels that this process has loaded."""
    for problem, method, options in solves()[index]:
        limit = {} if method == "exact" else {"iterations": 10}  # a proof must get to its kernel
        vrpi.solve(problem, method, threads=1, progress=False, **limit | options)
    if index == len(solves()) - 1:  # the one kernel that no solve calls
        vrpi.evaluate_routes(problem, [[0, 1, 0]])
    return {
        f"{name}.{key}"
        for name, module in list(sys.modules.items())
        if name.startswith("vrpi.")
        for key, value in vars(module).items()
        if getattr(value, "signatures", None) and value.__module__ == name
    }


def every_kernel():
    package = Path(vrpi.__file__).parent
    for file in package.rglob("*.py"):
        module = ".".join(file.relative_to(package.parent).with_suffix("").parts)
        for definition in file.read_text(encoding="utf-8").split("\n@kernel\ndef ")[1:]:
            yield f"{module}.{definition.partition('(')[0]}"


if __name__ == "__main__":
    with ProcessPoolExecutor(min(4, available_cores())) as pool:
        compiled = set().union(*pool.map(compile_group, range(len(solves()))))
    if missed := set(every_kernel()) - compiled:
        sys.exit(f"Add a solve to {__file__} for: {', '.join(sorted(missed))}.")
