"""A plan as GPX 1.1 for a driver's phone or navigator: waypoints and a track for each trip.

Times stand in the descriptions, since GPX's own need a date and a time zone, which a plan lacks.
"""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from vrpi.io.features import joined, leg_lines
from vrpi.io.itineraries import Trip, carried_columns, goods, itineraries, stop_names
from vrpi.io.text import NOT_IN_XML
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result, routing_of
from vrpi.model.validation import Floats

NAMESPACE = "http://www.topografix.com/GPX/1/1"
DECIMALS = 7  # of a degree, which is about a centimeter


def gpx_file(result: Result, plan: Plan) -> bytes:
    """Return the file. The schema fixes the order: all waypoints come before all tracks."""
    problem = routing_of(result, "export")
    network, carried = problem.network, carried_columns(problem.network)
    trips = [trip for day in itineraries(problem, plan, result.details) for trip in day]
    root = Element("gpx", version="1.1", creator="vrpi", xmlns=NAMESPACE)
    _describe(SubElement(root, "metadata"), name=network.name or "plan")
    for trip in trips:
        nodes, tasks, names = trip.route.nodes, trip.tasks, stop_names(network, trip)
        is_round_trip = nodes[0] == nodes[-1]  # then one waypoint serves both of its ends
        for stop, node in enumerate(nodes[:-1] if is_round_trip else nodes):
            facts = list(_at_stop(problem, trip, stop))
            facts += [f"{name}: {texts[node]}" for name, texts in carried.items() if texts[node]]
            text = "\n".join(facts)
            _describe(
                _point(root, "wpt", np.asarray(network.coords)[node]),
                name=f"{trip.name}, stop {stop}: {names[stop]}",
                cmt=text,  # a handheld navigator shows this, and a phone the next
                desc=text,
                type=tasks[stop],
            )
    for trip in trips:
        track = SubElement(root, "trk")
        facts = list(_of_trip(problem, trip))
        _describe(track, name=trip.name, desc="\n".join(facts), number=str(trip.position + 1))
        segment = SubElement(track, "trkseg")
        for point in joined(leg_lines(network, trip.route)):
            _point(segment, "trkpt", point)
    indent(root, " ")
    return tostring(root, "UTF-8", xml_declaration=True) + b"\n"


def _point(parent: Element, tag: str, point: Floats) -> Element:
    longitude, latitude = point.round(DECIMALS)
    longitude = -180.0 if longitude == 180 else longitude  # the schema has only the one
    return SubElement(parent, tag, lat=f"{latitude:.{DECIMALS}f}", lon=f"{longitude:.{DECIMALS}f}")


def _describe(parent: Element, **texts: str) -> None:
    """Add an element for each text, in the order given."""
    for tag, text in texts.items():
        SubElement(parent, tag).text = NOT_IN_XML.sub(" ", text)


def _at_stop(problem: NetworkProblem, trip: Trip, stop: int) -> Iterator[str]:
    """Yield what the driver does at a stop, and when."""
    network, stops, task = problem.network, trip.stops, trip.tasks[stop]
    if task == "deliver":
        yield f"Deliver {goods(network, stops.unloaded[stop])}"
    elif stop == 0 and trip.loads:
        yield f"{task.capitalize()} {goods(network, trip.cargo)}"
    elif stops.load[stop]:
        yield f"{task.capitalize()} with {goods(network, stops.load[stop])} aboard"
    else:
        yield task.capitalize()
    arrives, leaves = problem._clock(stops.arrival[stop]), problem._clock(stops.departure[stop])
    if arrives and stop:
        yield f"Arrive {arrives}"
    if leaves and (stop == 0 or leaves != arrives):
        yield f"Leave {leaves}"


def _of_trip(problem: NetworkProblem, trip: Trip) -> Iterator[str]:
    """Yield a trip's stops, its load, its times and its risk."""
    network, stops = problem.network, trip.stops
    yield " → ".join(stop_names(network, trip))
    yield f"Delivers {goods(network, stops.unloaded.sum())}"
    if leaves := problem._clock(stops.departure[0]):
        yield f"Leaves {leaves}, back {problem._clock(stops.arrival[-1])}"
    if problem._has_risk:
        yield f"Chance of loss {stops.loss:.1%}"
