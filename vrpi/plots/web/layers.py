"""A result as the data that `map.js` draws. All its text is plain, and none of it is HTML."""

import math
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.colors import to_hex

from vrpi.io.features import joined, leg_lines, lines_before
from vrpi.io.itineraries import Trip, deliveries, itineraries
from vrpi.io.tiles import OSM_CREDIT
from vrpi.model.days import days_of
from vrpi.model.errors import InputError
from vrpi.model.facts import HEADLINES, Figure
from vrpi.model.plan import Plan
from vrpi.model.result import Result, routing_of
from vrpi.model.units import shown
from vrpi.model.validation import Floats
from vrpi.plots.choices import BEFORE, STYLES, before_label, middle_of
from vrpi.plots.shares import CUT_OFF
from vrpi.plots.streets import CLOSED, HAZARD_COLORS, ROAD, hazards_of, is_from_osm, walks, window
from vrpi.plots.theme import VEHICLE_COLORS, in_natural_order, vehicle_colors
from vrpi.plots.web.files import filled
from vrpi.plots.web.sites import Site, sites_of

SHADES = [to_hex(HAZARD_COLORS(k / 6)) for k in range(1, 7)]  # of hazard
POINTED_AT = 5_000  # risky roads, and closed ones, up to which each has a tooltip
DRAWN = 100_000  # roads in one layer or shade
DEGREE_STEP = 1e-6  # to which longitudes and latitudes are rounded: about 10 cm
PLANE_DIGITS = 6  # to which other coordinates are rounded, counted from the width of the map

Data = dict[str, Any]


class Vehicle(NamedTuple):
    """One that drives. It has a layer on the map, and a section in the list."""

    name: str
    color: str
    trips: list[Trip]


class Drawing:
    """What a web map shows of a result."""

    def __init__(self, result: Result) -> None:
        self.result, self.plan = result, result.plan or Plan()
        self.problem = routing_of(result, "map")
        self.network = network = self.problem.network
        if network.coords is None:
            raise InputError("A web map needs coordinates, and this network has none. Use plot().")
        self.roads = network.roads if network.roads and network.roads.coords is not None else None
        colors = vehicle_colors(network, days_of(network, self.plan.routes))
        days = zip(colors, itineraries(self.problem, self.plan, result.details), strict=True)
        vehicles = (Vehicle(trips[0].vehicle, color, trips) for color, trips in days)
        self.vehicles = sorted(vehicles, key=lambda vehicle: in_natural_order(vehicle.name))
        self.sites = sites_of(result)
        self.place, self.need = "customer", "demand"
        if self.problem._is_for_one_day:
            self.place, self.need = "site", "need"
        self._legs = [leg_lines(network, route) for route in self.plan.routes]
        lines = [line for legs in self._legs for line in legs]
        self._chosen = result.problem._chosen_roads(self.plan) if self.roads else []
        self._before = lines_before(result) if self._chosen else []
        if self.roads and self.roads._lines:
            lines += [self.roads._lines[road] for each in self._chosen for road in each.roads]
        lines += self._before
        self._places, points = network.coords, np.vstack([network.coords, *lines])
        self.corners = np.array([points.min(axis=0), points.max(axis=0)])
        width = np.ptp(points, axis=0).max() or 1.0
        plane_step = 10.0 ** (math.floor(math.log10(width)) - PLANE_DIGITS)
        self._step = DEGREE_STEP if network.geographic else plane_step
        self._highest_hazard, self._hazard_title = 0.0, ""
        if self.roads:
            self._is_near = window(network, lines)[1]
            self._hazard, self._hazard_title = hazards_of(self.problem)
            self._highest_hazard = self._hazard.max(where=self._is_near, initial=0.0)

    def in_units(self, fact: Figure | str) -> str:
        """Return a fact with its unit, where the network's files named one."""
        unit = self.network._unit(fact.unit) if isinstance(fact, Figure) else ""
        return f"{fact} {unit}".strip()

    def amount(self, value: float) -> str:
        """Return an amount of goods as a driver reads it, without zeros after the point."""
        return self.in_units(Figure(value, "demand", trimmed=True))

    def facts(self) -> dict[str, str]:
        """Return what a planner signs for or, without a plan, the reason."""
        result, problem = self.result, self.problem
        if result.objective is None:
            return {"reason": result.reason}
        facts = {name: str(fact) for name, fact in result._choice_facts().items()}
        all_facts = problem._facts(self.plan)
        if not problem._is_for_one_day:
            unit = "cost" if problem.objective_name == "cost" else ""
            facts[problem.objective_name] = self.in_units(Figure(result.objective, unit))
        return facts | {name: str(all_facts[name]) for name in HEADLINES if name in all_facts}

    def key(self) -> Markup:
        """Return the HTML that explains the lines and the marks."""
        marks = {site.mark for site in self.sites}
        return filled(
            "key.html",
            marks=sorted(marks - {"site"}),
            place=self.place if "site" in marks else "",
            need=self.need if any(site.share is not None for site in self.sites) else "",
            vehicles=self.vehicles if len(self.vehicles) <= len(VEHICLE_COLORS) else [],
            has_routes=bool(self.vehicles),
            closed=CLOSED if self.roads and self.roads.closed.any() else "",
            chosen={each.role: STYLES[each.role] for each in self._chosen},
            before=(before_label(self.plan), BEFORE) if self._before else None,
            shades=SHADES if self._highest_hazard else [],
            hazard=f"{self._hazard_title}, up to {self._highest_hazard:.1%}",
        )

    @property
    def credit(self) -> str:
        """The HTML that credits the source of the roads, if it asks for that."""
        return f"Roads {OSM_CREDIT}" if self.roads and is_from_osm(self.network) else ""

    def data(self) -> Data:
        """Return the argument of `vrpi.draw`."""
        return {
            "geographic": self.network.geographic,
            "step": self._step,
            "corners": self._line(self.corners),
            "credit": self.credit,
            "ground": self._ground() if self.roads else [],
            "vehicles": [
                {"name": name, "color": color, "trips": list(map(self._trip, trips))}
                for name, color, trips in self.vehicles
            ],
            "sitesName": f"{self.place}s",
            "sites": self._sites(),
        }

    def _line(self, points: Floats) -> list[int]:
        """Return y and x of the first point, and then the moves to the others, in whole steps.

        That takes a third of the room of decimals, and the roads are most of the file.
        """
        steps = np.rint(points[:, ::-1] / self._step).astype(np.int64)
        steps[1:] -= steps[:-1].copy()
        return steps.ravel().tolist()

    def _ground(self) -> list[Data]:
        """Return the layers under the routes, from the lowest up."""
        roads = self.roads
        assert roads is not None
        # If there are too many to draw, those far from the plan go first, and then the shortest.
        by_worth = np.lexsort((-roads.cost, ~self._is_near))
        plain, closed = by_worth[~roads.closed[by_worth]], by_worth[roads.closed[by_worth]]
        to_roads = [self._line(line) for line in walks(self.network)]
        dots = {"color": "black", "weight": 1, "dashArray": "2 3"}
        before: Data = {"lines": list(map(self._line, self._before))}
        before["style"] = {"color": BEFORE, "weight": 13, "opacity": 0.3}
        layers = {
            before_label(self.plan): [before] if self._before else [],
            "hazard": self._hazard_shapes(),
            "roads": self._shapes(plain, False, color=ROAD, weight=1.2),
            "stops to roads": [{"lines": to_roads, "style": dots}] if to_roads else [],
            "closed roads": self._shapes(
                closed, len(closed) <= POINTED_AT, color=CLOSED, weight=4, dashArray="1 7"
            ),
        }
        for role, indices, name in self._chosen:
            assert roads._lines is not None
            lines, (color, _, sign) = [roads._lines[k] for k in indices], STYLES[role]
            shape: Data = {"lines": list(map(self._line, lines)), "tip": f"{role}: {name}"}
            shape["style"] = {"color": color, "weight": 9}
            shape["sign"] = {"text": sign, "at": self._line(middle_of(lines)[None])}
            layers.setdefault(f"{role} roads", []).append(shape)
        return [
            {"name": name, "shapes": shapes, "crossed": name == "closed roads"}
            for name, shapes in layers.items()
            if shapes
        ]

    def _hazard_shapes(self) -> list[Data]:
        if not self._highest_hazard:
            return []
        level = np.minimum(self._hazard / self._highest_hazard, 1)
        shade = np.ceil(len(SHADES) * level) * (level > 0.01)
        has_tips = np.count_nonzero(shade) <= POINTED_AT
        return [
            shape
            for k, color in enumerate(SHADES, start=1)
            for shape in self._shapes(np.flatnonzero(shade == k), has_tips, color=color, weight=8)
        ]

    def _shapes(self, chosen: Any, has_tips: Any, **style: Any) -> list[Data]:
        """Return a shape with a tooltip for each road, or one for all, which draws far faster."""
        roads = self.roads
        assert roads is not None and roads._lines is not None
        lines = [self._line(roads._lines[k]) for k in chosen[:DRAWN].tolist()]
        if not has_tips:
            return [{"lines": lines, "style": style}] if lines else []
        risks, noun = self.problem._risk_map, "mean risk" if self.problem._has_scenarios else "risk"
        states = ("closed" if roads.closed[k] else f"{noun} {risks[k]:.1%}" for k in chosen)
        return [
            {"lines": [line], "style": style, "tip": f"{roads._describe(k)}: {state}"}
            for k, line, state in zip(chosen, lines, states, strict=True)
        ]

    def _trip(self, trip: Trip) -> Data:
        route, legs = trip.route, self._legs[trip.position]
        row, out = self.problem._route_row(self.plan, trip.position), len(route._outbound) - 1
        stops = row.pop("stops")
        for said in ("vehicle", "trip"):  # in the first line
            row.pop(said, None)
        facts = ", ".join(f"{name} {self.in_units(fact)}" for name, fact in row.items())
        return {
            "tip": f"{trip.name}\n{facts}\n{stops}",
            "out": self._line(joined(legs[:out])) if legs[:out] else [],
            "home": self._line(joined(legs[out:])) if legs[out:] else [],
            "stops": list(route.nodes),
        }

    def _sites(self) -> list[Data]:
        visits = deliveries(self.network, [vehicle.trips for vehicle in self.vehicles])
        return [
            {
                "at": self._line(point[None]),
                "name": site.name,
                "mark": site.mark,
                "share": site.share,
                "note": CUT_OFF if site.mark == CUT_OFF else site.percent,
                "tip": "\n".join([site.name, *self._site_lines(site, stops)]),
            }
            for site, point, stops in zip(self.sites, self._places, visits, strict=True)
        ]

    def _site_lines(self, site: Site, visits: list[tuple[Trip, int]]) -> list[str]:
        figures, unit = site.figures, self.network._unit("demand")
        role = self.place if figures["role"] == "customer" or site.earlier else figures["role"]
        if figures["demand"]:
            role += f", {self.need} {shown(figures['demand'])} {unit}".rstrip()
            if "priority" in figures:
                role += f", priority {figures['priority']:g}"
        lines = [role, *(f"{header}: {cell}" for header, cell in site.carried.items())]
        if site.earlier:
            lines.append(f"{self.amount(site.earlier)} delivered earlier")
        if site.percent:
            lines.append(f"{self.need} met {site.percent}")
        if figures["short"]:
            lines.append(f"short by {shown(figures['short'])} {unit}".rstrip())
            if reason := figures.get("why_short"):
                lines[-1] += f": {reason}"
        if figures.get("sent") and figures["chance_of_nothing"]:
            lines.append(f"chance of nothing {figures['chance_of_nothing']:.1%}")
        for trip, stop in visits:
            lines.append(f"{trip.name}: {self.amount(trip.stops.unloaded[stop])}")
            if clock := self.problem._clock(trip.stops.arrival[stop]):
                lines[-1] += f" at {clock}"
        return lines
