"""The interdictor: the player who delays sites. Every method for `DelayGame` works through it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from vrpi.assets.exact.asset_routing import prove, prove_paths, refuse_oversized
from vrpi.assets.path_router import NO_PATHS, NO_PATHS_FOUND, PathRouter
from vrpi.assets.problem import AssetRouting, DelayGame
from vrpi.assets.router import NO_ROUTING, Router, Routing
from vrpi.assets.search.asset_routing import anneal, default_moves
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Message, joined
from vrpi.model.validation import choice

Sites = frozenset[int]
EXACT_ROUTING_UP_TO = 10.0  # in `MissionProblem._size`
NOT_FOUND = "No routing was found."
ESTIMATE = "The value is an estimate: a better routing may lower it."
MARGIN = 1 + 1e-9  # a slower reply must be slower by more than rounding error


class _NoReply(Exception):
    """The router has no routing under some delays, so the play cannot go on."""


class Interdictor:
    """Values sets of sites by the router's best reply, and keeps the best set.

    Without `revisits` the router keeps to the paper's rule. `seconds` limits each exact routing.
    """

    def __init__(
        self,
        game: DelayGame,
        run: Run,
        routing: str = "auto",
        revisits: bool = True,
        seconds: float = math.inf,
    ) -> None:
        needs_exact = not revisits or seconds < math.inf
        small = AssetRouting(game.mission)._size <= EXACT_ROUTING_UP_TO
        exact = {"auto": small or needs_exact, "exact": True, "search": False}
        self.exact = exact[choice("routing", routing, exact)]
        if self.exact:
            refuse_oversized(game)
        elif needs_exact:
            raise InputError(
                Argument("routing", "search"),
                " can neither forbid revisits nor take a routing_time_limit.",
                Cure(
                    "Use ",
                    Argument("routing", "exact"),
                    ", with a routing_time_limit if the mission is large.",
                ),
            )
        self.game, self.run, self.revisits, self.seconds = game, run, revisits, seconds
        self.router = (Router if revisits else PathRouter)(game.mission)
        self.sites = range(len(game.mission.sites))
        self.replies: dict[Sites, Routing] = {}
        self.trace: list[dict[str, Any]] = []
        # `reason` says why the game has no answer, and is "" as long as it may have one.
        self.reason = self.router.unreachable()
        self.infeasible = bool(self.reason)  # whether the game is proven to have no routing
        self.router_infeasible = self.infeasible  # likewise for this router, revisits or not
        self.remark = ""  # why the play ended early
        self.router.adopt(run.start)
        if not self.reason:
            self._route_without_delays()

    def _route_without_delays(self) -> None:
        """Find a first routing, or note that there is none and how sure that is."""
        reply = self.reply(frozenset(), effort=5)
        if reply.before is not None:
            return
        self.router_infeasible = reply.proven
        if self.revisits:
            self.infeasible = reply.proven
            self.reason = NO_ROUTING if reply.proven else NOT_FOUND
        else:  # the game allows revisits, so it may still have a routing
            self.reason = NO_PATHS if reply.proven else NO_PATHS_FOUND

    @contextmanager
    def playing(self) -> Iterator[None]:
        """End the block on Ctrl-C, or once some delays leave the router without a routing."""
        with self.run.interruptible(), suppress(_NoReply):
            yield

    @property
    def best(self) -> Sites:
        """The set with the slowest reply, among the proven ones if there are any."""
        return max(self.replies, key=self._merit)

    def _merit(self, sites: Sites) -> tuple[float, ...]:
        return self.replies[sites].proven, self.replies[sites].value

    def reply(self, sites: Sites, enough: float = -1.0, effort: float = 1.0) -> Routing:
        """Return the best routing under these delays, or any whose value is at most `enough`."""
        router, known = self.router, self.replies.get(sites)
        router.delay(sites)
        if known is not None and (known.proven or effort <= 1):
            return known
        routing = router.recall(enough)
        if routing.value > enough and self.revisits and (not self.exact or routing.before is None):
            with self.run.part(0.2, int(effort * default_moves(router) / 30)) as part:
                part.seed += len(self.replies)
                routing = anneal(router, part, 0, warm=0.6 if effort <= 1 else 0.2)
        if routing.value > enough and self.exact:
            routing = self._prove(router, enough)
        if sites and routing.before is None:
            self._end_play(sites, routing.proven)
        if routing.value > enough or known is not None:
            self.replies[sites] = routing
            if routing.proven:
                self.run.report(routing.value)
        return routing

    def _end_play(self, sites: Sites, proven: bool) -> NoReturn:
        """Note that these delays got no routing, and leave the block of `playing`.

        Without revisits, two types may have to serve in opposite orders. Delays can then keep them
        from meeting within the window. Otherwise a limit has ended the router's search.
        """
        delays = f"With the sites {sorted(sites)} delayed"
        if proven:
            self.router_infeasible = True
            self.reason = Message(
                f"{delays}, every routing revisits a node.",
                Cure("Allow that with ", Argument("revisits", True), "."),
            )
        else:
            self.remark = f"{delays}, no routing was found in time, so the search ended there."
        raise _NoReply

    def _prove(self, router: Router, enough: float = -1.0) -> Routing:
        with self.run.part(1.0, None) as part:
            part.time_limit = min(self.seconds, self.run.remaining)
            if isinstance(router, PathRouter):
                return prove_paths(router, part, enough)
            return prove(router, part, enough)

    def effects(self, sites: Sites, choices: list[Sites]) -> list[float]:
        """Return the value of the reply to `sites` under other delays, if it kept to its paths."""
        reply = self.reply(sites)
        assert reply.before is not None
        return self.router.value_on_paths(reply.before, self.router.paths_of(reply), list(choices))

    def ranked_moves(self, sites: Sites) -> Iterator[Sites]:
        """Yield the sets one move away, first that from the least to the most effective site."""
        actions, free = sorted(sites), [site for site in self.sites if site not in sites]
        values = self.effects(sites, [sites - {a} for a in actions] + [sites | {b} for b in free])
        promise = rounded(np.add.outer(values[: len(actions)], values[len(actions) :]))
        for pair in np.argsort(-promise, axis=None, kind="stable"):
            dropped, added = divmod(pair, len(free))
            yield (sites - {actions[dropped]}) | {free[added]}

    def note(self, iteration: int, sites: Sites, value: float, accepted: bool, **more: Any) -> None:
        """Add a line to the trace. Iteration 0 is the greedy construction."""
        line = {"iteration": iteration, "sites": sorted(sites), "value": value}
        self.trace.append({**line, "accepted": accepted, **more})

    def outcome(self, proven: bool = False) -> Outcome:
        """Return the best set with its reply."""
        if self.reason:
            facts = {"revisits": False, "restricted_proof": self.router_infeasible}
            return Outcome(None, self.infeasible, None, self.reason, {} if self.revisits else facts)
        for sites, routing in self.replies.items():  # later routings may serve earlier sets too
            if not routing.proven:
                self.router.delay(sites)
                self.replies[sites] = min(routing, self.router.recall(), key=lambda r: r.value)
        best = self.best
        routing = self.replies[best]
        # A delay never speeds a routing up, so any routing with all sites delayed gives a bound.
        self.router.delay(self.sites)
        slowest = self.router.recall()
        bound = None if slowest.before is None else slowest.value
        self.router.delay(best)
        assert routing.before is not None
        details = {
            "estimate": not routing.proven,
            "no_delay": self.replies[frozenset()].value,
            "routings": len(self.replies),
            "trace": self.trace,
        }
        reason = joined(" ", ["" if routing.proven else ESTIMATE, self.remark])
        plan = self.router.plan(routing.before, routing.paths)
        outcome = Outcome(plan, proven, bound, reason, details)
        return outcome if self.revisits else self._restricted(outcome, best)

    def _restricted(self, outcome: Outcome, sites: Sites) -> Outcome:
        """Reword an answer that was found against a router that may not revisit a node.

        The game's own router may, so the value is proven only if revisits gain nothing. The
        bound is the value of a valid routing with every site delayed, and holds for both games.
        """
        router, reply = Router(self.game.mission, sites), self.replies[sites]
        router.adopt(outcome.plan)
        free = self._prove(router)
        details = {
            **outcome.details,
            "estimate": not free.proven or reply.value > free.value * MARGIN,
            "revisits": False,
            "with_revisits": free.value if free.proven else None,
            "restricted_proof": outcome.proven,
            "unproven_routings": sum(not routing.proven for routing in self.replies.values()),
        }
        reason = "Revisits were forbidden, and a router that revisits may do better."
        if not details["estimate"]:
            reason = "Revisits were forbidden, which at these sites costs the router nothing."
        if outcome.proven:
            reason = f"{reason} Under that rule no other sites delay more."
        reason = joined(" ", [reason, outcome.reason])
        return replace(outcome, proven=False, reason=reason, details=details)


def rounded(values: Any) -> np.ndarray:
    """Keep 12 significant digits, so that rounding error breaks no tie in any unit."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(mantissas * 2**40), exponents - 40)
