"""The roles that a table's columns may serve: the words for each, and what its cells hold."""

import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

from vrpi.io.tables.cells import NO_ROUTE, NOT_GIVEN
from vrpi.io.tables.words import (
    COUNTED,
    UNIT_WORDS,
    UNITS,
    VOLUMES,
    WEIGHTS,
    clock_hours,
    degrees_in,
    key,
    text,
    words,
)


def word_set(listed: str) -> frozenset[str]:
    """Return the words of a text."""
    return frozenset(listed.split())


YES = word_set("yes y true 1 x depot warehouse ja oui si sí wahr vrai")
NO = word_set("no n false 0 - nein non falsch faux customer village waypoint") | {""}
SHUT = word_set(
    "closed blocked impassable flooded destroyed cut collapsed "
    "ferme fermee coupee impraticable cerrado cerrada bloqueado bloqueada intransitable gesperrt"
)
OPEN = word_set(
    "open passable ok good clear accessible ouvert ouverte praticable abierto abierta offen frei"
)
# What a cell says of a road's direction: 1 is only as it is drawn or listed, -1 only against that,
# and 0 both ways. Geofabrik and HERE write F, T and B, and Esri FT and TF.
DIRECTION_CODES = {
    **dict.fromkeys(("f", "ft", "forward"), 1),
    **dict.fromkeys(("-1", "t", "tf", "backward", "reverse", "reversed"), -1),
    **dict.fromkeys(("b", "both", "alternating"), 0),
}
DIRECTIONS = dict.fromkeys(YES, 1) | dict.fromkeys([*NO, "unknown"], 0) | DIRECTION_CODES
DEPOTS = word_set(
    "depot depots warehouse warehouses "
    "entrepot entrepots lager deposito depositos almacen almacenes"
)
HUBS = word_set("hub hubs dc distribution base")  # these mark a depot where no word above does
PLACES = word_set(
    "node customer cust client village place site location loc stop point facility shelter store "
    "settlement community camp city town station delivery vertex junction depot warehouse hub"
)
IDS = word_set(
    "id ids no nr num number code pcode index idx key ref fid objectid gid osmid unnamed"
)
TRAVEL = word_set("trav travel driving drive road roads arc edge link segment route trip truck car")
FILLER = word_set("in total of the is")
OPPOSITE = word_set("not non no partly partially only former was")
# Beside a role's word, one of these makes a header mean something else.
OTHERWISE = word_set(
    "per speed max date stamp window ready due not non level score class repair delay wait waiting "
    "update updated arrival departure opening closing capacity stock supply depth width height "
    "lat lon lng latitude longitude x y survival success reliability delivered received "
    "pickup free toll fuel fixed entry exit"
)
NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d., '’]*([eE][-+]?\d+)? ?(%|[^\W\d]+3?)?")
POINT = re.compile(r"(?i)(?:multi)?point ?z? ?\(+([-+.\de]+) ([-+.\de]+)[^()]*\)+")
DEGREES = re.compile(r"[(\[]?(-?\d{1,3}\.\d+)(?:[,;] ?| )(-?\d{1,3}\.\d+)[)\]]?")
EXACT, SYNONYM, WITH_UNIT, WITH_NOUN, LOOSE, LAST = range(6)  # how well a header fits, best first


def is_number(cell: Any) -> bool:
    """Return whether a cell looks like a number, perhaps with its unit."""
    if not isinstance(cell, str):
        return isinstance(cell, Real) and not isinstance(cell, bool)
    found = NUMERIC.fullmatch(cell)
    return bool(found) and (found[2] or "%").casefold() in UNIT_WORDS | {"%"}  # type: ignore[index]


def numbers(cells: Sequence[Any]) -> bool:
    """Return whether at least half of the cells that are filled are numbers."""
    filled = [cell for cell in cells if key(cell) not in NOT_GIVEN | NO_ROUTE | SHUT]
    count = sum(is_number(cell) or clock_hours(cell) is not None for cell in filled)
    return bool(filled) and 2 * count >= len(filled)


def flags(cells: Sequence[Any]) -> bool:
    """Return whether the cells say only yes or no."""
    return set(map(key, cells)) <= YES | NO and any(cell != "" for cell in cells)


def distinct(cells: Sequence[Any]) -> bool:
    """Return whether the cells could tell rows apart."""
    return len(set(map(key, cells)) - {""}) == len(cells)


def says(cell: Any, among: frozenset[str]) -> bool:
    """Return whether a cell has one of these words."""
    return isinstance(cell, str) and not among.isdisjoint(words(cell))


def affirms(cell: Any, among: frozenset[str]) -> bool:
    """Return whether a cell has one of these words, and none that takes it back."""
    return says(cell, among) and not says(cell, OPPOSITE)


def _names(cells: Sequence[Any]) -> bool:
    return 4 * len(set(map(key, cells)) - {""}) >= 3 * len(cells)


def _marks_depots(cells: Sequence[Any]) -> bool:
    return any(affirms(cell, DEPOTS | HUBS) for cell in cells)


def _states(cells: Sequence[Any]) -> bool:
    return any(cell != "" for cell in cells) and not numbers(cells)


def _closures(cells: Sequence[Any]) -> bool:
    return set(map(key, cells)) <= YES | NO | SHUT | OPEN | {"t", "f"}


def _directions(cells: Sequence[Any]) -> bool:
    said = set(map(key, cells))
    return said <= DIRECTIONS.keys() and not said.isdisjoint(DIRECTION_CODES)


def _one_ways(cells: Sequence[Any]) -> bool:
    return flags(cells) or _directions(cells)


def _angles(cells: Sequence[Any]) -> bool:
    return numbers(cells) or any(map(degrees_in, cells))


def _amount_units(cells: Sequence[Any]) -> bool:
    said = set(map(key, cells))
    return any(UNITS.get(word) in WEIGHTS | VOLUMES or word in COUNTED for word in said)


def _lines(cells: Sequence[Any]) -> bool:
    return any(re.match(r"(?i)(multi)?linestring", text(cell)) for cell in cells)


def _points(cells: Sequence[Any]) -> bool:
    return any(POINT.fullmatch(text(cell)) or DEGREES.fullmatch(text(cell)) for cell in cells)


class Role(NamedTuple):
    """What a column serves as. Each list of names has the preferred one first."""

    names: str  # a header that is exactly one of these is taken, whatever its cells hold
    also: str = ""  # any other must have cells that `holds` accepts
    last: str = ""  # only where no header has a word from above
    beside: frozenset[str] = frozenset()  # words that change nothing
    holds: Callable[[Sequence[Any]], bool] = numbers
    worst: int = LOOSE
    never: frozenset[str] = frozenset()  # more words that rule a header out
    shared: bool = False  # whether its column may serve as something else too


_COORDINATE = PLACES | word_set(
    "coord coords coordinate coordinates pos position gps utm geo wgs 84"
)
_CODES = word_set("id code ref index")
_END = PLACES | IDS | word_set("name")
_PAIRS = ("node", "city", "site", "point", "location", "place", "id", "village")
_LENGTHS = "km, length, distance, length km, distance km, length m, distance m"
_FAR = "dist, kilometers, kilometres, miles, meters, metres, distancia, distancias, "
"distanz, entfernung"
_HOURS = "minutes, mins, min, seconds, secs, sec, hrs"

_CHOSEN = Role("", holds=bool)  # it has no words, so only the user's choice fills it at first
_UNIT = Role(
    "",
    "unit, uom, uo m, unite, unidad, einheit",  # the words of UoM are uo and m
    beside=word_set("measure demand quantity qty weight capacity payload"),
    holds=_amount_units,
    worst=WITH_NOUN,
)

NODES = {
    "name": Role(
        "name, node, label, place, site, location, id, village",
        "customer, cust, client, shelter, facility, store, settlement, community, camp, stop, "
        "nom, nombre, localite, localidad, ort",
        "town, city, point, station, destination, code, pcode, no, number, fid, index",
        PLACES | IDS,
        _names,
    ),
    "x": Role("x, easting", beside=_COORDINATE),
    "y": Role("y, northing", beside=_COORDINATE),
    "latitude": Role(
        "latitude, lat", "latitud, breite, breitengrad", "", _COORDINATE | {"y"}, _angles
    ),
    "longitude": Role(
        "longitude, lon, lng, long", "longitud, langengrad", "", _COORDINATE | {"x"}, _angles
    ),
    "point": Role(
        "",
        "wkt, geometry, geom, coordinates, coords, gps, lat lon, lat long, lat lng",
        holds=_points,
        beside=_COORDINATE | word_set("latitude longitude"),
    ),
    "demand": Role(
        "demand",
        "demands, demanda, demande, bedarf, nachfrage",
        "need, needs, needed, requirement, required, requested, ordered, req, besoin, "
        "quantity, qty, menge, "
        "quantite, cantidad, "
        f"amount, delivery, orders, weight, load, volume, kg, tonnes, tons, mt, liters, litres, "
        f"{', '.join(COUNTED)}",
        PLACES,
        never=_CODES,
    ),
    "depot": Role("depot, is depot", "warehouse, hub", beside=word_set("flag"), holds=flags),
    "type": Role(
        "type, kind, role", "category, typ, tipo, art", beside=PLACES, holds=_marks_depots
    ),
    "service": Role(
        "service, service time",
        "unloading, unload, offloading, handling, dwell, stop time, stop duration",
        beside=word_set("time duration"),
        worst=WITH_NOUN,
    ),
    "unit": _UNIT,
    **dict.fromkeys(("priority", "rank", "stock"), _CHOSEN),  # `OPTIONAL` has their words
}
OPTIONAL = {
    "priority": Role(
        "priority",
        "priorities, prio, urgency, importance, priorite, prioridad, prioritat",
        beside=PLACES | word_set("level class weight score factor rank ranking order tier"),
        worst=WITH_NOUN,
    ),
    "stock": Role(
        "stock",
        "stocks, inventory, supply, supplies, on hand, available, existencias, bestand, "
        "lagerbestand",
        beside=DEPOTS | word_set("available current initial opening level quantity qty at"),
        worst=WITH_NOUN,
    ),
}
STOPS = NODES | {"junction": Role("junction, junction name, junction id", worst=EXACT)}
DEPOT_ROWS = {name: NODES[name] for name in ("name", "x", "y", "latitude", "longitude", "point")}
DEPOT_ROWS["stock"] = NODES["stock"]
DEPOT_ROWS["name"] = NODES["name"]._replace(also=f"depot, warehouse, hub, {NODES['name'].also}")
ENDS = {
    "from": Role(
        "from, origin, source",
        "orig, src, input, von, depart, origen, origine",
        ", ".join(
            ["start, tail, u, i, de, desde", *(f"{noun} {n}" for noun in _PAIRS for n in "1a")]
        ),
        _END,
        bool,
    ),
    "to": Role(
        "to, destination, target, à",
        "dest, dst, nach, arrivee, destino",
        ", ".join(["end, head, v, j, hasta", *(f"{noun} {n}" for noun in _PAIRS for n in "2b")]),
        _END,
        bool,
    ),
    "one way": Role("one way, oneway, directed", beside=TRAVEL, holds=_one_ways, worst=WITH_NOUN),
}
ARCS = ENDS | {
    "risk": Role(
        "risk",
        "risks, risque, riesgo, risiko",
        "failure, fail, loss, lost, losing, interdiction, attack",
        TRAVEL | word_set("p prob probability chance vehicle loss"),
        never=_CODES | {"no"},
    ),
    "cost": Role(
        "cost, distance, length, km",
        f"costs, distances, {_FAR}",
        "travel time",
        TRAVEL,
        never=_CODES,
        shared=True,
    ),
    "time": Role(
        "time, travel time, hours, minutes, duration",
        f"times, durations, fahrzeit, tiempo, tiempos, temps, duree, {_HOURS}",
        beside=TRAVEL,
        never=_CODES,
        shared=True,
    ),
    "two way": Role("", "two way, twoway, bidirectional", beside=TRAVEL, holds=flags),
    "direction": Role(
        "", "direction, dir, trafdir, sens, sentido, richtung", beside=TRAVEL, holds=_directions
    ),
    "closed": Role("", "closed, blocked, impassable, gesperrt", beside=TRAVEL, holds=_closures),
    "open": Role("", "passable, open, accessible, usable", beside=TRAVEL, holds=_closures),
    "status": Role(
        "",
        "status, state, condition, access, passability, etat, estado, zustand",
        "",
        TRAVEL,
        _states,
    ),
}
ROAD_ACCESS = {  # what bars a vehicle from a road; looked for among the columns that are left
    "max weight": Role(
        "max weight, maxweight, weight limit, load limit",
        "maximum weight, max load, maximum load, weight restriction, max tonnage, tonnage limit, "
        "max tonnes, max tons, bridge capacity, load capacity, bearing capacity, limite de peso, "
        "peso maximo, poids max, poids maximal, limite de poids, traglast",
        beside=word_set("bridge road vehicle truck gross allowed"),
        holds=any,
        worst=WITH_NOUN,
    ),
    "class": Role(
        "",
        "class, road class, road type, classification, category, type, classe, clase, klasse",
        beside=word_set("road functional"),
        holds=_states,
        worst=WITH_NOUN,
    ),
}
ROADS = ARCS | {
    "risk": ARCS["risk"]._replace(worst=WITH_NOUN),  # flood_risk may be meant for `with_hazard`
    "cost": ARCS["cost"]._replace(names=f"cost, distance, length, {_LENGTHS}"),
    "time": ARCS["time"]._replace(
        names="time, travel time", also=f"hours, minutes, duration, {ARCS['time'].also}"
    ),
    "two way": ARCS["two way"]._replace(names="two way, twoway"),
    "closed": ARCS["closed"]._replace(names="closed, blocked"),
    "name": Role("name, road, road name, street", worst=EXACT),
    "length": Role(_LENGTHS, _FAR, beside=TRAVEL, worst=WITH_NOUN, shared=True),
    "geometry": Role("geometry, wkt", "geom", holds=_lines),
    "reverse cost": Role("reverse cost", "rev cost, rcost", worst=SYNONYM),
    **dict.fromkeys(ROAD_ACCESS, _CHOSEN),
}
# The lines of a map have a length and meet without any column's help. So a layer's cost and its
# ends must be named more plainly than a table's, and its lengths are not taken for costs.
LINES = {name: role for name, role in ROADS.items() if name != "geometry"} | {
    "from": ENDS["from"]._replace(names="u, init node, from, source", last="", worst=WITH_NOUN),
    "to": ENDS["to"]._replace(names="v, term node, to, target", last="", worst=WITH_NOUN),
    "one way": ENDS["one way"]._replace(names="oneway, one way, directed"),
    "cost": Role("cost", "costs", beside=TRAVEL, worst=WITH_NOUN, shared=True),
    "length": ROADS["length"]._replace(names="", also=f"{_LENGTHS}, {_FAR}"),
    "time": ROADS["time"]._replace(names="", also=f"travel time, time, {ROADS['time'].also}"),
}
VEHICLES = word_set(
    "vehicle vehicles truck trucks lorry lorries van vans fleet camion camions camiones "
    "vehiculo vehiculos vehicules fahrzeuge"
)
FLEET_DAY = {  # what only `Relief` reads; looked for among the columns that are left
    "trips": Role(
        "trips",
        "rounds, rotations, viajes, viagens, voyages, fahrten",
        beside=VEHICLES | word_set("max maximum most number no num per a each day daily"),
        holds=any,
        worst=WITH_NOUN,
    ),
    "reload time": Role(
        "reload time",
        "reload, reloading, turnaround, loading time, load time, ladezeit",
        beside=word_set("time duration between trips per trip at depot"),
        holds=any,
        worst=WITH_NOUN,
    ),
    "barred": Role(
        "barred",
        "banned, forbidden, prohibited, avoid, no go, not allowed, cannot use",
        beside=word_set("road roads arcs class classes from on to must"),
        holds=any,
        worst=WITH_NOUN,
    ),
    "weight": Role(
        "weight",
        "gvw, gvm, gvwr, gross mass, peso, poids, ptac, gewicht, gesamtgewicht",
        beside=VEHICLES | word_set("gross loaded laden full when bruto"),
        holds=any,
        worst=WITH_NOUN,
    ),
}
FLEET = {
    "capacity": Role(
        "capacity, payload, max load, capacity kg, capacity t",
        "cap, max weight, kapazitat, nutzlast, capacite, capacidad",
        beside=VEHICLES | word_set("max load weight each per"),
    ),
    "name": Role(
        "name, vehicle, truck, vehicle type, truck type, type, kind, id, node",
        "model, plate, registration",
        beside=VEHICLES | IDS,
        holds=bool,
        worst=WITH_NOUN,
    ),
    "depot": Role("depot, warehouse, base, home", "hub, based", "", _END | {"at"}, bool, WITH_NOUN),
    "count": Role(
        "count, number, quantity, vehicles, trucks, available",
        "qty, units, how many, nombre, anzahl, cantidad",
        beside=VEHICLES | word_set("no num n"),
        worst=WITH_NOUN,
    ),
    "max duration": Role(
        "max duration, max hours, max minutes, max time, hours, shift",
        "time limit, working hours",
        beside=TRAVEL | word_set("max maximum working work daily day per length"),
        worst=WITH_NOUN,
    ),
    "fixed cost": Role("fixed cost", worst=WITH_NOUN),
    "loss cost": Role("loss cost", worst=WITH_NOUN),
    "start": Role("start", worst=EXACT),
    "underway": Role("underway", worst=EXACT),
    "unit": _UNIT,
    **dict.fromkeys(FLEET_DAY, _CHOSEN),
}
MAP_OPTIONS = ("band", "layer", "column", "spare bridges")  # those of `Roads.with_hazard`
SCENARIOS = ENDS | {
    "scenario": Role(
        "scenario, event, name", "flood, storm", beside=IDS, holds=bool, worst=WITH_NOUN
    ),
    "weight": Role("weight", worst=WITH_NOUN),
    "probability": Role(
        "probability, chance", "prob, likelihood", beside=word_set("scenario"), worst=WITH_NOUN
    ),
    "road": Role("road, roads, closed, arcs", beside=IDS | {"name"}, holds=bool, worst=WITH_NOUN),
    "risk": Role("", "risk, risque, riesgo, risiko", beside=TRAVEL, worst=WITH_NOUN),
    "lost depot": Role(
        "",
        "lost depot, depot, warehouse",
        beside=word_set("lost closed name"),
        holds=bool,
        worst=WITH_NOUN,
    ),
    "map": Role(
        "",
        "map, hazard, raster",
        beside=word_set("flood depth file column"),
        holds=any,
        worst=WITH_NOUN,
    ),
    "curve": Role("curve", beside=word_set("risk depth"), holds=bool, worst=WITH_NOUN),
    **{name: Role(name, worst=EXACT) for name in MAP_OPTIONS},
}
HAZARDS = {  # of a layer of polygons
    "risk": Role("risk", "risque, riesgo, risiko", worst=SYNONYM),
    "depth": Role("depth", beside=word_set("water flood"), worst=WITH_NOUN),
}
ALL = (NODES, STOPS, ARCS, ROADS, FLEET)
