"""Sliders that solve and redraw a delivery problem, in Jupyter."""

import io
import math
from typing import Any

import numpy as np

from vrpi.delivery.problem import Delivery
from vrpi.errors import InputError, number
from vrpi.network import Network
from vrpi.solving import solve


def explore(network: Network, time_limit: float = 0.5) -> Any:
    """Return a widget with sliders for risk, fleet and capacity. It needs the `lab` extra.

    The risk slider scales every open arc's risk. A network without risk gets random ones.
    """
    try:
        import ipywidgets as widgets
    except ImportError:
        raise InputError("The explorer needs ipywidgets: install vrpi's `lab` extra.") from None
    from matplotlib.figure import Figure

    result = solve(Delivery(network), time_limit=number("time_limit", time_limit, above=True))
    risks = network.risk if network.risk.any() else network.with_uniform_risk(0.01, 0.1).risk
    fleet = network.vehicles or math.ceil(1.3 * network.demand.sum() / network.capacity) + 1
    unit, lazy = network.capacity / 20, {"continuous_update": False}
    sliders = [
        widgets.FloatSlider(float(network.risk.any()), max=3, description="risk ×", **lazy),
        widgets.IntSlider(fleet, min=1, max=2 * fleet + 1, description="vehicles", **lazy),
        widgets.FloatSlider(
            20 * unit, min=unit, max=40 * unit, step=unit, description="capacity", **lazy
        ),
    ]
    picture, summary = widgets.Image(format="png", layout={"max_width": "630px"}), widgets.HTML()
    summary.add_class("jp-RenderedHTMLCommon")  # JupyterLab's style for tables

    def redraw(_: Any = None) -> None:
        nonlocal result
        factor, vehicles, capacity = (slider.value for slider in sliders)
        risk = np.where(network.closed, 1, np.minimum(factor * risks, 0.99))
        problem = Delivery(network.replace(risk=risk, vehicles=vehicles, capacity=capacity))
        result = solve(problem, time_limit=time_limit, start=result, progress=False)
        figure, data = Figure((7, 6.4), layout="constrained"), io.BytesIO()
        result.plot(figure.subplots())
        figure.savefig(data, format="png", dpi=90)
        picture.value, summary.value = data.getvalue(), result._repr_html_()

    for slider in sliders:
        slider.observe(redraw, "value")
    redraw()
    return widgets.VBox([widgets.HBox(sliders), picture, summary])
