"""Several plans that exchange routes.

Coolings end in different plans, and each has found some good routes that the others have not. So a
round that is long enough goes to a population. It begins with the best plan so far, and with
*founders*, which are cooled from nothing. Then come the *children*: each is one member with a few
routes of another, and gets a short cooling that begins warm. Every thread cools one plan at a time.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vrpi.delivery.search.plans import Visit, best_visits, start_over
from vrpi.delivery.search.state import Search
from vrpi.delivery.search.teams import best_objective, going_on_from, joined_best
from vrpi.kernels.compiler import Record, copied
from vrpi.kernels.cooling import begin_cooling, iterations_left_in_round, round_end, used

# A round gets this many members, times the root of its iterations, over the number of customers.
# So in a longer round, the founders grow as much in number as in length.
MEMBERS, MOST_MEMBERS = 0.9, 16
FOUNDING_SHARE = 0.4  # of the round, less the part of the one member that is already there
CHILD_ITERATIONS = 20  # for each customer
CHILD_HEAD_START = 0.45  # the part of the cooling that a child skips
MOST_EXCHANGED = 2  # routes
SPACING = 0.1  # the arcs in which members should differ as a round begins, for each customer


class Member(NamedTuple):
    """The best plan of one cooling."""

    cost: float
    routes: list[list[Visit]]
    nodes: list[set[int]]  # of each route
    arcs: set[tuple[int, int]]  # whichever way they are driven
    state: Record  # at the end of the cooling, whose prices on load suit these routes


def affordable_members(chains: list[Search], clock: Record) -> float:
    """Return the size of a population for the rest of the present round."""
    iterations = len(chains) * iterations_left_in_round(clock)
    return MEMBERS * math.sqrt(iterations) / len(chains[0].graph.customers)


class Population:
    """Chains that go on from a `leader`'s plan and a `clock`, and meet at a fixed `interval`."""

    def __init__(self, chains: list[Search], leader: Search, clock: Record, interval: int) -> None:
        self.kept = joined_best([leader])
        self.chains = [going_on_from(chain, leader.state, clock) for chain in chains]
        for chain in self.chains:
            chain.state.best = math.inf
        self.clock, self.interval = self.chains[0].clock, interval
        self.customers = len(chains[0].graph.customers)
        self.rng = np.random.default_rng(chains[0].rng)
        self._begin_round()

    def leader(self) -> Search:
        """Return a chain whose best plan is the best of all. It cannot go on searching."""
        best = min(self.chains, key=best_objective)
        if best_objective(best) < best_objective(self.kept):
            self.kept = joined_best([best])
        return self.kept

    def meet(self) -> list[Search]:
        """Give each chain that has ended its cooling another plan, and return all chains."""
        self.leader()  # saves the best plan, before its chain starts over
        if self.round_end <= used(self.clock) < 1:
            self._begin_round()
        for chain in self.chains:
            clock = chain.clock
            if clock.iteration >= clock.cycle_began + clock.set_length:
                if best_objective(chain) < math.inf:
                    self._admit(_member(chain))
                self._begin_plan(chain)
        return self.chains

    def _begin_round(self) -> None:
        """Keep only the best plan, since the other members have become too much like it."""
        self.members = [_member(self.kept)]
        self.round_began, self.round_end = used(self.clock), round_end(self.clock)
        size = math.ceil(affordable_members(self.chains, self.clock))
        self.size = min(max(2, size), MOST_MEMBERS)
        self.founders_to_come = max(self.size - 1, len(self.chains))
        founding = FOUNDING_SHARE * len(self.chains) * iterations_left_in_round(self.clock)
        self.founder_iterations = founding / (self.founders_to_come + 1)

    def _begin_plan(self, chain: Search) -> None:
        """Start a chain on the next founder or child."""
        if self.founders_to_come:
            self.founders_to_come -= 1
            start_over(chain, [], self.kept.state)
            iterations, head_start = self.founder_iterations, 0.0
        else:
            # If no founder has found a plan, the only member is both parents.
            order = self.rng.permutation(len(self.members))
            donor, receiver = self.members[order[0]], self.members[order[-1]]
            start_over(chain, _crossed(donor, receiver, self.rng), receiver.state)
            iterations, head_start = CHILD_ITERATIONS * self.customers, CHILD_HEAD_START
        meetings = max(1, round(iterations / self.interval))  # so that it ends at one
        begin_cooling(chain.clock, meetings * self.interval, head_start)

    def _admit(self, new: Member) -> None:
        """Add a member. The worst that is too like a better one makes room, or else the worst.

        The spacing shrinks over the round, so that the members explore first and agree later.
        """
        members = self.members = sorted([*self.members, new], key=lambda member: member.cost)
        if len(members) <= self.size:
            return
        left = np.interp(used(self.clock), (self.round_began, self.round_end), (1, 0))
        spacing = SPACING * self.customers * left
        too_like = (
            k
            for k in reversed(range(len(members)))
            if any(len(members[k].arcs - better.arcs) <= spacing for better in members[:k])
        )
        del members[next(too_like, -1)]


def _member(chain: Search) -> Member:
    routes = best_visits(chain)
    walks = [[node for node, _, _ in route] for route in routes]
    arcs = {(a, b) if a < b else (b, a) for walk in walks for a, b in pairwise([0, *walk, 0])}
    return Member(best_objective(chain), routes, list(map(set, walks)), arcs, copied(chain.state))


def _crossed(donor: Member, receiver: Member, rng: np.random.Generator) -> list[list[Visit]]:
    """Return a few routes of `donor`, and then those of `receiver` but the most similar.

    The first is drawn at random. Each further one serves the most nodes that have lost their route.
    """
    offered, kept = rng.permutation(len(donor.routes)).tolist(), list(range(len(receiver.routes)))
    given: list[int] = []
    gained: set[int] = set()
    lost: set[int] = set()
    count = int(rng.integers(1, MOST_EXCHANGED + 1))
    for _ in range(min(count, len(offered), len(kept))):
        given.append(_take_most_like(offered, donor, lost))
        gained |= donor.nodes[given[-1]]
        lost |= receiver.nodes[_take_most_like(kept, receiver, gained)]
    return [donor.routes[r] for r in given] + [receiver.routes[r] for r in kept]


def _take_most_like(routes: list[int], member: Member, nodes: set[int]) -> int:
    """Remove from `routes` the first that has the most of these nodes, and return it."""
    best = max(routes, key=lambda r: len(member.nodes[r] & nodes))
    routes.remove(best)
    return best
