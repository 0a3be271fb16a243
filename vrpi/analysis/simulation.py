"""Drive a plan period after period while arcs fail at random, and find its weakest arcs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from html import escape
from itertools import pairwise
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from vrpi.analysis.drives import Failures, ahead_of_each_leg, on_copies_too, trips_by_vehicle
from vrpi.analysis.periods import Periods
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Advice, Argument, Cure, Message, Name, joined
from vrpi.model.plan import TOLERANCE, Plan, Route
from vrpi.model.problem import NetworkProblem, Problem, on_network
from vrpi.model.result import Result, as_routing, html_block, require_plan
from vrpi.model.scenarios import Scenarios, checked_scenarios, own_risks, scenario
from vrpi.model.schedule import total_sent, unloaded
from vrpi.model.units import shown
from vrpi.model.validation import Floats, choice, flag, integer, number
from vrpi.relief.outlook import Outlook
from vrpi.relief.problem import Relief
from vrpi.solving.audit import conclude

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

MAX_PERIODS = 10**8
HORIZON = 25
NAMED = 3  # roads or faults in a message
# The labels of the figures of the whole plan, in the order of a summary, and of each customer.
FIGURES = {
    "need_met": "Need met",
    "vehicles_lost": "Vehicles lost, the way home included",
    "all_served": "Every {customer} gets a delivery",
    "all_met": "Every {demand} is met in full",
    "extra_cost": "Extra cost of a period",
    "late_vehicles": "Vehicles over their duration limit",
    "stranded_vehicles": "Vehicles with no way home",
}
SHARES = ("all_served", "all_met", "need_met")
STYLES = dict.fromkeys(SHARES, "{:.1%}") | {"vehicles_lost": "{:.3f}"}
COLUMNS = {
    "received": "received",
    "fill_rate": "need met",
    "nothing": "chance of nothing",
    "stockout": "stock-outs",
}


@dataclass(frozen=True, repr=False)
class Simulation:
    """The outcome of `simulate`. `to_frame` has a row for each customer with a demand.

    Parameters
    ----------
    result
        The result whose plan was driven. For a bare plan, its `method` is "given".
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
    _draws: Periods | None = None
    _shows_stock: bool = True  # a plan for one day carries nothing over, unless that is asked for

    @property
    def all_served(self) -> float:
        """The chance that every customer gets a delivery in a period."""
        return self._overall[0][1]

    def overall(self) -> "DataFrame":
        """Return the `estimate` of each figure of the whole plan, with its interval.

        `all_served` is the share of periods in which every customer gets something, and
        `all_met` the share in which each gets its whole demand. `need_met` is the mean share of all
        demand that arrives, counting at each customer no more than its own. `vehicles_lost` is the
        mean number in a period, the way home included.

        With detours no vehicle is lost. In place of that figure there are the means of the
        `extra_cost`, of the `late_vehicles` whose day overruns its duration limit, and of the
        `stranded_vehicles` that find no way home.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> simulation = vrpi.simulate(vrpi.solve(vrpi.Delivery(network)), periods=100_000)
        >>> simulation.overall()["estimate"].round(2).to_dict()
        {'all_served': 0.81, 'all_met': 0.81, 'vehicles_lost': 0.38, 'need_met': 0.9}
        """
        import pandas as pd

        columns = ["figure", "estimate", "low", "high"]
        return pd.DataFrame(self._overall, columns=columns).set_index("figure")

    def samples(self, received: bool = False) -> "DataFrame":
        """Return a row for each period, with the figures whose means `overall` gives.

        With scenarios, `scenario` has the name of the one that was drawn, or else its index. The
        periods are not kept, but driven again with the same draws, which takes as long as before.

        Parameters
        ----------
        received
            Whether to add what each customer received, in columns such as `received_Clinic`.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 6], capacity=6)
        >>> floods = {"dry": (3, []), "flood": (1, [(0, 2)])}
        >>> days = vrpi.simulate(vrpi.solve(vrpi.Delivery(network)), scenarios=floods).samples()
        >>> days.groupby("scenario")["need_met"].mean().round(2).to_dict()
        {'dry': 1.0, 'flood': 0.4}
        """
        import pandas as pd

        if (draws := self._draws) is None:
            raise InputError("Only a Simulation that simulate returned has samples.")
        received, names = flag("received", received), draws.failures.scenarios.names
        titles = np.array([name or k for k, name in enumerate(names)], object)
        parts = []
        for batch in draws.batches(draws.drives()):
            columns = {"scenario": titles[batch.scenarios]} if draws.has_scenarios else {}
            columns |= batch.figures
            if received:
                customers = (f"received_{label}" for label in self._columns["customer"])
                columns |= dict(zip(customers, batch.received.T, strict=True))
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True).infer_objects().rename_axis("period")

    def to_frame(self) -> "DataFrame":
        """Return the estimates. Each has `_low` and `_high` columns for its interval.

        `received` is the mean receipt. `expected` is what the plan promises under its problem's
        risks or scenarios, even if it was driven under others. `fill_rate` is the need met: the
        share of a period's demand that the deliveries of that period meet. `nothing` is the chance
        of getting nothing. `stockout` is the share of periods in which stock and deliveries
        together fall short.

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
        """Return the roads or arcs that stopped vehicles before their last stop, the worst first.

        `stopped` is the mean number of vehicles in a period, and `lost` what they had yet to
        deliver, on later trips too. `risk` is that of the plan's problem, which for a `Relief` is
        the mean of its scenarios.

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
        """Draw each customer's risks, with their intervals.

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

    @property
    def _words(self) -> dict[str, str]:
        """What the problem calls a customer and a demand."""
        if on_network(self.result.problem, "simulate")._is_for_one_day:
            return {"customer": "site", "demand": "need"}
        return {"customer": "customer", "demand": "demand"}

    def _summary(self) -> "DataFrame":
        frame = self.to_frame()
        summary = frame[["demand", "expected"]].map(shown)
        for name, label in COLUMNS.items():
            if name != "stockout" or self._shows_stock:
                style = shown if name == "received" else "{:.1%}".format
                estimates = frame[[name, f"{name}_low", f"{name}_high"]].to_numpy()
                summary[label] = ["{} ({}–{})".format(*map(style, row)) for row in estimates]
        return summary.rename(columns=self._words).rename_axis(self._words["customer"])

    def _headline(self) -> str:
        periods = f"{self.periods:,} periods"
        if self._shows_stock:
            periods += f", with stock carried over for {self.horizon} at a time"
        return f"{periods}; {100 * self.confidence:g}% intervals{self._setting}"

    def _notes(self) -> list[str]:
        lines, estimates = [], {name: rest for name, *rest in self._overall}
        for name in filter(estimates.__contains__, FIGURES):
            style = STYLES[name].format if name in STYLES else shown
            label = FIGURES[name].format(**self._words)
            lines.append("{}: {} ({} to {})".format(label, *map(style, estimates[name])))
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


def _plan_may_come_second(function: Callable[..., Simulation]) -> Callable[..., Simulation]:
    """Let a plan follow its problem, in the position that after a result is that of `periods`."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Simulation:
        if len(arguments) > 1 and isinstance(arguments[1], Plan | Result):
            return function(arguments[0], *arguments[2:], plan=arguments[1], **options)
        return function(*arguments, **options)

    return call


@_plan_may_come_second
def simulate(
    result: Result | Problem,
    periods: int = 10_000,
    seed: int = 0,
    *,
    horizon: int = HORIZON,
    initial_stock: float = 0,
    two_way: bool = False,
    confidence: float = 0.95,
    scenarios: Any = None,
    independent: bool = False,
    recourse: str | None = None,
    plan: Plan | Result | None = None,
) -> Simulation:
    """Draw failed arcs, or roads, period by period. One that fails stops every vehicle on it.

    Call it as `simulate(result)`, or as `simulate(problem, plan)`. A vehicle that is stopped makes
    no later trip. For a replanned `Relief`, needs and receipts are those of the whole day.

    Parameters
    ----------
    result
        A result with a plan, of a `Relief`, a `Delivery`, a `Fulfillment` or a `ReliableRouting`.
        With a `plan`, it is such a problem. Of a `RoadGame`, the routes after its attack count.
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
        A vehicle's second crossing, also on a later trip, is a fresh risk, as the plan assumes.
        With `two_way` a road is either open or lost for the whole period.
    confidence
        The level of the intervals, from 0.5 to 0.999999.
    scenarios
        What fails together, in any form that `Relief` takes; see docs/scenarios.md. Each period
        draws one, in place of the network's own risks. With `None`, a `Relief` is driven under its
        own scenarios, and a problem without any under the network's risks.
    independent
        Whether the network's risks act too, beside the scenarios.
    recourse
        "detour", on roads: a driver who meets a closed road is not lost, but takes the cheapest way
        that the vehicle may drive and that is not known to be closed. A road is then open or closed
        for the whole period. With `None` or "none", a stopped vehicle delivers nothing more.
    plan
        A plan of the problem, or a result that has one. It is checked first.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> result = vrpi.solve(vrpi.Delivery(network))
    >>> floods = [(3, []), (1, [(0, 2)])]  # one period in four, the arc to customer 2 is closed
    >>> round(vrpi.simulate(result, periods=100_000, scenarios=floods).all_served, 2)
    0.75
    >>> plan = vrpi.Plan([vrpi.Route([0, 1, 2, 0], sent=[0, 4, 5, 0])])
    >>> figures = vrpi.simulate(vrpi.Relief(network, floods), plan, periods=100_000).overall()
    >>> figures["estimate"][["need_met", "vehicles_lost"]].round(2).tolist()  # on its way home
    [1.0, 0.25]
    """
    result = as_routing(_result_of(result, plan), "simulate")
    problem, routes = _shipments(result, "simulate")
    network = problem.network
    periods = integer("periods", periods, low=1, high=MAX_PERIODS)
    delivered = _delivered(problem)
    stock = number("initial_stock", initial_stock) * (network.demand + delivered)
    horizon = integer("horizon", horizon, low=1, high=100_000)
    shows_stock = not problem._is_for_one_day or horizon != HORIZON or bool(initial_stock)
    horizon = min(horizon, periods)
    z = NormalDist().inv_cdf((1 + number("confidence", confidence, low=0.5, high=0.999999)) / 2)
    detours = recourse is not None and choice("recourse", recourse, ("none", "detour")) == "detour"
    if detours and network.roads is None:
        raise InputError(
            Argument("recourse", "detour"), " needs a network on roads, to find other ways on."
        )
    if scenarios is not None:
        scenarios = checked_scenarios(network, scenarios)
        if isinstance(problem, Relief) and problem.so_far and problem.so_far.copies:
            scenarios = on_copies_too(network, scenarios, problem.so_far.copies)
    elif isinstance(problem, Relief):
        scenarios = problem.scenarios
    failures = Failures(
        scenarios or Scenarios.of(network, [scenario(network, 1.0, [])]),
        independent=flag("independent", independent) or scenarios is None,
        two_way=flag("two_way", two_way),
        stops_underway=isinstance(problem, Relief),
    )
    counted = None
    if isinstance(problem, Relief) and problem.unit:  # only a last unit can exceed a need
        counted = Outlook(network, scenarios or own_risks(network), routes).counted
    draws = Periods(
        network,
        routes,
        counted,
        failures,
        has_scenarios=scenarios is not None,
        detours=detours,
        total=periods,
        horizon=horizon,
        seed=integer("seed", seed),
        delivered=delivered,
    )
    estimates = _estimates(problem, draws, stock, z)
    return Simulation(
        result, periods, horizon, confidence, *estimates, _setting(draws), draws, shows_stock
    )


def _result_of(subject: Any, plan: Any) -> Result:
    """Return the result that was given, or that of a problem and a valid plan."""
    if plan is None:
        if isinstance(subject, Problem):
            cure = Cure("Solve it first, or call simulate(problem, plan).")
            raise InputError("simulate needs the Result of vrpi.solve, or a plan too.", cure)
        return subject  # whatever else it is, `_shipments` refuses it
    if isinstance(subject, Result):
        raise InputError(
            "A Result has its own plan.", Cure("For another, call simulate(result.problem, plan).")
        )
    problem = on_network(subject, "simulate")
    if isinstance(plan, Result):
        plan = require_plan(plan, "simulate")
    if not isinstance(plan, Plan):
        raise InputError(Name("plan"), f" must be a Plan or a Result, not {type(plan).__name__}.")
    if faults := problem.violations(plan):
        more = f" vrpi.check lists all {len(faults)} faults." if len(faults) > NAMED else ""
        name = type(problem).__name__
        raise InputError(f"This is no plan of that {name}. ", joined(" ", faults[:NAMED]), more)
    return conclude(problem, "given", Run(maximize=problem.maximize), Outcome(plan))


def _estimates(
    problem: NetworkProblem, draws: Periods, stock: Floats, z: float
) -> tuple[dict[str, Any], dict[str, Any], Any]:
    """Drive all periods. Return the figures of the customers, the places and the whole plan."""
    network, drives = problem.network, draws.drives()
    nodes = np.flatnonzero(draws.demand)
    demand, expected = draws.demand[nodes], np.zeros(network.size) + draws.delivered
    plan = Plan(tuple(draws.routes))
    for k, route in enumerate(plan.routes):
        np.add.at(expected, list(route.nodes), problem._schedule(plan, k).expected)
    most_received = total_sent(network, draws.routes) + draws.delivered
    tallies = {"received": _Tally(most_received[nodes])}
    tallies |= {name: _Tally(np.ones(len(nodes))) for name in ("fill_rate", "nothing", "stockout")}
    fleet_size = len(trips_by_vehicle(network, draws.routes))
    ceilings = dict.fromkeys(SHARES, np.ones(1)) | {"vehicles_lost": np.full(1, fleet_size)}
    overall: dict[str, _Tally] = {}
    for batch in draws.batches(drives):
        for name, values in batch.figures.items():
            overall.setdefault(name, _Tally(ceilings.get(name))).add(values)
        tallies["received"].add(batch.received)
        tallies["fill_rate"].add(batch.met / demand)
        tallies["nothing"].add(batch.received == 0)
        for shares, length in _stockouts(batch.received, demand, stock[nodes], draws.horizon):
            tallies["stockout"].add(shares, weight=length)

    names = [network.labels[node] for node in nodes]
    columns = {"customer": names, "demand": demand, "expected": expected[nodes]}
    for name, tally in tallies.items():
        columns |= dict(zip((name, f"{name}_low", f"{name}_high"), tally.interval(z), strict=True))
    stopped = drives.stopped
    worst = sorted((place for place in stopped if stopped[place][0]), key=lambda p: -stopped[p][1])
    vehicles, lost = np.reshape([stopped[place] / draws.total for place in worst], (-1, 2)).T
    losses = _places(problem, worst) | {"stopped": vehicles, "lost": lost}
    figures = ((name, *np.ravel(tally.interval(z)).tolist()) for name, tally in overall.items())
    return columns, losses, tuple(figures)


def _setting(draws: Periods) -> str:
    """Return the end of a summary's headline."""
    setting = "; drivers detour" if draws.detours else ""
    if draws.has_scenarios:
        count = len(draws.failures.scenarios)
        relation = "beside" if draws.failures.independent else "in place of"
        setting += f"; {count:,} scenario{'' if count == 1 else 's'}, {relation} the risks"
    if np.any(draws.delivered):
        setting += "; what was delivered before replanning counts"
    return setting


def critical_arcs(result: Result) -> "DataFrame":
    """Rank a plan's arcs, or its roads, by the expected delivery lost if each were closed.

    The plan is held fixed: a vehicle that meets the closed arc delivers nothing further, on
    this trip or a later one. `share` is the loss as a fraction of all that the day is expected to
    deliver. A vehicle's last way home loses 0. For a `Relief`, what is expected and each `risk` are
    the means over its scenarios. To let the plan change, see `critical_roads`.

    Parameters
    ----------
    result
        A result with a plan, of a `Relief`, a `Delivery`, a `Fulfillment` or a `ReliableRouting`.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> vrpi.critical_arcs(vrpi.solve(vrpi.Delivery(network))).head(2).round(2)
      from to  risk  vehicles  lost  share
    0    0  2   0.1         1   5.0   0.56
    1    0  1   0.1         1   4.0   0.44
    """
    import pandas as pd

    problem, routes = _shipments(result, "critical_arcs")
    losses: dict[Any, list[float]] = {}
    total = float(_delivered(problem).sum())
    plan = Plan(tuple(routes))
    for trips in trips_by_vehicle(problem.network, routes):
        expected = [problem._schedule(plan, k).expected for k in trips]
        ahead = ahead_of_each_leg(expected)
        total += expected[0][0] + ahead[0]  # a vehicle with a start may deliver there
        legs = [leg for k in trips for leg in _places_by_leg(routes[k])]
        lost_at: dict[Any, float] = {}
        for leg, lost in zip(legs, ahead, strict=True):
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
    frame = pd.DataFrame(_places(problem, list(losses)) | counts)
    return frame.sort_values("lost", ascending=False, kind="stable", ignore_index=True)


def _places_by_leg(route: Route) -> Sequence[Sequence[Any]]:
    """Return the roads of each leg, or else its arc."""
    return route.legs or [[arc] for arc in pairwise(route.nodes)]


def _delivered(problem: NetworkProblem) -> Floats:
    """Return the need that each node had met before a day of relief was replanned."""
    return problem._delivered if isinstance(problem, Relief) else np.zeros(problem.network.size)


def _shipments(result: Result, purpose: str) -> tuple[NetworkProblem, list[Route]]:
    """Return the problem, and the plan's routes, each with the amounts that it carries."""
    result = as_routing(result, purpose)
    plan = require_plan(result, purpose)
    if not result.problem._loses_vehicles:
        kind = type(result.problem).__name__
        raise InputError(f"{purpose} is for plans on risky arcs, and a {kind} has no risk.")
    problem = on_network(result.problem, purpose)
    network, routes = problem.network, plan._with_legs(problem.network).routes
    return problem, [replace(route, sent=tuple(unloaded(network, route))) for route in routes]


def _places(problem: NetworkProblem, places: list[Any]) -> dict[str, Any]:
    """Return the columns that name these roads or arcs."""
    network, risk = problem.network, problem._risk_map
    if network.roads:
        return network.roads._identities(places) | {"risk": risk[places]}
    tails, heads = ([network.labels[arc[end]] for arc in places] for end in (0, 1))
    return {"from": tails, "to": heads, "risk": [risk[arc] for arc in places]}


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
