"""Follow a plan up to some time, and plan the rest anew."""

import datetime
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from vrpi.analysis.replanning.events import Events, loss_times, time_since_plan
from vrpi.analysis.replanning.relief import replan_relief
from vrpi.analysis.replanning.shipping import replan_shipping
from vrpi.delivery.problem import Shipping
from vrpi.engine.run import INTERRUPTED
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, joined
from vrpi.model.result import Result, Status, as_routing, require_plan
from vrpi.model.scenarios import closed_places
from vrpi.model.validation import flag
from vrpi.relief.problem import Relief
from vrpi.solving.nested import new_run


def replan(
    result: Result,
    at: float | str | datetime.time,
    closed: Iterable[Any] | None = (),
    lost: Iterable[int | str] | Mapping[Any, Any] | None = (),
    time_limit: float | None = 2,
    *,
    spare: bool = True,
    shelter: bool = False,
    fair: bool | None = None,
    **options: Any,
) -> Result:
    """Follow a plan up to a time, and plan the rest anew.

    Deliveries made are subtracted. Each vehicle goes on from its next stop or junction, with what
    it still carries and the time that it has left. Nodes keep their indices. In the answer's
    `details`, `at` counts from the start of the day, and `delivered` has what each node got since.

    A `Relief` gives a `Relief`. Its vehicles keep their names, and reload for the trips that they
    have left, from the stock that is left. Its `details` have the names of all those `lost`.

    Otherwise the answer is a `Delivery` if a plan meets the rest of the demand, and else a
    `Fulfillment`. For each kind of its fleet, `continues` in the `details` has the index of its
    earlier route, or `None`, and `waits` the time from `at` until it can leave its start.

    Parameters
    ----------
    result
        A result with a plan, of a `Relief`, a `Delivery` or a `Fulfillment`. It may come from
        `replan`.
    at
        The time since the plan of `result` began, in the unit of the network's `time`. For a
        `Relief` with `day_starts` it may be a time of day, such as "11:00".
    closed
        Roads, by index or name, as a pair of junctions, or as shapes on the map. Without roads,
        pairs of nodes, whose arcs close both ways. `None` closes nothing.
    lost
        The vehicles that are gone with their cargo, by name or by the index of one of their routes
        in `result.plan.routes`. A dict also gives the time of each loss, in the form of `at`, after
        which that vehicle delivered nothing. `None` loses none.
    time_limit
        Seconds for the whole call; `None` is no limit.
    spare
        Whether the vehicles that never left their depot, and have no route, may load and leave now.
    shelter
        On roads: whether a loaded vehicle that is cut off from every depot delivers where it can.
        It then ends at a new depot, where it is now, and the customers' indices move up.
    fair
        That of the `Relief` or the `Fulfillment`, and by default as before. Its shares are of the
        whole day.
    **options
        For `solve`, such as `seed` or `threads`. A method or an option that the `Fulfillment`
        refuses, such as `bound`, is dropped for it, with a warning.

    Examples
    --------
    >>> roads = vrpi.Roads(tail=[0, 0, 1], head=[1, 1, 2], cost=[10, 15, 4])
    >>> result = vrpi.solve(vrpi.Delivery(roads.network([0, 2], demand=[0, 8], capacity=10)))
    >>> later = vrpi.replan(result, at=10, closed=[0], time_limit=None, method="exact")
    >>> later.plan.routes[0].legs  # on to the customer, and home by road 1 in place of 0
    ((2,), (2, 1))
    """
    result = as_routing(result, "replan")
    plan, problem = require_plan(result, "replan"), result.problem
    if not isinstance(problem, Shipping | Relief):
        kind = type(problem).__name__
        raise InputError(f"replan needs a Relief, a Delivery or a Fulfillment, not {kind}.")
    run = new_run(time_limit)
    if flag("shelter", shelter) and problem.network.roads is None:
        raise InputError(Argument("shelter", True), " needs a network on roads.")
    places = closed_places(problem.network, () if closed is None else closed)
    elapsed = time_since_plan(problem, "at", at)
    events = Events(elapsed, places, loss_times(problem, plan, lost, elapsed))
    choices = {
        "spare": flag("spare", spare),
        "shelter": shelter,
        "fair": problem.fair if fair is None else flag("fair", fair),
    }
    options = {"progress": None} | options  # each solve shows its own bar
    family = replan_relief if isinstance(problem, Relief) else replan_shipping
    found, notes, shortage = family(result, events, run, options, **choices)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return replace(
        found,
        reason=_reason(found, notes, shortage, run.interrupted),
        interrupted=run.interrupted,
        seconds=run.seconds,
    )


def _reason(found: Result, notes: list[str], shortage: str, interrupted: bool) -> str:
    """Return the notes, then any interruption, then why the result is what it is."""
    sentences = [*notes, INTERRUPTED if interrupted else "", shortage]
    # Unless it has a proof, an interrupted solve gives only the interruption as its reason.
    if not found.interrupted or found.status in (Status.OPTIMAL, Status.INFEASIBLE):
        sentences.append(found.reason)
    return joined(" ", sentences)
