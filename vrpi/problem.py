"""What every problem provides, so that solving, results and plots need not know which it is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from vrpi.network import Network
from vrpi.plan import Plan, Route
from vrpi.units import shown


class Problem(ABC):
    """A question about a network. Subclasses are frozen dataclasses.

    The methods here use plain NumPy and share no code with any solver: they are the
    independent check that every answer must pass.
    """

    network: Network
    _risky: ClassVar[bool] = False  # whether its vehicles can be lost on the way
    _adversarial: ClassVar[bool] = False  # whether a plan includes an opponent's move

    @property
    def _always_feasible(self) -> bool:
        """Whether sending no vehicle at all is a plan."""
        return False

    @property
    def maximize(self) -> bool:
        """Whether a larger objective is better."""
        return False

    @property
    def objective_name(self) -> str:
        """What the objective is called in summaries and on axes."""
        return "cost"

    @property
    def _name(self) -> str:
        return self.network.name

    @property
    def _size(self) -> float:
        """A rough measure of the work that a proof takes."""
        return self.network.customers

    @abstractmethod
    def violations(self, plan: Plan) -> list[str]:
        """Return one sentence for each rule that `plan` breaks."""

    @abstractmethod
    def evaluate(self, plan: Plan) -> float:
        """Return the objective of a valid plan."""

    @abstractmethod
    def _stops(self, plan: Plan) -> dict[str, list[Any]]:
        """Return the columns of the plan's table, which has one row for each stop."""

    def _route_row(self, plan: Plan, k: int) -> dict[str, str]:
        """Return a summary's line on route k: its number and `stops` first."""
        route = plan.routes[k]
        stops = " → ".join(self.network.labels[node] for node in route.nodes)
        row = {"route": str(k + 1), "stops": stops, "cost": shown(route.cost(self.network))}
        return row | self._route_facts(route)

    def _route_facts(self, route: Route) -> dict[str, str]:
        """Return what that line says beside the stops and the cost."""
        return {}

    def _facts(self, plan: Plan) -> dict[str, str]:
        """Return what a summary says about the whole plan."""
        return {"vehicles": str(len(plan.routes))}

    def _findings(self, details: Mapping[str, Any]) -> dict[str, str]:
        """Return what a summary says about a method's details."""
        return {}


def columns(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> dict[str, list[Any]]:
    """Turn rows into named columns, also when there are no rows."""
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}
