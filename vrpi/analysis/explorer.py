"""Sliders that solve and redraw a delivery problem, in Jupyter."""

import io
import math
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from vrpi.delivery.problem import Delivery
from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.problem import Problem
from vrpi.model.result import html_block
from vrpi.model.validation import number
from vrpi.solving.solve import solve

HIGHEST_FACTOR = 3  # of the risk slider
SOLVING = "Solving…"


def explore(network: Network, time_limit: float = 0.5) -> Any:
    """Return a widget with sliders for risk, fleet and capacity. It needs the `lab` extra.

    The risk slider scales every open arc's risk. A network without risk gets random ones.
    The sliders start at the network as it is, and closed or missing roads stay so. The scale of
    risk stays as they move, and a line above the map says why there is no plan.

    Parameters
    ----------
    network
        The network of the `Delivery` to solve, with one kind of vehicle.
    time_limit
        Seconds for the solve after each move of a slider.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> widget = vrpi.explore(network)
    >>> [slider.description for slider in widget.children[0].children]
    ['risk ×', 'vehicles', 'capacity']
    """
    if isinstance(network, Problem):
        kind = type(network).__name__
        raise InputError(f"explore needs a Network, to solve a Delivery on it, not {kind}.")
    try:
        import ipywidgets as widgets
    except ImportError:
        raise InputError("The explorer needs ipywidgets: install vrpi's `lab` extra.") from None
    from vrpi.plots.series import MapSeries

    network = Delivery(network).network._with_uniform_fleet("explore")
    result = solve(Delivery(network), time_limit=number("time_limit", time_limit, above=True))
    risky = network._has_risk
    links = network.roads or network  # the roads, or else the arcs
    drawn = network if risky else network.with_uniform_risk(0.01, 0.1)
    risks = (drawn.roads or drawn).risk
    ceiling = np.maximum(risks, 0.99)  # a risk of 1 would close the arc
    unit = network.capacity / 20
    shared = {"continuous_update": False, "style": {"description_width": "initial"}}
    if fleet := network.vehicles:
        fleets = widgets.IntSlider(fleet, min=1, max=2 * fleet + 1, **shared)
    else:
        fleet = math.ceil(1.3 * network.demand.sum() / network.capacity) + 1
        sizes = {str(size): size for size in range(1, 2 * fleet + 2)} | {"unlimited": 0}
        fleets = widgets.SelectionSlider(options=list(sizes.items()), value=0, **shared)
    sliders = [
        widgets.FloatSlider(float(risky), max=HIGHEST_FACTOR, **shared),
        fleets,
        widgets.FloatSlider(network.capacity, min=unit, max=40 * unit, step=unit, **shared),
    ]
    names = ("risk ×" if risky else "random risk ×", "vehicles", "capacity")
    picture, summary = widgets.Image(format="png", layout={"max_width": "630px"}), widgets.HTML()
    summary.add_class("jp-RenderedHTMLCommon")  # JupyterLab's style for tables
    status = widgets.HTML(layout={"min_height": "28px"})  # a line, so that the map does not jump
    maps = MapSeries()

    def say(text: str) -> None:
        status.value = html_block(f"<strong>{escape(text)}</strong>") if text else ""

    def solve_and_draw() -> str:
        """Show the plan for the sliders' values, and return the result's reason."""
        nonlocal result
        factor, vehicles, capacity = (slider.value for slider in sliders)
        risk = np.where(links.closed, links.risk, np.minimum(factor * risks, ceiling))
        under = {"roads": network.roads.replace(risk=risk)} if network.roads else {"risk": risk}
        changed = network.replace(**under, vehicles=vehicles or None, capacity=capacity)
        result = solve(Delivery(changed), time_limit=time_limit, start=result, progress=False)
        figure, data = maps.draw(result, HIGHEST_FACTOR / (factor or 1)), io.BytesIO()
        figure.savefig(data, format="png", dpi=90)
        picture.value, summary.value = data.getvalue(), replace(result, reason="")._repr_html_()
        picture.layout.visibility = "visible"
        return result.reason

    def redraw(_: Any = None) -> None:
        say(SOLVING)
        try:
            say(solve_and_draw())
        except BaseException as error:  # Jupyter would only log it, and leave the old plan in view
            picture.layout.visibility, summary.value = "hidden", ""
            say(str(error) or type(error).__name__)
            if not isinstance(error, InputError):
                raise

    for slider, name in zip(sliders, names, strict=True):
        slider.description = name
        slider.observe(redraw, "value")
    redraw()
    return widgets.VBox([widgets.HBox(sliders), status, picture, summary])
