"""The methods for `DelayGame`: the paper's GCH, SA and eSA, and our exact method and search."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import chain, count, pairwise
from typing import Any

import numpy as np

from vrpi.assets.problem import AssetRouting, DelayGame
from vrpi.assets.router import Router, Routing
from vrpi.assets.routing import NO_ROUTING, default_moves, refuse_oversized
from vrpi.errors import choice, integer, number, probability
from vrpi.running import Outcome, Run

Sites = frozenset[int]
EXACT_ROUTING_UP_TO = 10.0  # in `MissionProblem._size`
PAPER_ITERATIONS = 45
SEARCH_ITERATIONS = 150
TIE = 1 + 1e-9


class Interdictor:
    """Values sets of sites by the router's best reply, and keeps the best set."""

    def __init__(self, game: DelayGame, run: Run, routing: str = "auto") -> None:
        small = AssetRouting(game.mission)._size <= EXACT_ROUTING_UP_TO
        self.exact = {"auto": small, "exact": True, "search": False}[
            choice("routing", routing, ("auto", "exact", "search"))
        ]
        if self.exact:
            refuse_oversized(game)
        self.game, self.run, self.router = game, run, Router(game.mission)
        self.sites = range(len(game.mission.sites))
        self.replies: dict[Sites, Routing] = {}
        self.trace: list[dict[str, Any]] = []
        self.reason = self.router.unreachable()
        self.router.adopt(run.start)
        if not self.reason and self.reply(frozenset(), effort=5).before is None:
            self.reason = (
                NO_ROUTING if self.replies[frozenset()].proven else "No routing was found."
            )

    @property
    def best(self) -> Sites:
        """The set with the slowest reply, among the proven ones if there are any."""
        return max(
            self.replies, key=lambda sites: (self.replies[sites].proven, self.replies[sites].value)
        )

    def reply(self, sites: Sites, enough: float = -1.0, effort: float = 1.0) -> Routing:
        """Return the best routing under these delays, or any whose value is at most `enough`."""
        router, known = self.router, self.replies.get(sites)
        router.delay(sites)
        if known is not None and (known.proven or effort <= 1):
            return known
        routing = router.recall(enough)
        if routing.value > enough and (not self.exact or routing.before is None):
            with self.run.part(0.2, int(effort * default_moves(router) / 30)) as part:
                part.seed += len(self.replies)
                routing = router.anneal(part, 0, warm=0.6 if effort <= 1 else 0.2)
        if routing.value > enough and self.exact:
            routing = router.prove(self.run, enough)
        if routing.value > enough or known is not None:
            self.replies[sites] = routing
            if routing.proven:
                self.run.report(routing.value)
        return routing

    def effects(self, sites: Sites, choices: list[Sites]) -> list[float]:
        """Return the value of the reply to `sites` under other delays, if it kept to its paths."""
        before = self.reply(sites).before
        assert before is not None
        return self.router.value_on_paths(before, self.router.paths(before), list(choices))

    def greedy(self) -> Sites:
        """GCH: add the site that most delays the present best routing, then route again."""
        sites: Sites = frozenset(getattr(self.run.start, "delayed", ()))
        if len(sites) <= self.game.actions and sites <= set(self.sites):
            self.reply(sites, effort=5)  # the answer is then no worse than the start
        sites = frozenset()
        while len(sites) < self.game.actions and self.run.remaining > 0:
            larger = [sites | {site} for site in self.sites if site not in sites]
            sites = larger[int(np.argmax(np.round(self.effects(sites, larger), 9)))]
            self.note(0, sites, self.reply(sites).value, True)
        return sites

    def ranked_moves(self, sites: Sites) -> Iterator[Sites]:
        """Yield the sets one move away, first moving the feeblest action to the best site."""
        actions, free = sorted(sites), [site for site in self.sites if site not in sites]
        values = self.effects(sites, [sites - {a} for a in actions] + [sites | {b} for b in free])
        promise = np.add.outer(values[: len(actions)], values[len(actions) :]).round(9)
        for pair in np.argsort(-promise, axis=None, kind="stable"):
            yield sites - {actions[pair // len(free)]} | {free[pair % len(free)]}

    def note(self, iteration: int, sites: Sites, value: float, accepted: bool, **more: Any) -> None:
        """Add a line to the trace. Iteration 0 is the greedy construction."""
        line = {
            "iteration": iteration,
            "sites": sorted(sites),
            "value": value,
            "accepted": accepted,
        }
        self.trace.append(line | more)

    def outcome(self, proven: bool = False) -> Outcome:
        """Return the best set with its reply."""
        if self.reason:
            return Outcome(proven=self.reason != "No routing was found.", reason=self.reason)
        for sites, routing in self.replies.items():  # later routings may serve earlier sets too
            if not routing.proven:
                self.router.delay(sites)
                self.replies[sites] = min(routing, self.router.recall(), key=lambda r: r.value)
        best = self.best
        routing = self.replies[best]
        self.router.delay(self.sites)
        bound = self.router.recall().value
        self.router.delay(best)
        assert routing.before is not None
        details = {"estimate": not routing.proven, "no_delay": self.replies[frozenset()].value}
        details |= {"routings": len(self.replies), "trace": self.trace}  # type: ignore[dict-item]
        reason = (
            "" if routing.proven else "The value is an estimate: a better routing may lower it."
        )
        return Outcome(self.router.plan(routing.before), proven, bound, reason, details)


def gch(game: DelayGame, run: Run, routing: str = "auto") -> Outcome:
    """The greedy construction. `routing` is "exact", "search", or "auto" to choose by size."""
    player = Interdictor(game, run, routing)
    with run.interruptible():
        if not player.reason:
            player.greedy()
    return player.outcome()


def sa(
    game: DelayGame,
    run: Run,
    temperature: float = 5.0,
    cooling: float = 0.9,
    acceptance: float | None = None,
    routing: str = "auto",
) -> Outcome:
    """From GCH, move a random action to a random free site, for 45 iterations.

    Parameters
    ----------
    temperature, cooling
        A loss of Δ percent is accepted with chance exp(-Δ / T), and T shrinks by `cooling`.
    acceptance
        A fixed chance to accept a loss, in place of annealing.
    """
    return _anneal(Interdictor(game, run, routing), temperature, cooling, acceptance, None)


def esa(
    game: DelayGame,
    run: Run,
    temperature: float = 5.0,
    cooling: float = 0.9,
    acceptance: float | None = None,
    tabu: int = 30,
    routing: str = "auto",
) -> Outcome:
    """Like `sa`, but move the least effective action to the most effective free site.

    The last `tabu` sets that were examined are skipped.
    """
    player = Interdictor(game, run, routing)
    return _anneal(player, temperature, cooling, acceptance, integer("tabu", tabu, low=1))


def _anneal(
    player: Interdictor,
    temperature: float,
    cooling: float,
    acceptance: float | None,
    tabu: int | None,
) -> Outcome:
    run, rng = player.run, np.random.default_rng(player.run.seed)
    temperature, cooling = number("temperature", temperature), probability("cooling", cooling)
    acceptance = None if acceptance is None else probability("acceptance", acceptance)
    with run.interruptible():
        current = frozenset() if player.reason else player.greedy()
        recent = deque([current], maxlen=tabu)
        for iteration in range(
            1, 1 + (PAPER_ITERATIONS if run.iterations is None else run.iterations)
        ):
            if run.remaining <= 0 or not 0 < len(current) < len(player.sites):
                break
            if tabu is None:
                free = [site for site in player.sites if site not in current]
                candidate = current - {int(rng.choice(sorted(current)))} | {int(rng.choice(free))}
            else:
                moves = (sites for sites in player.ranked_moves(current) if sites not in recent)
                candidate = next(chain(moves, player.ranked_moves(current)))
                recent.append(candidate)
            value, present = player.reply(candidate).value, player.reply(current).value
            loss = 100 * (1 - value * TIE / present) if present else 0.0
            odds = (
                math.exp(-max(loss, 0) / max(temperature, 1e-12))
                if acceptance is None
                else acceptance
            )
            accepted = bool(loss <= 0 or rng.random() < odds)
            player.note(iteration, candidate, value, accepted, temperature=temperature)
            current, temperature, run.done = (
                candidate if accepted else current,
                temperature * cooling,
                iteration,
            )
    return player.outcome()


def exact(game: DelayGame, run: Run) -> Outcome:
    """Prove the best interdiction, by branching on the sites that touch a good routing.

    If some routing under the sites chosen so far is no slower than the best value known, a
    better choice must add a site that touches that routing. `iterations` limits the nodes.
    """
    player, finished = Interdictor(game, run, "exact"), False
    covering = [set(site) for site in game.mission.sites]
    with run.interruptible():
        if not player.reason:
            player.greedy()
            waiting: list[tuple[Sites, Sites]] = [(frozenset(), frozenset())]
            best = player.replies[player.best].value
            while waiting and run.remaining > 0 and run.done != run.iterations:
                sites, barred = waiting.pop()
                routing = player.reply(sites, best * TIE)
                if routing.before is None or (routing.value > best * TIE and not routing.proven):
                    break
                best, run.done = routing.value if routing.value > best * TIE else best, run.done + 1
                if len(sites) < game.actions:
                    used = {
                        arc
                        for path in player.router.paths(routing.before).values()
                        for arc in pairwise(path)
                    }
                    touching = [
                        k for k in player.sites if k not in sites | barred and covering[k] & used
                    ]
                    waiting += [
                        (sites | {k}, barred | set(touching[:i])) for i, k in enumerate(touching)
                    ]
            else:
                finished = not waiting and player.replies[player.best].proven
    return player.outcome(finished)


def search(game: DelayGame, run: Run, routing: str = "auto") -> Outcome:
    """Climb by the most promising moves, and jump when they run out. An iteration tries one set.

    Remembered routings dismiss most sets at once. With heuristic routing, a set that looks best
    is routed again with more effort before it is believed.
    """
    player, rng = Interdictor(game, run, routing), np.random.default_rng(run.seed)
    budget = run.iterations
    if budget is None and run.time_limit is None:
        budget = SEARCH_ITERATIONS * (10 if player.exact else 1)
    with run.interruptible():
        current = frozenset() if player.reason else player.greedy()
        tried = {current}
        total = math.comb(len(player.sites), len(current))
        value = player.reply(current, effort=5).value if current else 0.0
        while len(tried) < total and run.remaining > 0 and run.done != budget:
            run.done += 1
            moves = (
                sites
                for sites, _ in zip(
                    player.ranked_moves(current), range(8 * len(current)), strict=False
                )
            )
            candidate = next((sites for sites in moves if sites not in tried), None)
            if candidate is None:
                candidate, value = _jump(player, rng, len(current), tried), -1.0
            tried.add(candidate)
            if player.reply(candidate, value * TIE).value > value * TIE:
                record = candidate == player.best
                found = player.reply(candidate, effort=5 if record else 1).value
                current, value = (candidate, found) if found > value else (current, value)
    return player.outcome()


def _jump(player: Interdictor, rng: Any, size: int, tried: set[Sites]) -> Sites:
    """Return an untried set that keeps as much of the best one as a few draws allow."""
    for attempt in count():
        kept = rng.permutation(sorted(player.best))[: max(0, size - 2 - attempt // 5)].tolist()
        others = [site for site in rng.permutation(len(player.sites)).tolist() if site not in kept]
        if (sites := frozenset(kept + others[: size - len(kept)])) not in tried:
            return sites
    raise AssertionError
