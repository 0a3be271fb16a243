"""How the chains of an annealing work together: not at all, in teams, or on a population."""

import math

import numpy as np

from vrpi.delivery.search.population import Population, affordable_members
from vrpi.delivery.search.state import Search
from vrpi.delivery.search.teams import Team, best_objective
from vrpi.kernels.compiler import Array
from vrpi.kernels.tours import EMPTY

BETWEEN_MEETINGS = 600  # iterations
TEAM_ROUTES, TEAM_CUSTOMERS = 4, 40  # for each chain; with fewer, they had better search alone
# A population needs routes to exchange. Repeated cooling solves a smaller network just as well, and
# one long cooling does more with a round that affords fewer members.
POPULATION_ROUTES, POPULATION_CUSTOMERS, POPULATION_MEMBERS = 3, 20, 4
# Above this price on load, in base prices, only the safest arcs will do. A child's cooling is then
# too short to make its routes fit again at a fair cost.
POPULATION_LOAD_PRICE = 5.0


class Crew:
    """All chains of an annealing. Each searches alone, until a meeting finds a better way."""

    def __init__(self, chains: list[Search]) -> None:
        self.chains = chains  # the list that is being run, which a meeting changes in place
        self.whole = list(chains)  # these keep room for all routes, unlike the parts of a team
        self.teams: list[Team] = []
        self.population: Population | None = None
        customers = len(chains[0].graph.customers)
        self.largest_team = min(len(chains), customers // TEAM_CUSTOMERS)
        # The routes of a fleet, or of a `Fulfillment`, depend on each other in more ways.
        self.may_cooperate = bool(chains[0].has.scans) and customers >= POPULATION_CUSTOMERS

    def leader(self) -> Search | None:
        """Return a chain with the best plan, or `None` if none has been found."""
        if self.population:
            return self.population.leader()
        leader = min([team.leader() for team in self.teams] or self.chains, key=best_objective)
        return None if math.isinf(leader.state.best) else leader

    def meet(self) -> None:
        """Give the chains their next work."""
        if not self.may_cooperate:
            return
        if not self.population:
            self._consider_a_population()
        if self.population:
            self.chains[:] = self.population.meet()
            return
        if not self.teams and self.largest_team > 1:
            self._consider_teams()
        if self.teams:
            self.chains[:] = [part for team in self.teams for part in team.meet()]

    def _consider_a_population(self) -> None:
        clock = max((chain.clock for chain in self.chains), key=lambda clock: clock.iteration)
        if affordable_members(self.whole, clock) < POPULATION_MEMBERS:
            return
        leader, state = self.leader(), self.chains[0].state
        if leader is None or state.load_price > POPULATION_LOAD_PRICE * state.base_price:
            return
        routes = leader.tours.best_routes[: leader.tours.counts.best_span]
        if _count_in_use(routes) >= POPULATION_ROUTES:
            self.population = Population(self.whole, leader, clock, BETWEEN_MEETINGS)

    def _consider_teams(self) -> None:
        chains = self.chains
        routes = min(_count_in_use(chain.tours.routes) for chain in chains)
        if (size := min(self.largest_team, routes // TEAM_ROUTES)) > 1:
            self.teams = [Team(chains[k : k + size]) for k in range(0, len(chains), size)]


def _count_in_use(routes: Array) -> int:
    return int(np.count_nonzero(routes["length"] > EMPTY))
