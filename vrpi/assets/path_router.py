"""The router under the paper's rule that no asset revisits a node."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vrpi.assets.mission import Mission
from vrpi.assets.problem import MissionPlan
from vrpi.assets.router import POOL, Paths, Router, Routing
from vrpi.assets.schedule import best_on_paths
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.compiler import Array

RULE = "in which no asset revisits a node"
NO_PATHS = f"There is no routing {RULE}."
NO_PATHS_FOUND = f"No routing {RULE} was found."


class PathRouter(Router):
    """Remembers each routing with its paths, since the shortest ones may break the rule."""

    def __init__(self, mission: Mission, delayed: Iterable[int] = ()) -> None:
        super().__init__(mission, delayed)
        self._paths: list[Paths] = []
        self._legs = np.zeros((0, self.types * self.demands, len(mission.arcs)))

    def recall(self, enough: float = 0.0) -> Routing:
        """Return the best remembered routing for these delays."""
        trips = (self._legs @ self._lengths(self.delayed)).reshape(self._pool.shape)
        table = self.table._replace(travel=self.table.travel.copy())
        index, value = best_on_paths(table, self._pool, trips, self.times)
        if index < 0:
            return Routing()
        return Routing(value, self._pool[index], paths=self._paths[index])

    def remember(self, before: Array, paths: Paths | None = None) -> None:
        """Add sequences to the pool, if they come with paths that keep to the rule."""
        if paths is not None:
            self._pool = np.concatenate([self._pool[1 - POOL :], before[None]])
            self._legs = np.concatenate(
                [self._legs[1 - POOL :], self._time_per_length(paths)[None]]
            )
            self._paths = [*self._paths[1 - POOL :], paths]


def restricted(outcome: Outcome, run: Run) -> Outcome:
    """Reword an answer to an `AssetRouting` that was found under the rule.

    The problem allows revisits, so the proof and the bound are not its own, and move to the
    details. A start that breaks the rule is dropped, lest `solve` fall back on it.
    """
    routes = run.start.routes if isinstance(run.start, MissionPlan) else ()
    if any(len(set(route.nodes)) < len(route.nodes) for route in routes):
        run.start = None
    if outcome.plan is None:
        reason = NO_PATHS if outcome.proven else NO_PATHS_FOUND
    else:
        reason = f"{'The best' if outcome.proven else 'A'} routing {RULE}."
    details = {**outcome.details, "revisits": False, "restricted_proof": outcome.proven}
    details["restricted_bound"] = outcome.bound
    return replace(outcome, proven=False, bound=None, reason=reason, details=details)
