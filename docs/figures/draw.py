"""Draw the pictures of the README and the manual into this folder."""

from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import vrpi

LIMITS = {"iterations": 50_000, "threads": 1}


def plan() -> None:
    _, ax = plt.subplots(figsize=(6.8, 6.4))
    result = vrpi.solve(vrpi.Delivery(vrpi.load("region")), **LIMITS)
    result.plot(ax)


def survival() -> None:
    risk = np.full((4, 4), 0.05)
    risk[0, 1] = risk[1, 0] = 0.2
    network = vrpi.Network([(0, 0), (0, 1), (1, 1), (1, 0)], [0, 10, 10, 10], 50, risk=risk)
    _, axes = plt.subplots(2, 1, figsize=(7.5, 3.2))
    for ax, nodes in zip(axes, ([0, 1, 2, 3, 0], [0, 3, 2, 1, 0]), strict=True):
        _unrolled(ax, network, nodes)


def _unrolled(ax: Axes, network: vrpi.Network, nodes: list[int]) -> None:
    """Draw a route as a line, with each arc's risk and each stop's chance to arrive and load."""
    chances = vrpi.Route(nodes).survival(network)
    loads = network.demand[nodes] / chances
    for k, (tail, head) in enumerate(pairwise(nodes)):
        risk = network.risk[tail, head]
        arrow = {"arrowstyle": "-|>", "shrinkA": 18, "shrinkB": 18, "color": f"C{int(risk > 0.1)}"}
        ax.annotate("", (k + 1, 0), (k, 0), arrowprops=arrow | {"lw": 1 + 10 * risk})
        ax.text(k + 0.5, 0.2, f"risk {risk:.0%}", ha="center")
        if head:
            text = f"φ = {chances[k + 1]:.2f}\nload {loads[k + 1]:.1f}"
            ax.text(k + 1, -0.45, text, ha="center", va="top")
    for k, node in enumerate(nodes):
        box = {"boxstyle": "circle" if node else "square", "facecolor": "white"}
        ax.text(k, 0, str(node), ha="center", va="center", bbox=box)
    ax.set(xlim=(-0.2, 4.2), ylim=(-1.3, 0.7))
    ax.set_title(f"To deliver 10 at each stop, load {loads.sum():.0f}")
    ax.axis("off")


def delivery() -> None:
    network = vrpi.load("relief")
    _, axes = plt.subplots(1, 2, figsize=(12, 5.6))
    for ax, each in zip(axes, (network.replace(risk=None), network), strict=True):
        result = vrpi.solve(vrpi.Delivery(each), **LIMITS)
        words = "With risk" if each is network else "Without risk"
        result.plot(ax).set_title(f"{words}: cost {result.objective:g}")


def day() -> None:
    """Draw a day that is too short for the need, and beside it the day of one vehicle."""
    fleet = [
        vrpi.Vehicle(60, count=2, name="truck", trips=3, reload_time=30, max_duration=480),
        vrpi.Vehicle(25, count=3, name="pickup", trips=3, reload_time=15, max_duration=480),
    ]
    region = vrpi.load("region")
    roads = region.roads.replace(risk=region.roads.risk / 10, time=2 * region.roads.cost)
    far_end = region.junctions[region.labels.index("Lomife")]
    roads = roads.close(np.flatnonzero((roads.tail == far_end) | (roads.head == far_end)).tolist())
    network = region.replace(roads=roads, fleet=fleet, demand=2 * region.demand)
    result = vrpi.solve(vrpi.Relief(network, day_starts="06:00"), threads=1)
    _, (left, right) = plt.subplots(1, 2, figsize=(12, 7), width_ratios=(3, 2))
    result.plot(left)
    result.plot(right, vehicle="pickup 1")


def front() -> None:
    _, ax = plt.subplots(figsize=(6.5, 3.6))
    vrpi.pareto_front(vrpi.ReliableRouting(vrpi.load("bigdeli-example"))).plot(ax)


def game() -> None:
    network = vrpi.generators.random_network(50, depots=5, seed=2)
    _, ax = plt.subplots(figsize=(6.5, 5.6))
    vrpi.solve(vrpi.DepotGame(network, 1, 2, outsourcing_cost=1.5), threads=1).plot(ax)


def road_game() -> None:
    problem = vrpi.Relief(vrpi.load("region").replace(risk=None))
    budgets = [(attack, protect) for attack in (1, 2) for protect in range(5)]
    results = {each: vrpi.solve(vrpi.RoadGame(problem, *each), threads=1) for each in budgets}
    _, (left, right) = plt.subplots(1, 2, figsize=(12, 6.6), width_ratios=(3, 2))
    results[2, 3].plot(left)
    vrpi.plots.game_values(results.values(), right)


def mission() -> None:
    result = vrpi.solve(vrpi.DelayGame(vrpi.load("hex-two-types"), actions=3), "exact")
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.8))
    result.plot(left)
    vrpi.plots.timeline(result, right)


def ways() -> None:
    """Draw both paths to the village for which they differ most in the chance to arrive."""
    region = vrpi.load("region")
    roads = region.roads
    by_risk = roads.replace(cost=-np.log1p(-roads.risk))
    safest = region.replace(roads=by_risk)
    village = int((region.risk[0] - safest.risk[0]).argmax())
    _, ax = plt.subplots(figsize=(7, 6.2))
    roads.plot(ax)
    handles = []
    for name, each, style in (("cheapest", roads, "C1--"), ("safest", by_risk, "C0-")):
        pair = each.replace(risk=0).network(region.junctions[[0, village]], [0, 1], capacity=1)
        leg = list(vrpi.solve(vrpi.Delivery(pair)).plan.routes[0].legs[0])
        label = f"{name}: {roads.cost[leg].sum():.0f} km, φ = {np.prod(1 - roads.risk[leg]):.2f}"
        lines = np.vstack([part for k in leg for part in (roads.shapes[k], [[np.nan] * 2])])
        handles += ax.plot(*lines.T, style, linewidth=2.2, label=label)
    ax.plot(*region.coords[0], "ks", *region.coords[village], "ko")
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def dead_end() -> None:
    """Draw a village at a dead end, which a route can serve on roads but not on arcs."""
    places = {"Depot": (0, 0), "Ash": (1, 1), "Birch": (2, 0), "Cove": (3.5, 0)}
    links = [("Depot", "Ash"), ("Ash", "Birch"), ("Birch", "Depot"), ("Birch", "Cove")]
    _, (arcs, roads) = plt.subplots(1, 2, figsize=(9, 2.3))
    arcs.set_title("As arcs: no route serves Cove,\nbecause it would visit Birch twice")
    roads.set_title("As roads: the vehicle drives\nto Cove, and back through Birch")
    routes = {
        arcs: ["Depot", "Ash", "Birch", "Depot"],
        roads: ["Depot", "Ash", "Birch", "Cove", "Birch", "Depot"],
    }
    for ax, route in routes.items():
        for tail, head in links:
            ax.plot(*zip(places[tail], places[head], strict=True), color="0.85", linewidth=5)
        for tail, head in pairwise(route):
            bend = -0.25 if "Cove" in (tail, head) else 0  # keeps the two directions apart
            arrow = {"arrowstyle": "-|>", "color": "C0", "lw": 1.8, "shrinkA": 8, "shrinkB": 8}
            arrow["connectionstyle"] = f"arc3,rad={bend}"
            ax.annotate("", places[head], places[tail], arrowprops=arrow)
        for name, (x, y) in places.items():
            fill = "black" if name in route else "white"
            ax.plot(x, y, "ks" if name == "Depot" else "ko", markersize=9, markerfacecolor=fill)
            ax.text(x, y + 0.15 if y else -0.35, name, ha="center")
        ax.set(xlim=(-0.4, 4.1), ylim=(-0.45, 1.45))
        ax.axis("off")


def status() -> None:
    """Draw what each status says about the least possible cost, on an axis from 0 to 10."""
    rows = {  # the bound, and the cost of the plan
        "optimal": (5, 5),
        "feasible": (3, 7),
        "infeasible": (10, None),
        "unknown": (0, None),
    }
    _, ax = plt.subplots(figsize=(7.5, 3))
    words = {"ha": "center", "va": "center"}
    for y, (bound, cost) in enumerate(rows.values()):
        if bound > 0:
            ax.barh(y, bound, height=0.5, color="0.85")
            ax.text(bound / 2, y, "proven: no plan here", **words)
        end = 10 if cost is None else cost
        if end > bound:
            ax.barh(y, end - bound, left=bound, height=0.5, fill=False, linestyle=":")
            text = "no plan found, and none ruled out" if cost is None else "the gap"
            ax.text((bound + end) / 2, y, text, **words)
        if cost is not None:
            ax.plot([bound, bound], [y - 0.25, y + 0.25], "C1", linewidth=3)
            ax.text(bound, y - 0.38, "bound", **words)
            ax.plot(cost, y, "C0o", markersize=10)
            ax.text(cost + 0.25, y, "the plan found", va="center")
    ax.set_yticks(range(len(rows)), rows)
    ax.set(xlim=(0, 10.05), ylim=(3.5, -0.6), xticks=[], xlabel="cost →")


if __name__ == "__main__":
    vrpi.plots.use_theme()
    of_problems = (plan, delivery, day, front, game, road_game, mission)
    for picture in (*of_problems, survival, ways, dead_end, status):
        picture()
        plt.savefig(Path(__file__).parent / f"{picture.__name__}.png", dpi=100, bbox_inches="tight")
        plt.close()
