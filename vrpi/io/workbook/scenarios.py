"""The sheet on what fails in each of a `Relief`'s scenarios, and how the plan fares there."""

from typing import Any

import numpy as np

from vrpi.io.itineraries import delivered_earlier
from vrpi.io.workbook.pages import PERCENT, Column, table, titled
from vrpi.io.workbook.places import place_names
from vrpi.model.plan import Plan
from vrpi.model.validation import some
from vrpi.relief.problem import Relief


def write_scenarios(sheet: Any, problem: Relief, plan: Plan) -> None:
    """Fill a sheet with a row for each scenario."""
    network, scenarios, outlook = problem.network, problem._scenarios, problem._outlook(plan)
    earlier = delivered_earlier(problem).sum()  # the need met is of the whole day
    met, need = earlier + outlook.by_scenario(np.ones(network.size)), earlier + network.demand.sum()
    lost = np.zeros(len(scenarios))
    for chances in outlook.chances:
        lost += chances.arrivals[0] - chances.arrivals[-1]
    closed = [place_names(network, each.places[each.risks == 1]) for each in scenarios]
    at_risk = [np.count_nonzero(each.risks < 1) for each in scenarios]
    depots = [some([network.labels[depot] for depot in each.lost]) for each in scenarios]
    noun = "roads" if network.roads else "arcs"
    columns = [
        Column("Scenario", [name or str(k) for k, name in enumerate(scenarios.names, start=1)]),
        Column("Weight", list(scenarios.weights)),
        Column("Chance", list(scenarios.chances), PERCENT),
        Column(f"Closed {noun}", [names or None for names in closed]),
        Column(f"Other {noun} at risk", at_risk),
        Column("Lost depots", [names or None for names in depots]),
        Column(titled("Need met", network._unit("demand")), list(met)),
        Column("Share of need met", list(met / need if need else np.ones(len(met))), PERCENT),
        Column("Vehicles expected to be lost", list(lost), "0.00"),
    ]
    table(sheet, columns)
    sheet.auto_filter.ref = sheet.dimensions
