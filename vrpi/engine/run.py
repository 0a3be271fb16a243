"""One call of a method: its limits, clock and history, and what it hands back."""

import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from vrpi.engine import ctrl_c
from vrpi.model.plan import Plan
from vrpi.model.problem import Problem
from vrpi.model.result import Progress, Result

UNFINISHED = "The limit came before the proof."
INTERRUPTED = "Interrupted by Ctrl-C."
LEAST_IMPROVEMENT = 1e-9  # relative; a smaller one is rounding, and stays out of the history
_ONGOING: ContextVar[tuple["Run", ...]] = ContextVar("runs", default=())


@dataclass(frozen=True)
class Outcome:
    """A method's answer: its plan, and what it claims beyond that.

    `solve` checks the plan, and discards a claim that a valid plan beats, with a warning. It cannot
    verify the other claims of your own method. So their result has `details["claimed"]`, its
    summary says so, and its status is never "optimal" or "infeasible".

    Parameters
    ----------
    plan
        The best plan found, or `None`.
    proven
        Whether the plan is optimal or, if there is none, none exists. From your own method, a
        claim of optimality becomes a claimed bound that equals the objective.
    bound
        A finite limit on the best objective, or `None`. It is a lower one for a cost, and an upper
        one where the objective is maximized.
    reason
        Why there is no plan, or why the method stopped.
    details
        What to add to `Result.details`, by name: numbers, text, and lists and dictionaries of
        those. Arrays and tuples become lists, as they would in a saved file.

    Examples
    --------
    >>> def tour(problem):
    ...     farthest = problem.network.cost[0].max()
    ...     return vrpi.Outcome(vrpi.Plan([vrpi.Route([0, 1, 2, 0])]), bound=2 * farthest)
    >>> vrpi.register_method(vrpi.ReliableRouting, "tour", tour)
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> result = vrpi.solve(vrpi.ReliableRouting(network), "tour")
    >>> result.status, result.objective, result.bound, result.details["claimed"]
    ('feasible', 12.0, 10.0, True)
    """

    plan: Plan | None = None
    proven: bool = False
    bound: float | None = None
    reason: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)


class Checked(NamedTuple):
    """A plan that has passed a problem's check, with its objective."""

    problem: Problem
    plan: Plan
    objective: float


@dataclass
class Run:
    """The limits of one solve, and its record so far."""

    time_limit: float | None = None
    iterations: int | None = None
    seed: int = 0
    threads: int = 1
    start: Plan | None = None
    maximize: bool = False
    watcher: Callable[[Progress, float], object] | None = None
    history: list[Progress] = field(default_factory=list)
    interrupted: bool = False
    done: int = 0  # iterations so far, in each chain
    began: float = field(default_factory=time.perf_counter)  # for a part, on the whole's clock
    earlier: Result | None = None  # the result that `start` came from
    whole: "Run | None" = None  # the run that this one is a part of
    valid_start: Checked | None = None  # `start`, if it is an answer as it is
    may_compile: bool = True  # after Ctrl-C, only to finish a plan that it has found

    @property
    def seconds(self) -> float:
        """The time used so far."""
        now = self.whole.seconds if self.whole else time.perf_counter()
        return now - self.began

    @property
    def remaining(self) -> float:
        """The seconds left: infinite without a limit, and none after Ctrl-C."""
        if self.interrupted:
            return 0.0
        return math.inf if self.time_limit is None else max(0.0, self.time_limit - self.seconds)

    @property
    def best(self) -> float | None:
        """The best objective reported so far."""
        return self.history[-1].objective if self.history else None

    def knows_a_plan_for(self, problem: Problem) -> bool:
        """Return whether the start shows that this very problem has a plan."""
        return self.valid_start is not None and self.valid_start.problem is problem

    def charge_only(self, seconds: float, since: float) -> None:
        """Count just `seconds` since the clock read `since`: a solve's time, less compilation."""
        excused = self.seconds - since - seconds
        outermost = self
        while outermost.whole is not None:  # its clock drives those of all its parts
            outermost = outermost.whole
        outermost.began += excused

    def budget(self, default: int) -> int | None:
        """Return the limit on iterations, which is `default` if the run has no limit at all."""
        return default if self.iterations is None and self.time_limit is None else self.iterations

    def record(self, objective: float) -> None:
        """Add `objective` to the history if it is the best so far."""
        sign = -1 if self.maximize else 1
        if self.best is None or sign * (self.best - objective) > LEAST_IMPROVEMENT * abs(objective):
            self.history.append(Progress(self.seconds, self.done, float(objective)))

    def finish(self, objective: float) -> None:
        """End the history with the checked objective, in place of a kernel's rounded one."""
        self.record(objective)
        self.history[-1] = self.history[-1]._replace(objective=objective)

    def report(self, objective: float | None = None, fraction: float = 0.0) -> None:
        """Record the best objective, and tell the watcher that `fraction` of the work is done."""
        if objective is not None and math.isfinite(objective):
            self.record(objective)
        if self.watcher is not None:
            if self.time_limit:
                fraction = max(fraction, self.seconds / self.time_limit)
            self.watcher(Progress(self.seconds, self.done, self.best), min(fraction, 1.0))

    @contextmanager
    def opening(self, iterations: int) -> Iterator[Self]:
        """Limit the run to one chain, `iterations` and half its time, to find a first plan."""
        limits = self.iterations, self.threads
        self.iterations, self.threads = iterations, 1
        try:
            with self.shortened(0.5):
                yield self
        finally:
            (self.iterations, self.threads), self.done = limits, 0

    @contextmanager
    def shortened(self, share: float) -> Iterator[None]:
        """Limit the run to a share of the time that is left."""
        limit = self.time_limit
        if limit is not None:
            self.time_limit = limit - (1 - share) * self.remaining
        try:
            yield
        finally:
            self.time_limit = limit

    @contextmanager
    def part(
        self, share: float, iterations: int | None, start: Plan | None = None
    ) -> Iterator["Run"]:
        """Yield a run for a subproblem, with one thread and a share of the time that is left."""
        part = Run(
            time_limit=None if self.time_limit is None else share * self.remaining,
            iterations=iterations,
            seed=self.seed,
            start=start,
            watcher=lambda *_: self.report(),
            interrupted=self.interrupted,
            began=self.seconds,
            whole=self,
        )
        try:
            yield part
        finally:
            self.interrupted |= part.interrupted

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """End the block on Ctrl-C, so that the code after it can return the best plan so far.

        A second press passes through.
        """
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
            if ctrl_c.is_ending():
                raise

    @contextmanager
    def ongoing(self) -> Iterator[None]:
        """Like `interruptible`, and a solve within the block that is interrupted ends this run.

        That reaches even a plain `solve` in a user's method, which knows nothing of this run.
        Presses are counted only in such a block, so every call that swallows one needs it.
        """

        def stop() -> None:
            self._interrupt()
            if not self.done and not self.history:
                give_up_compiling()

        token = _ONGOING.set((*ongoing_runs(), self))
        try:
            with ctrl_c.listening(stop, raises=True), self.interruptible():
                yield
        finally:
            _ONGOING.reset(token)
            if self.interrupted:
                self._interrupt()

    def undisturbed(self) -> AbstractContextManager[None]:
        """Return a context in which a first Ctrl-C only marks the run, and the block goes on."""
        return ctrl_c.listening(self._interrupt, raises=False)

    def _interrupt(self) -> None:
        for run in (*ongoing_runs(), self):
            run.interrupted = True


def ongoing_runs() -> tuple[Run, ...]:
    """Return the runs that have not ended, from the outermost to the innermost."""
    return _ONGOING.get()


def give_up_compiling() -> None:
    """Let the ongoing runs use only the kernels that are compiled already."""
    for run in ongoing_runs():
        run.may_compile = False


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
