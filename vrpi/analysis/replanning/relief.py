"""Pose the rest of a day of relief, and solve it from what is left of its plan."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from vrpi.analysis.replanning.events import SEARCH_SHARE, Events, Replanned
from vrpi.analysis.replanning.relief_day import ReliefDay
from vrpi.analysis.replanning.relief_network import (
    closed_today,
    need_left,
    remaining_network,
    remaining_scenarios,
)
from vrpi.analysis.replanning.relief_routes import Router, carried_on
from vrpi.engine.run import Run
from vrpi.model.messages import Argument, Cure, Message
from vrpi.model.plan import TOLERANCE, Plan, Route
from vrpi.model.result import Result
from vrpi.model.scenarios import own_risks
from vrpi.model.units import amount
from vrpi.relief.problem import Relief
from vrpi.relief.so_far import SoFar
from vrpi.solving.nested import solve_within


def replan_relief(
    result: Result,
    events: Events,
    run: Run,
    options: dict[str, Any],
    spare: bool,
    shelter: bool,
    fair: bool,
) -> Replanned:
    """Follow the plan up to the events, and solve for the rest."""
    assert result.plan is not None and isinstance(result.problem, Relief)
    day = ReliefDay(result.problem, result.plan, events, spare)
    problem, start, notes = rest_of_the_day(result.problem, day, shelter, fair)
    with run.shortened(SEARCH_SHARE):
        found = solve_within(run, problem, {"start": start} | options)
    details = {"at": day.at, "lost": day.lost, "delivered": problem._delivered.tolist()}
    return Replanned(replace(found, details={**found.details, **details}), notes)


def rest_of_the_day(
    earlier: Relief, day: ReliefDay, shelter: bool, fair: bool
) -> tuple[Relief, Plan, list[str]]:
    """Return the problem, a valid plan that carries on as far as it can, and what to warn of."""
    router = _router(earlier, day)
    if notes := list(_give_depots(day, router, shelter)):
        router = _router(earlier, day)
    standings, ways_home = day.fleet(), list[Route]()
    for index, standing in enumerate(standings):
        if router.network.fleet[index].underway:
            ways = router.ways_home(index, standing.kind.depot)
            ways_home.append(router.safest(ways, standing.time_left))
            duration = ways_home[-1].duration(router.network)
            if (overtime := duration - standing.time_left) > TOLERANCE * standing.ready:
                words = amount(overtime, day.old._unit("time"))
                notes.append(f"{_subject(router, index)} needs {words} of overtime to get home.")
            standing.time_left = max(standing.time_left, duration)
    network = remaining_network(day)
    sites_and_depots = day.old.size - len(day.before.copies)
    so_far = SoFar(
        at=day.at,
        delivered=tuple(day.nodes.values(earlier._delivered + day.old.demand - need_left(day))),
        ready=tuple(each.ready for each in standings),
        cargo=tuple(0.0 if each.is_out else each.cargo for each in standings),
        trips_made=tuple(each.trips_made for each in standings),
        ways_home=tuple(ways_home),
        closed=tuple(closed_today(day, network).tolist()),
        lost=tuple(day.lost),
        approaches=tuple(None if each.is_out else each.approach for each in standings),
        copies=() if network.roads else tuple(day.originals[sites_and_depots:]),
    )
    problem = replace(
        earlier,
        network=network,
        scenarios=None if earlier.scenarios is None else router.scenarios,
        fair=fair,
        cost_weight=earlier._cost_price,  # its default would change with the needs
        so_far=so_far,
    )
    trips = [
        replace(route, vehicle=index, driver=0)
        for index, standing in enumerate(standings)
        if not standing.is_out
        for route in standing.routes
    ]
    return problem, carried_on(problem, router, trips), notes


def _router(earlier: Relief, day: ReliefDay) -> Router:
    network = remaining_network(day)
    if earlier.scenarios is None:
        return Router(network, own_risks(network))
    return Router(network, remaining_scenarios(day, network, earlier.scenarios))


def _subject(router: Router, kind: int) -> str:
    vehicle = router.network.fleet[kind]
    place = router.network.labels[vehicle.start].removeprefix(f"{vehicle.name} ")
    return f"Vehicle {vehicle.name.removeprefix('vehicle ')}, {place},"


def _give_depots(day: ReliefDay, router: Router, shelter: bool) -> Iterator[str]:
    """Find another end for each vehicle that is cut off from its depot, and yield a note of it."""
    network = router.network
    for index, standing in enumerate(day.fleet()):
        if not network.fleet[index].underway or router.ways_home(index, standing.kind.depot):
            continue
        subject = _subject(router, index)
        ways = [way for depot in range(network.depots) for way in router.ways_home(index, depot)]
        if ways:
            depot = min(ways, key=lambda way: way.duration(network)).nodes[-1]
            standing.kind = replace(standing.kind, depot=depot)
            yield f"{subject} is cut off from its depot, and goes to {network.labels[depot]}."
        elif shelter and standing.cargo:
            day.add_shelter(standing)
            yield f"{subject} cannot get home. It ends its route where it is now."
        else:
            standing.is_out = True
            note = Message(f"{subject} cannot get home, and is left out")
            if not standing.cargo:
                yield note + "."
                continue
            note += f" with its load of {amount(standing.cargo, network._unit('demand'))}."
            if network.roads:
                note += Cure("With ", Argument("shelter", True), " it delivers where it can.")
            yield note
