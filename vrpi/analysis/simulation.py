"""Drive a plan period after period while arcs fail at random, and find its weakest arcs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from html import escape
from itertools import pairwise
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from vrpi.analysis.drives import Closures, Drives, Failures
from vrpi.analysis.recourse import Detours
from vrpi.model.errors import InputError
from vrpi.model.messages import Advice, Argument, Message, joined
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Route
from vrpi.model.problem import on_network
from vrpi.model.result import Result, html_block, require_plan
from vrpi.model.scenarios import checked_scenarios
from vrpi.model.schedule import schedule, unloaded
from vrpi.model.units import shown
from vrpi.model.validation import Floats, choice, flag, integer, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

CHUNK = 2_000_000  # draws held in memory at once
MAX_PERIODS = 10**8
NAMED = 3  # roads in a summary
FIGURES = {
    "all_served": "Every customer gets a delivery",
    "all_met": "Every demand is met in full",
    "extra_cost": "Extra cost of a period",
    "late_vehicles": "Vehicles over their duration limit",
    "stranded_vehicles": "Vehicles with no way home",
}


@dataclass(frozen=True, repr=False)
class Simulation:
    """The outcome of `simulate`. `to_frame` has a row for each customer with a demand.

    Parameters
    ----------
    result
        The result whose plan was driven.
    periods
        How many periods were drawn.
    horizon
        For how many periods at a time stock was carried over.
    confidence
        The level of the intervals, such as 0.95.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> simulation = vrpi.simulate(vrpi.solve(vrpi.Delivery(network)), periods=100_000)
    >>> round(simulation.all_served, 2)  # two vehicles, each of which arrives 9 times in 10
    0.81
    """

    result: Result
    periods: int
    horizon: int
    confidence: float
    _columns: dict[str, Any]
    _losses: dict[str, Any] = field(default_factory=dict)
    _overall: tuple[tuple[str, float, float, float], ...] = ()
    _setting: str = ""

    @property
    def all_served(self) -> float:
        """The chance that every customer gets a delivery in a period."""
        return self._overall[0][1]

    def overall(self) -> "DataFrame":
        """Return the `estimate` of each figure of the whole plan, with its interval.

        `all_served` is the share of periods in which every customer gets something, and
        `all_met` the share in which each gets its whole demand. With detours there are also the
        means of the `extra_cost`, of the `late_vehicles` that overrun a duration limit, and of the
        `stranded_vehicles` that find no way home.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> simulation = vrpi.simulate(vrpi.solve(vrpi.Delivery(network)), periods=100_000)
        >>> simulation.overall()["estimate"].round(2).to_dict()
        {'all_served': 0.81, 'all_met': 0.81}
        """
        import pandas as pd

        columns = ["figure", "estimate", "low", "high"]
        return pd.DataFrame(self._overall, columns=columns).set_index("figure")

    def to_frame(self) -> "DataFrame":
        """Return the estimates. Each has `_low` and `_high` columns for its interval.

        `received` is the mean receipt, to compare with `expected`. `fill_rate` is the share of
        a period's demand that its own deliveries meet. `nothing` is the share of periods without
        any delivery. `stockout` is the share in which stock and deliveries together fall short.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> simulation = vrpi.simulate(vrpi.solve(vrpi.Delivery(network)), periods=100_000)
        >>> simulation.to_frame()["fill_rate"].round(2).to_dict()
        {'1': 0.9, '2': 0.9}
        """
        import pandas as pd

        return pd.DataFrame(self._columns).set_index("customer")

    def losses(self) -> "DataFrame":
        """Return the roads or arcs that stopped vehicles, the worst first.

        `stopped` is the mean number of vehicles in a period, and `lost` what they still carried.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 4)], [0, 9], capacity=20, risk=0.1)
        >>> vrpi.simulate(vrpi.solve(vrpi.Delivery(network)), periods=100_000).losses().round(1)
          from to  risk  stopped  lost
        0    0  1   0.1      0.1   1.0
        """
        import pandas as pd

        return pd.DataFrame(self._losses)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each customer's three risks, with their intervals.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on, which are returned; `None` makes a new figure.

        Examples
        --------
        >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
        >>> vrpi.simulate(result).plot().get_xlabel()
        'share, over 10,000 periods, with 95% intervals'
        """
        from vrpi.plots.shortfalls import shortfalls

        return shortfalls(self, ax)

    def _summary(self) -> "DataFrame":
        frame = self.to_frame()
        summary = frame[["demand", "expected"]].map(shown)
        for name in ("received", "fill_rate", "nothing", "stockout"):
            style = shown if name == "received" else "{:.1%}".format
            estimates = frame[[name, f"{name}_low", f"{name}_high"]].to_numpy()
            summary[name] = ["{} ({}–{})".format(*map(style, row)) for row in estimates]
        return summary

    def _headline(self) -> str:
        return (
            f"{self.periods:,} periods, with stock carried over for {self.horizon} at a time; "
            f"{100 * self.confidence:g}% intervals{self._setting}"
        )

    def _notes(self) -> list[str]:
        lines = []
        for name, *estimates in self._overall:
            style = "{:.1%}".format if name in ("all_served", "all_met") else shown
            lines.append("{}: {} ({} to {})".format(FIGURES[name], *map(style, estimates)))
        return [*lines, *filter(None, [self._worst()])]

    def _worst(self) -> str:
        roads = on_network(self.result.problem, "simulate").network.roads
        worst = list(zip(self._losses.get("road", ()), self._losses.get("lost", ()), strict=False))
        if roads is None or not worst:
            return ""
        named = ", ".join(f"{shown(lost)} on {roads._describe(k)}" for k, lost in worst[:NAMED])
        return Message(f"Most lost in a period: {named}.", Advice(" See losses().", ""))

    def __repr__(self) -> str:
        return joined(
            "\n", [self._headline(), self._summary().to_string(max_rows=30), *self._notes()]
        )

    def _repr_html_(self) -> str:
        table = self._summary().to_html(max_rows=30, notebook=True)
        notes = "<br>".join(map(escape, self._notes()))
        return html_block(f"<p>{self._headline()}</p>{table}{notes}")


def simulate(
    result: Result,
    periods: int = 10_000,
    seed: int = 0,
    *,
    horizon: int = 25,
    initial_stock: float = 0,
    two_way: bool = False,
    confidence: float = 0.95,
    scenarios: Any = None,
    independent: bool = False,
    recourse: str | None = None,
) -> Simulation:
    """Draw failed arcs, or roads, period by period. One that fails stops every vehicle on it.

    Parameters
    ----------
    result
        A result with a plan, of a `Delivery`, a `Fulfillment` or a `ReliableRouting`.
    periods
        How many times the plan is driven.
    seed
        The same seed gives the same draws.
    horizon
        A surplus is carried over, and unmet demand is lost. Every `horizon` periods the stock
        starts again from `initial_stock`, which makes the stretches independent samples.
    initial_stock
        What each customer has at the start of a stretch, in periods of its demand.
    two_way
        Whether the two directions of a road share one draw. By default arcs are independent.
        On `Roads`, a vehicle's second crossing is by default a fresh risk, as the plan assumes.
        With `two_way` a road is either open or lost for the whole period.
    confidence
        The level of the intervals, from 0.5 to 0.999999.
    scenarios
        What fails together: a table, as a file or a DataFrame, or a list of (weight, closed). Each
        period draws one, in place of the network's own risks. With `None`, only those risks act.
        See docs/fleets.md.
    independent
        Whether those risks act too, beside the scenarios.
    recourse
        "detour", on roads: a driver who meets a closed road is not lost, but takes the cheapest way
        not known to be closed. A road is then open or closed for the whole period. With `None` or
        "none", a vehicle that is stopped delivers nothing more.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> result = vrpi.solve(vrpi.Delivery(network))
    >>> floods = [(3, []), (1, [(0, 2)])]  # one period in four, the arc to customer 2 is closed
    >>> round(vrpi.simulate(result, periods=100_000, scenarios=floods).all_served, 2)
    0.75
    """
    network, routes = _shipments(result, "simulate")
    periods = integer("periods", periods, low=1, high=MAX_PERIODS)
    horizon = min(integer("horizon", horizon, low=1, high=100_000), periods)
    stock = number("initial_stock", initial_stock) * network.demand
    z = NormalDist().inv_cdf((1 + number("confidence", confidence, low=0.5, high=0.999999)) / 2)
    generator, cases = np.random.default_rng(integer("seed", seed)), _scenarios(network, scenarios)
    independent = flag("independent", independent) or scenarios is None
    detours = recourse is not None and choice("recourse", recourse, ("none", "detour")) == "detour"
    if detours and network.roads is None:
        raise InputError(
            Argument("recourse", "detour"), " needs a network on roads, to find other ways on."
        )
    failures = Failures(cases, independent, flag("two_way", two_way))
    drives = Detours(network, routes, failures) if detours else Drives(network, routes, failures)

    nodes = np.flatnonzero(network.demand)
    demand, sent, expected = network.demand[nodes], np.zeros(network.size), np.zeros(network.size)
    for route in routes:
        stops = schedule(network, route)
        np.add.at(sent, list(route.nodes), stops.unloaded)
        np.add.at(expected, list(route.nodes), stops.expected)
    tallies = {"received": _Tally(sent[nodes])}
    tallies |= {name: _Tally(np.ones(len(nodes))) for name in ("fill_rate", "nothing", "stockout")}
    # A chunk holds whole horizons, so that no stock is carried from one chunk to the next.
    chunk = horizon * max(1, CHUNK // (horizon * (network.size + drives.width)))
    overall: dict[str, _Tally] = {}
    for done in range(0, periods, chunk):
        receipts, others = drives.run(min(chunk, periods - done), generator)
        receipts = receipts[:, nodes]
        chances = {"all_served": receipts > 0, "all_met": receipts >= demand * (1 - TOLERANCE)}
        for name, each in chances.items():
            overall.setdefault(name, _Tally(np.ones(1))).add(each.all(axis=1))
        for name, values in others.items():
            overall.setdefault(name, _Tally(None)).add(values)
        tallies["received"].add(receipts)
        tallies["fill_rate"].add(np.minimum(receipts / demand, 1))
        tallies["nothing"].add(receipts == 0)
        for shares, length in _stockouts(receipts, demand, stock[nodes], horizon):
            tallies["stockout"].add(shares, weight=length)

    names = [network.labels[node] for node in nodes]
    columns = {"customer": names, "demand": demand, "expected": expected[nodes]}
    for name, tally in tallies.items():
        columns |= dict(zip((name, f"{name}_low", f"{name}_high"), tally.interval(z), strict=True))
    stopped = drives.stopped
    worst = sorted((place for place in stopped if stopped[place][0]), key=lambda p: -stopped[p][1])
    vehicles, lost = np.reshape([stopped[place] / periods for place in worst], (-1, 2)).T
    losses = _places(network, worst) | {"stopped": vehicles, "lost": lost}
    figures: Any = (
        (name, *np.ravel(tally.interval(z)).tolist()) for name, tally in overall.items()
    )
    setting = "; drivers detour" if detours else ""
    if scenarios is not None:
        setting += (
            f"; {len(cases):,} scenarios, {'beside' if independent else 'in place of'} the risks"
        )
    return Simulation(
        result, periods, horizon, confidence, columns, losses, tuple(figures), setting
    )


def _scenarios(network: Network, given: Any) -> list[Closures]:
    if given is None:
        return [Closures(1.0, frozenset())]
    found = []
    for scenario in checked_scenarios(network, given):
        places = scenario.places.tolist()
        if not network.roads:
            places = [divmod(place, network.size) for place in places]
        found.append(Closures(scenario.weight, frozenset(places)))
    return found


def critical_arcs(result: Result) -> "DataFrame":
    """Rank a plan's arcs, or its roads, by the expected delivery lost if each were closed.

    The plan is held fixed: a vehicle that meets the closed arc delivers nothing further. `share`
    is the loss as a fraction of all expected delivery. A way home carries nothing, and loses 0.
    To let the plan change, see `critical_roads`.

    Parameters
    ----------
    result
        A result with a plan, of a `Delivery`, a `Fulfillment` or a `ReliableRouting`.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> vrpi.critical_arcs(vrpi.solve(vrpi.Delivery(network))).head(2).round(2)
      from to  risk  vehicles  lost  share
    0    0  2   0.1         1   5.0   0.56
    1    0  1   0.1         1   4.0   0.44
    """
    import pandas as pd

    network, routes = _shipments(result, "critical_arcs")
    losses: dict[Any, list[float]] = {}
    total = 0.0
    for route in routes:
        onward = np.cumsum(schedule(network, route).expected[::-1])[::-1]  # from each stop on
        total += onward[0]
        legs: Any = route.legs or [[arc] for arc in pairwise(route.nodes)]
        lost_at: dict[Any, float] = {}
        for leg, lost in zip(legs, onward[1:], strict=True):
            for place in leg:
                lost_at.setdefault(place, lost)  # the vehicle stops at its first crossing
        for place, lost in lost_at.items():
            losses.setdefault(place, []).append(lost)
    sums = np.array([sum(amounts) for amounts in losses.values()])
    counts = {
        "vehicles": list(map(len, losses.values())),
        "lost": sums,
        "share": sums / (total or 1),
    }
    frame = pd.DataFrame(_places(network, list(losses)) | counts)
    return frame.sort_values("lost", ascending=False, kind="stable", ignore_index=True)


def _shipments(result: Result, purpose: str) -> tuple[Network, list[Route]]:
    """Return the network, and the plan's routes, each with the amounts that it carries."""
    plan = require_plan(result, purpose)
    if not result.problem._loses_vehicles:
        kind = type(result.problem).__name__
        raise InputError(f"{purpose} is for plans on risky arcs, and a {kind} has no risk.")
    network = on_network(result.problem, purpose).network
    routes = plan._with_legs(network).routes
    return network, [replace(route, sent=tuple(unloaded(network, route))) for route in routes]


def _places(network: Network, places: list[Any]) -> dict[str, Any]:
    """Return the columns that name these roads or arcs."""
    if network.roads:
        return network.roads._identities(places) | {"risk": network.roads.risk[places]}
    tails, heads = ([network.labels[arc[end]] for arc in places] for end in (0, 1))
    return {"from": tails, "to": heads, "risk": [network.risk[arc] for arc in places]}


def _stockouts(
    receipts: Floats, demand: Floats, stock: Floats, horizon: int
) -> Iterator[tuple[Floats, int]]:
    """Yield the share of stock-outs in each stretch: the whole ones, then a last short one."""
    whole = len(receipts) // horizon * horizon
    for part, length in ((receipts[:whole], horizon), (receipts[whole:], len(receipts) - whole)):
        if part.size:
            stretches = part.reshape(-1, length, len(demand))
            level, short = stock, np.zeros((len(stretches), len(demand)))
            for period in range(length):
                level = level + stretches[:, period] - demand
                short += level < -TOLERANCE * demand
                level = np.maximum(level, 0)
            yield short / length, length


class _Tally:
    """The weighted mean of independent samples, from 0 to `ceiling` if there is one."""

    def __init__(self, ceiling: Floats | None) -> None:
        self.ceiling, self.samples, self.weight = ceiling, 0, 0
        self.sums, self.squares = np.zeros((2, 1 if ceiling is None else len(ceiling)))

    def add(self, samples: Any, weight: int = 1) -> None:
        self.samples += len(samples)
        self.weight += weight * len(samples)
        self.sums += weight * samples.sum(axis=0)
        self.squares += weight * np.square(samples, dtype=float).sum(axis=0)

    def interval(self, z: float) -> tuple[Floats, Floats, Floats]:
        """Return the mean and its normal interval, widened for events too rare to be seen."""
        mean, count = self.sums / max(self.weight, 1), max(self.samples, 1)
        variance = np.maximum(self.squares / max(self.weight, 1) - mean**2, 0)
        if self.ceiling is None:
            return mean, mean - z * np.sqrt(variance / count), mean + z * np.sqrt(variance / count)
        half = z * np.sqrt(variance / count + (z * self.ceiling / count) ** 2)
        most = np.maximum(self.ceiling, mean)
        return mean, np.maximum(mean - half, 0), np.minimum(mean + half, most)
