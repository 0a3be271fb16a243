"""The search tree: price, cut and split the branch with the lowest bound, until none is left."""

import heapq
import math
from itertools import count

import numpy as np

from vrpi.delivery.bounds.cost import violated_sets
from vrpi.delivery.bounds.routes.branching import best_split
from vrpi.delivery.bounds.routes.master import Branch, Master, Rule
from vrpi.delivery.bounds.routes.pricing import EXACT, LOOSE, QUICK, Pricer
from vrpi.delivery.bounds.routes.relaxation import Column, Relaxation
from vrpi.delivery.bounds.routes.support import best_on
from vrpi.engine.run import Run
from vrpi.model.network import MAX_ROUTES
from vrpi.model.plan import TOLERANCE

FIRST_CEILING = 1000.0  # the first ceiling, in the LP's unit of cost
SMOOTHING = 0.6  # the weight of the earlier duals, against the LP's (Wentges 1997)
KEPT_COLUMNS = 8  # for each node, when an LP is built anew
MOST_COLUMNS = 30  # for each node, before it is
MIN_GAIN = 0.05  # a round of cuts that closes a smaller share of the gap is the last
MIN_GAIN_AT_ROOT = 0.005


class Tree:
    """Looks for plans that cost less than `ceiling`. `best` holds any that it has found."""

    def __init__(
        self,
        model: Relaxation,
        ceiling: float,
        columns: list[Column],
        run: Run,
        most_work: float,
        smoothing: float = SMOOTHING,
    ) -> None:
        self.model, self.run, self.unit = model, run, ceiling / FIRST_CEILING
        self.cost = np.where(model.cost <= ceiling, model.cost / self.unit, np.inf)
        self.ceiling, self.best, self.branches = FIRST_CEILING, list[Column](), 0
        self.pricer, self.generator = Pricer(model, run, most_work), np.random.default_rng(run.seed)
        self.vehicles = min(model.vehicles or MAX_ROUTES, MAX_ROUTES)
        self.cheapest_trip = float(
            self.cost[0].min() + self.cost[:, 0].min()
        )  # no route costs less
        fleet = Rule(np.flatnonzero(model.tail == 0), -1, -self.vehicles)
        root = Branch((fleet,), np.arange(model.size)[None] > 0, columns, visits=False)
        self.open = [(0.0, 0, root)]  # a heap of (bound, order, branch)
        self.order = count(1)  # breaks ties in the heap
        self.stuck = math.inf  # the least bound of the parts that cannot be split any further
        self.smoothing = smoothing
        self.checkpoint = 0.5  # the share of the run at which to get a bound, however slow the LP
        self.current = math.inf  # the bound of the branch at hand

    @property
    def cutoff(self) -> float:
        """A branch with this bound has no plan that is worth finding."""
        margin = min(1e-3 / self.unit, 10 * TOLERANCE * FIRST_CEILING)  # for rounding errors
        # If all costs are whole numbers, a better plan is cheaper by at least 1.
        step = 1 / self.unit - margin if self.model.whole else 0.0
        return self.ceiling - max(step, TOLERANCE / 2 * self.ceiling)

    @property
    def bound(self) -> float:
        """No plan costs less. It is valid at any time, also after Ctrl-C."""
        least = min(self.current, self.stuck, self.open[0][0] if self.open else math.inf)
        if least >= self.cutoff:
            return round(self.ceiling * self.unit) if self.model.whole else self.ceiling * self.unit
        least *= self.unit * (1 - TOLERANCE)
        return math.ceil(least) if self.model.whole else least

    def grow(self) -> None:
        """Work until the bound meets the ceiling, or the run is over."""
        while (
            self.open and self.open[0][0] < min(self.cutoff, self.stuck) and not self.pricer.spent
        ):
            self.current = self.open[0][0]
            master = self._solve(heapq.heappop(self.open)[2])
            self.branches += 1
            if master is None:
                self.stuck = min(self.stuck, self.current)
            elif self.current < self.cutoff:
                branch = master.branch(KEPT_COLUMNS * self.model.size)
                rules = best_split(master, self.ceiling, self.generator, self.run)
                if not rules:  # all numbers of vehicles are whole
                    rules = self._solve_on_used_links(master)
                for rule in rules:
                    child = branch._replace(rules=(*branch.rules, rule))
                    heapq.heappush(self.open, (self.current, next(self.order), child))
            self.current = math.inf

    def _solve_on_used_links(self, master: Master) -> list[Rule]:
        """Find the best plan on the links of whole vehicles. Any other plan uses one more link."""
        used = master.flows().ravel() > 0
        bound, plan = best_on(self.model, self.cost, np.flatnonzero(used), self.cutoff, self.run)
        if plan:
            self.best, self.ceiling = plan, sum(self.cost.flat[route.links].sum() for route in plan)
        self.stuck = min(self.stuck, max(bound, self.current))
        return [Rule(np.flatnonzero(~used), 1, 1)]

    def _master(self, branch: Branch) -> Master:
        heads = self.model.head
        columns = [c for c in branch.columns if self.pricer.allows(heads[c.links[:-1]])]
        return Master(self.model, self.cost, 2 * FIRST_CEILING, branch._replace(columns=columns))

    def _solve(self, branch: Branch) -> Master | None:
        """Raise `current` by rounds that forbid cycles and add cuts. `None` if that failed.

        Cuts pay a route for a mere visit, which makes pricing far slower. So the root goes without
        them while forbidding cycles gains much.
        """
        before = -math.inf
        while True:
            master = self._generate_columns(self._master(branch))
            if master is None or self.current >= self.cutoff:
                return master
            value, at_root = master.program.value, self.branches == 0 and branch.visits
            min_gain = MIN_GAIN_AT_ROOT if at_root else MIN_GAIN
            stalled = value - before < min_gain * (self.ceiling - value)
            learned = self.pricer.remember(self.model.head[c.links[:-1]] for c, _ in master.used())
            before, branch = value, master.branch(KEPT_COLUMNS * self.model.size)
            if branch.visits:
                sets = violated_sets(master.flows().sum(axis=2), master.loads, self.generator)
                if stalled or not (learned or len(sets)):
                    return master
                branch = branch._replace(sets=np.vstack([branch.sets, sets]))
            elif stalled or not learned:
                before, branch = -math.inf, branch._replace(visits=True)

    def _generate_columns(self, master: Master) -> Master | None:
        """Add routes until none helps. Any duals give a bound, once all routes are priced."""
        center, size = None, self.model.size
        while not self.pricer.spent and master.program.solve(self.run):
            if len(master.columns) > MOST_COLUMNS * size:
                branch = master.branch(KEPT_COLUMNS * size)
                master = self._master(branch._replace(sets=master.sets))
                if not master.program.solve(self.run):
                    return None
            duals, weight = master.program.duals, self.smoothing
            center = duals if center is None else weight * center + (1 - weight) * duals
            # Cheap searches come first, and the first one that finds a route ends the round.
            tries = [(duals, LOOSE), (duals, EXACT)]
            if self.branches == 0:
                tries.insert(0, (center, QUICK))
                if self.pricer.used > self.checkpoint:
                    tries.insert(0, (center, EXACT))
                    self.checkpoint = (1 + self.pricer.used) / 2
            for point, effort in tries:
                columns, least = self.pricer.search(master.prices(point), effort)
                self._raise_bound(float(master.floors @ point), least)
                if self.current >= self.cutoff:
                    return master
                if master.add_columns(columns, improving=True):
                    break
            else:
                return master if least > -math.inf else None
            self.run.report()
        return None

    def _raise_bound(self, value: float, least: float) -> None:
        """A plan costs the duals' `value`, plus at least `least` for each of its routes."""
        # `least` is not positive, so count the most routes that a plan below the ceiling can have.
        routes = min(
            self.vehicles, self.ceiling / self.cheapest_trip if self.cheapest_trip else math.inf
        )
        self.current = max(self.current, min(value + max(routes, 1) * least, self.ceiling))
