"""A plan on a map that can be zoomed and pointed at, in a browser."""

from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from vrpi.io.features import Feature, feature, joined, leg_lines, shortfalls, stop_features
from vrpi.io.roads.gis import geo
from vrpi.model.errors import InputError
from vrpi.model.facts import HEADLINES
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem, on_network
from vrpi.model.result import Result
from vrpi.model.units import shown
from vrpi.model.validation import Floats
from vrpi.plots.streets import (
    CLOSED,
    HAZARD_COLORS,
    ROAD,
    SHORT,
    badge_places,
    color_of,
    hazards_of,
    walks,
    window,
)
from vrpi.plots.theme import INK, PALETTE

SHADES = 6  # of hazard
POINTED_AT = 5_000  # risky roads, and closed ones, up to which each has a tooltip
DRAWN = 100_000  # roads in one layer or shade; of the plain ones, the longest
PANEL = (
    "position:absolute;z-index:1000;right:10px;bottom:24px;max-width:22em;padding:6px 10px;"
    "background:#fffe;border-radius:4px;font:12px/1.5 sans-serif"
)
WHITE = "<style>div.leaflet-container {background: white}</style>"  # where there are no tiles
DEPOT = f"width:26px;height:26px;box-sizing:border-box;border:3px solid {INK}"
BADGE = (
    "width:20px;height:20px;border-radius:50%;border:1px solid white;color:white;"
    "font:bold 12px/20px sans-serif;text-align:center"
)


def web_map(result: Result, tiles: str | None = "OpenStreetMap") -> Any:
    """Return the folium map of a result. Only a geographic network gets `tiles`."""
    problem, plan = on_network(result.problem, "map"), result.plan or Plan()
    network, folium = problem.network, geo("folium", "A web map")
    if network.coords is None:
        raise InputError("A web map needs coordinates, and this network has none. Use plot().")
    legs = [leg_lines(network, route) for route in plan.routes]
    lines = [line for route_lines in legs for line in route_lines]
    plane = {} if network.geographic else {"crs": "Simple", "minZoom": -60, "maxZoom": 60}
    page = folium.Map(tiles=None, control_scale=network.geographic, zoom_snap=0.25, **plane)
    if network.geographic and tiles:
        folium.TileLayer(tiles, opacity=0.5, control=False).add_to(page)
    page.default_js, page.default_css = (  # the others serve markers that this map does not have
        [(name, url) for name, url in links if name in ("leaflet", "leaflet_css", "jquery")]
        for links in (page.default_js, page.default_css)
    )
    points = np.vstack([network.coords, *lines])
    legend = [f"<b>{_text(result._headline())}</b>"]
    if result.objective is not None:
        if not problem._is_for_one_day:
            legend.append(f"{problem.objective_name} {shown(result.objective)}")
        facts = problem._facts(plan)
        legend += [
            f"<b>{name}:</b> {_text(str(facts[name]))}" for name in HEADLINES if name in facts
        ]
    layers: dict[str, list[Feature]] = {}
    if network.roads and network.roads.coords is not None:
        layers, keys = _road_layers(problem, window(network, lines)[1])
        legend += keys
        if to_roads := walks(network):
            layers["stops to roads"] = [
                _line(to_roads, "to the road", color=INK, weight=1, dashArray="2 3")
            ]
    layers |= {f"route {k + 1}": _route(problem, plan, k, legs[k]) for k in range(len(legs))}
    legend.append("&#9635; depot")
    layers["stops"] = _stops(problem, result.plan)
    if shortfalls(problem, result.plan).any():
        legend.append(f'<span style="color:{SHORT}">&#9711;</span> goes short')
    for name, features in layers.items():
        if features:
            folium.GeoJson(  # it takes each feature's look from the property `style`
                {"type": "FeatureCollection", "features": features},
                name=name,
                marker=folium.CircleMarker() if name == "stops" else None,
                tooltip=folium.GeoJsonTooltip(["tip"], labels=False),
            ).add_to(page)
    for k, (x, y) in enumerate(badge_places(legs)):
        badge = f'<div style="{BADGE};background:{color_of(k)}">{k + 1}</div>'
        icon = folium.DivIcon(badge, icon_size=(20, 20), icon_anchor=(10, 10))
        folium.Marker((y, x), icon=icon, interactive=False).add_to(page)
    for x, y in network.coords[: network.depots]:
        icon = folium.DivIcon(
            f'<div style="{DEPOT}"></div>', icon_size=(26, 26), icon_anchor=(13, 13)
        )
        folium.Marker((y, x), icon=icon, interactive=False).add_to(page)
    folium.LayerControl().add_to(page)
    page.fit_bounds(
        [points.min(axis=0)[::-1].tolist(), points.max(axis=0)[::-1].tolist()], padding=(30, 30)
    )
    legend += [_text(result.reason)] if result.plan is None else ["dashed: the way home"]
    page.get_root().header.add_child(folium.Element(WHITE))
    page.get_root().html.add_child(
        folium.Element(f'<div style="{PANEL}">{"<br>".join(legend)}</div>')
    )
    return page


def _text(text: str) -> str:
    """Return a user's text so that it is only text: to HTML, JavaScript and folium's templates."""
    return "".join(c if c.isalnum() or c in " .,:-%" else f"&#{ord(c)};" for c in text)


def _line(points: Any, tip: str, **style: Any) -> Feature:
    several = isinstance(points, list)
    rounded = [line.round(7).tolist() for line in points] if several else points.round(7)
    return feature("MultiLineString" if several else "LineString", rounded, tip=tip, style=style)


def _road_layers(problem: NetworkProblem, seen: Any) -> tuple[dict[str, list[Feature]], list[str]]:
    """Return the layers of roads, hazard and closures, and the legend's lines for them."""
    roads = problem.network.roads
    assert roads is not None and roads._lines is not None
    (risk, title), lines = hazards_of(problem), roads._lines
    of_road, noun = problem._risk_map, "mean risk" if problem._has_scenarios else "risk"
    top = risk.max(where=seen, initial=0.0)
    shade = np.ceil(SHADES * risk / (top or 1)) * (risk > 0.01 * top) * seen
    colors = [to_hex(HAZARD_COLORS((k + 1) / SHADES)) for k in range(SHADES)]

    def group(chosen: Any, as_one: str, **style: Any) -> list[Feature]:
        if as_one and len(chosen):
            return [_line([lines[k] for k in chosen[:DRAWN]], as_one, **style)]
        states = ("closed" if roads.closed[k] else f"{noun} {of_road[k]:.1%}" for k in chosen)
        tips = (
            f"{_text(roads._describe(k))}: {state}" for k, state in zip(chosen, states, strict=True)
        )
        return [_line(lines[k], tip, **style) for k, tip in zip(chosen, tips, strict=True)]

    plain, closed = np.flatnonzero(seen & ~roads.closed), np.flatnonzero(seen & roads.closed)
    many = "risky road" if np.count_nonzero(shade) > POINTED_AT else ""
    layers = {
        "hazard": [
            each
            for k, color in enumerate(colors, start=1)
            for each in group(np.flatnonzero(shade == k), many, color=color, weight=9, opacity=0.8)
        ],
        "roads": group(
            plain[np.argsort(-roads.cost[plain])],
            "road",
            color=ROAD,
            weight=1.5,
            interactive=False,
        ),
        "closed roads": group(
            closed,
            "closed" if len(closed) > POINTED_AT else "",
            color=CLOSED,
            weight=4,
            dashArray="2 6",
        ),
    }
    bar = "".join(f'<span style="color:{color}">&#9632;</span>' for color in colors)
    keys = []
    if top:
        keys.append(f"{bar} {title}, up to {top:.1%}")
    if len(closed):
        keys.append(f'<b style="color:{CLOSED}">&#8943;</b> closed road')
    return layers, keys


def _route(problem: NetworkProblem, plan: Plan, k: int, lines: list[Floats]) -> list[Feature]:
    row, out = problem._route_row(plan, k), max(1, len(plan.routes[k]._outbound) - 1)
    stops = [problem.network.labels[node] for node in plan.routes[k].nodes]
    del row["stops"]
    tip = _text(", ".join(f"{key} {value}" for key, value in row.items()))
    tip += "".join(f"<br>{_text(' → '.join(stops[i : i + 5]))}" for i in range(0, len(stops), 5))
    # Later routes are thinner, so that all show where they share a road.
    style = {"color": color_of(k), "weight": 6 - 3.5 * k / max(1, len(plan.routes) - 1)}
    home = (
        [_line(joined(lines[out:]), tip, **style | {"weight": 2, "dashArray": "6 6"})]
        if lines[out:]
        else []
    )
    return [*home, _line(joined(lines[:out]), tip, **style)]


def _stops(problem: NetworkProblem, plan: Plan | None) -> list[Feature]:
    features = stop_features(problem, plan)
    place, need = ("site", "need") if problem._is_for_one_day else ("customer", "demand")
    for node, stop in enumerate(each["properties"] for each in features):
        role = place if stop["role"] == "customer" else stop["role"]
        tip, short = f"<b>{_text(stop['name'])}</b><br>{role}", stop["short"]
        if stop["demand"]:
            tip += f", {need} {shown(stop['demand'])}"
            if "priority" in stop:
                tip += f", priority {stop['priority']:g}"
        if short:
            tip += f"<br><b>short by {shown(short)}</b>"
        if reason := stop.get("why_short"):
            tip += f": {_text(reason)}"
        if stop.get("sent") and stop["chance_of_nothing"]:
            tip += f"<br>chance of nothing {stop['chance_of_nothing']:.1%}"
        for k, route in enumerate(plan.routes if plan and stop["demand"] else (), start=1):
            if node in route.nodes:
                i = route.nodes.index(node)
                tip += f"<br>stop {i} of route {k}" + (
                    f": {shown(route.sent[i])} sent" if route.sent else ""
                )
        fill = {"protected depot": PALETTE[2], "destroyed depot": PALETTE[1]}.get(stop["role"], INK)
        style = {"color": SHORT if short else "white", "weight": 4 if short else 1.5}
        radius = 7 if short else 5
        style |= {"radius": 9 if node < problem.network.depots else radius, "fillOpacity": 1}
        features[node]["properties"] = {
            "tip": tip,
            "style": style | {"fill": True, "fillColor": "white" if short else fill},
        }
    return features
