"""The map of a working day: shares of need met, colors by vehicle, and a panel for each."""

import io
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from relief_cases import result_of

import vrpi
from vrpi import InputError, Relief, Route, Vehicle
from vrpi.plots.shares import ALL, CUT_OFF, NOTHING, PART
from vrpi.relief.so_far import SoFar

NAMES = ["Store", "Ash", "Birch", "Cove", "Dale", "Eyot"]
PLACES = [(0, 0), (10, 0), (0, 10), (-10, 0), (0, -10), (8, 8)]
FLEET = [
    Vehicle(100, count=2, name="truck", trips=2, reload_time=30),
    Vehicle(20, name="van"),
]
TRIPS = (
    Route([0, 1, 0], [0, 99.9, 0], vehicle=0, driver=1),
    Route([0, 2, 0], [0, 20, 0], vehicle=1, driver=0),
    Route([0, 2, 0], [0, 40, 0], vehicle=0, driver=1),
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def star(on_roads=True, risk=0.0, fleet=FLEET, demand=(0, 100, 100, 100, 100, 0)):
    """Return five places, each ten minutes from the store. The way to Dale is closed."""
    risks = [risk, 0, 0, 1, 0]
    if on_roads:
        roads = vrpi.Roads([0] * 5, range(1, 6), [10] * 5, risks, coords=PLACES)
        return roads.network(range(6), demand, fleet=fleet, labels=NAMES)
    cost, matrix = np.full((6, 6), np.inf), np.zeros((6, 6))
    cost[0, 1:] = cost[1:, 0] = 10
    matrix[0, 1:] = matrix[1:, 0] = risks
    return vrpi.Network(PLACES, demand, fleet=fleet, cost=cost, risk=matrix, labels=NAMES)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def marked(ax, label):
    """Return the names of the places that have the mark with this label."""
    marks = [each for each in ax.collections if each.get_label() == label]
    return {NAMES[PLACES.index(tuple(point))] for each in marks for point in each.get_offsets()}


def shown_texts(ax):
    ax.figure.savefig(io.BytesIO())
    return [text for text in ax.texts if text.get_text() and text.get_visible()]


def words(ax):
    return {text.get_text() for text in shown_texts(ax)}


@pytest.mark.parametrize("on_roads", [False, True])
def test_each_site_has_the_mark_of_its_share(on_roads):
    ax = result_of(Relief(star(on_roads)), *TRIPS).plot()
    assert marked(ax, ALL) == {"Ash"}
    assert marked(ax, PART) == {"Birch"}
    assert marked(ax, NOTHING) == {"Cove"}
    assert marked(ax, CUT_OFF) == {"Dale"}
    assert {"Ash", "Birch (60%)", "Cove", "Dale"} <= words(ax)


@pytest.mark.parametrize("on_roads", [False, True])
def test_a_fulfillment_shows_its_shares(on_roads):
    problem = vrpi.Fulfillment(star(on_roads, risk=0.5, fleet=[Vehicle(100)]))
    ax = result_of(problem, Route([0, 1, 0], [0, 80, 0])).plot()
    assert "Ash (40%)" in words(ax)
    assert marked(ax, CUT_OFF) == {"Dale"}


def test_a_site_is_cut_off_if_no_scenario_leaves_a_way_to_it():
    problem = Relief(star(), scenarios=[(0.5, [2]), (0.5, [1, 2])])
    ax = result_of(problem).plot()
    assert marked(ax, CUT_OFF) == {"Cove", "Dale"}
    assert marked(ax, NOTHING) == {"Ash", "Birch"}


def test_a_site_that_the_summary_calls_barred_is_not_marked_as_cut_off():
    result = result_of(Relief(star(fleet=[Vehicle(100, barred=[2])])))
    assert "barred, since" in str(result)
    assert marked(result.plot(), CUT_OFF) == {"Dale"}


def test_in_grayscale_a_mark_darkens_with_its_share():
    def darkness(sent):
        routes = [Route([0, 3, 0], [0, sent, 0], vehicle=0)] if sent else []
        ax = result_of(Relief(star()), *routes).plot()
        ax.figure.canvas.draw()
        gray = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3].mean(axis=2)
        x, y = ax.transData.transform(PLACES[3]).round().astype(int)
        return 1 - gray[y - 3 : y + 3, x - 3 : x + 3].mean() / 255

    assert (np.diff([darkness(sent) for sent in (0, 30, 70, 100)]) > 0.1).all()


def test_the_trips_of_a_vehicle_share_its_color():
    ax = result_of(Relief(star()), *TRIPS).plot()
    keys = dict(zip(legend(ax), ax.get_legend().legend_handles, strict=True))
    truck, van = keys["T2  truck 2: 2 trips"].get_color(), keys["V  van: 1 trip"].get_color()
    assert truck != van
    assert [line.get_color() for line in ax.lines] == [truck] * 4 + [van] * 2


def test_the_legend_has_the_chance_of_loss_over_the_whole_day():
    twice = [Route([0, 1, 0], [0, 10, 0], vehicle=0, driver=0)] * 2
    ax = result_of(Relief(star(risk=0.1)), *twice).plot()
    assert f"truck 1: 2 trips, {1 - 0.9**4:.1%}" in legend(ax)


def test_vehicles_with_the_same_initial_get_different_badges():
    fleet = [Vehicle(100, name="truck"), Vehicle(100, name="tractor")]
    routes = [Route([0, k + 1, 0], [0, 10, 0], vehicle=k) for k in range(2)]
    ax = result_of(Relief(star(fleet=fleet)), *routes).plot()
    assert {"#1  tractor: 1 trip", "#2  truck: 1 trip"} <= set(legend(ax))
    assert {"#1", "#2"} <= words(ax)


def busy_day(sites):
    """Return a day of ten vehicles and forty trips, to sites with long names."""
    points = np.random.default_rng(0).uniform(0, 60, (sites + 1, 2))
    names = ["Store", *(f"Upper village {site}" for site in range(sites))]
    fleet = [Vehicle(10, count=10, name="truck", trips=4)]
    network = vrpi.Network(points, [0] + [20] * sites, fleet=fleet, labels=names)
    trips = [Route([0, 1 + k % sites, 0], [0, 10, 0], driver=k % 10) for k in range(40)]
    return result_of(Relief(network), *trips)


@pytest.mark.slow
@pytest.mark.parametrize("inches", [11, 8])
def test_with_forty_trips_no_text_covers_another_or_a_site(inches):
    result = busy_day(30)
    ax = result.plot()
    ax.figure.set_size_inches(inches, inches)
    boxes = [Text.get_window_extent(text) for text in shown_texts(ax)]
    sites = ax.transData.transform(result.problem.network.coords)
    assert len(boxes) == 31 + 10
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert not any(box.count_contains(sites) for box in boxes)


def test_of_many_sites_only_the_worst_served_are_named():
    names = {text.get_text() for text in busy_day(200).plot().texts}
    numbers = [int(name.split()[2]) for name in names if name.startswith("Upper")]
    assert len(numbers) == 12
    assert min(numbers) >= 40


@pytest.fixture
def replanned():
    """At 11:00 the van is at Eyot, on its third trip. Ash has its need, and Birch half of it."""
    van = Vehicle(50, name="van", start=5, underway=True, trips=2)
    so_far = SoFar(
        at=300,
        delivered=(0, 100, 50, 0, 0, 0),
        ready=(300,),
        cargo=(25,),
        trips_made=(2,),
        ways_home=(Route([5, 0], [0, 0], [[4]], vehicle=0, driver=0),),
    )
    network = star(fleet=[van], demand=(0, 0, 50, 100, 100, 0))
    problem = Relief(network, day_starts="06:00", so_far=so_far)
    return result_of(problem, Route([5, 2, 0], [0, 25, 0], vehicle=0, driver=0))


def test_a_replanned_day_counts_what_was_delivered_earlier(replanned):
    ax = replanned.plot()
    assert marked(ax, ALL) == {"Ash"}
    assert "Birch (75%)" in words(ax)


def test_a_replanned_day_shows_where_the_vehicles_are(replanned):
    assert marked(replanned.plot(), "vehicle at 11:00") == {"Eyot"}
    assert "trip 3, 11:00–11:30: Birch" in legend(replanned.plot(vehicle="van"))


@pytest.mark.parametrize("on_roads", [False, True])
def test_a_vehicles_map_has_its_trips_in_order_with_their_times(on_roads):
    _, ax = plt.subplots(figsize=(6, 6))
    result = result_of(Relief(star(on_roads), day_starts="06:00"), *TRIPS)
    assert result.plot(ax, vehicle="truck 2") is ax
    assert legend(ax)[:2] == ["trip 1, 06:00–06:20: Ash", "trip 2, 06:50–07:10: Birch"]
    assert words(ax) == {"Store", "1", "2", "Ash\ntrip 1, 06:10", "Birch (60%)\ntrip 2, 07:00"}
    assert marked(ax, "other place") == {"Cove", "Dale"}


def test_a_vehicles_map_shows_the_roads_that_are_barred_to_it():
    fleet = [FLEET[0], Vehicle(20, name="van", barred=[0])]
    result = result_of(Relief(star(fleet=fleet)), *TRIPS)
    assert "barred road" in legend(result.plot(vehicle="van"))
    assert "barred road" not in legend(result.plot(vehicle="truck 2"))


def test_each_vehicle_that_drives_gets_a_panel_in_its_color():
    result = result_of(Relief(star()), *TRIPS)
    panels = vrpi.plots.vehicle_panels(result).axes
    assert [ax.get_title("left") for ax in panels] == ["truck 2: 2 trips", "van: 1 trip"]
    colors = [to_hex(line.get_color()) for ax in panels for line in ax.lines]
    assert colors == [to_hex(line.get_color()) for line in result.plot().lines]


def test_the_panels_of_an_empty_plan_are_its_map():
    (ax,) = vrpi.plots.vehicle_panels(result_of(Relief(star()))).axes
    assert marked(ax, NOTHING) == {"Ash", "Birch", "Cove"}


def test_a_vehicle_without_a_map_is_refused():
    with pytest.raises(InputError, match="Choose from: truck 2, van"):
        result_of(Relief(star()), *TRIPS).plot(vehicle="truck 1")
    with pytest.raises(InputError, match="No vehicle drives"):
        result_of(Relief(star())).plot(vehicle="van")


def test_too_many_panels_are_refused():
    routes = [Route([0, 1, 0], [0, 1, 0])] * 61
    result = result_of(Relief(star(fleet=[Vehicle(1, count=None)])), *routes)
    with pytest.raises(InputError, match="61 vehicles"):
        vrpi.plots.vehicle_panels(result)


def test_the_command_line_writes_the_panels(command, tmp_path):
    star(fleet=[Vehicle(200, count=2, name="truck")]).save(tmp_path / "star.json")
    code, _, _ = command("solve", "star.json", "--problem", "relief", "--panels", "day.svg")
    assert code == 0
    assert "truck 2: 1 trip" in (tmp_path / "day.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("region --panels day.txt", "picture format"),
        ("region --panels day.png --plot day.png", "both write"),
        ("hex-two-types --panels day.png", "on a Network"),
    ],
)
def test_the_command_line_refuses_panels_before_it_solves(command, arguments, cause):
    code, out, error = command("solve", *arguments.split())
    assert (code, out) == (2, "")
    assert cause in error


@pytest.mark.slow
def test_after_a_replan_each_vehicle_on_the_road_is_named():
    result = result_of(Relief(star(), day_starts="06:00"), *TRIPS)
    later = vrpi.replan(result, at="06:05", time_limit=None, method="search", iterations=20)
    assert {"T2 is here", "V is here"} <= words(later.plot())
