"""The fleet's columns of a working day, and the speed that gives a network its times."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vrpi
from vrpi import Delivery, InputError, Relief, Vehicle

STOPS = "name,demand (kg),depot\nHub,0,yes\nBirch,900,no\n"
ROADS = """from,to,name,km,time (h),class,max weight
Hub,Birch,Ford,4,0.2,track,
Hub,Fork,"Hill road, north",3,0.1,primary,7.5
Fork,Birch,7,3,0.1,primary,
"""
PLACES = "name,x,y,demand (kg)\nHub,0,0,0\nSaint-Luc,3,4,900\n"


@pytest.fixture
def fleet(read):
    def load(headers, cells, warns=None, **options):
        table = f"name,capacity (kg),{headers}\ntruck,1000,{cells}\n"
        return read(STOPS, warns, roads=ROADS, fleet=table, capacity=None, **options)

    return load


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Trips", "3", "trips", 3),
        ("Max trips per day", "unlimited", "trips", None),
        ("Number of trips", "2.0", "trips", 2),
        ("Reload time (min)", "30", "reload_time", 0.5),
        ("Turnaround", "45 min", "reload_time", 0.75),
        ("Loading time", "0:15", "reload_time", 0.25),
        ("Weight", "12", "weight", 12),
        ("Gross weight (kg)", "7500", "weight", 7.5),
        ("GVW", "3500 kg", "weight", 3.5),
        ("Barred roads", '"ford; primary,1"', "barred", ("ford", "primary", 1)),
        ("Roads to avoid", '"Hill road, north, 7"', "barred", ("Hill road, north", "7")),
        ("Avoid", "hub - fork", "barred", (("Hub", "Fork"),)),
        ("Avoid", "0", "barred", (0,)),
        ("Avoid", "none", "barred", ()),
    ],
)
def test_a_column_as_people_write_it(fleet, header, cell, field, value):
    assert getattr(fleet(header, cell).fleet[0], field) == value


def test_blank_cells_are_the_defaults(read):
    table = "capacity,trips,reload (h),barred,weight\n9,2,1,Ford,3\n5,,,,\n"
    assert read(STOPS, roads=ROADS, fleet=table, capacity=None).fleet[1] == Vehicle(5)


def test_a_reload_time_without_a_unit_gets_a_warning(fleet):
    fleet("reload", "30", warns="No unit is given for the reload times, so it is taken to be h")
    assert fleet("reload", "30", time_unit="min").fleet[0].reload_time == 30


def test_a_weight_below_the_load_gets_a_warning(fleet):
    fleet("weight", "0.8", warns="carries 1 t weighs more than 0.8 t")


def test_a_doubtful_weight_is_used_only_if_it_is_chosen(fleet):
    assert fleet("Empty weight", "4", warns="If it is the loaded weight").fleet[0].weight is None
    assert fleet("Mass", "4", columns={"weight": "Mass"}).fleet[0].weight == 4


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("name,Max weight\nvan,7\n", None),
        ("name,Weight\nvan,7\n", {"capacity": "Weight"}),
        ("name,Weight\nvan,7\n", {"Weight": "capacity"}),
    ],
)
def test_a_weight_that_is_the_capacity_stays_so(read, table, columns):
    network = read(STOPS, roads=ROADS, fleet=table, capacity=None, columns=columns)
    assert network.fleet == (Vehicle(7, name="van"),)


def test_another_problem_passes_over_the_columns(fleet):
    network = fleet("trips,barred", "3,Ford")
    with pytest.warns(match="'trips' and 'barred' are not used by Delivery. Pose a Relief"):
        problem = Delivery(network)
    assert problem.network.fleet == (Vehicle(1000, name="truck"),)
    assert Relief(network).network.fleet == network.fleet
    with pytest.raises(InputError, match="network of a Delivery"):
        Relief(problem.network)


def test_only_what_the_user_adds_to_the_fleet_is_refused(fleet):
    network = fleet("trips", "3")
    with pytest.warns(match="'trips' is not used by Delivery"):
        Delivery(network.replace(fleet=replace(network.fleet[0], count=5)))
    with pytest.raises(InputError, match="would ignore a vehicle's trips"):
        Delivery(network.replace(fleet=replace(network.fleet[0], trips=5)))


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("trips", "1.5", "a whole number"),
        ("trips", "0", "a whole number"),
        ("reload (min)", "soon", "not a number"),
        ("weight", "12000", "no vehicle weighs 12000 t"),
        ("barred", "Frod", "Did you mean 'Ford'"),
        ("barred", "99", "index"),
    ],
)
def test_a_column_that_cannot_be_read_stops_only_a_relief(fleet, header, cell, cause):
    network = fleet(header, cell, warns="Relief would need it. fleet.csv, line 2")
    assert Delivery(network).network.fleet == (Vehicle(1000, name="truck"),)
    with pytest.raises(InputError, match=cause):
        Relief(network)


def test_arcs_are_barred_by_their_ends(read):
    network = read(PLACES, fleet="capacity,barred\n9,Hub-Saint-Luc\n", capacity=None)
    assert network.fleet[0].barred == (("Hub", "Saint-Luc"),)


@pytest.mark.parametrize(
    "fleet", [pd.DataFrame({"capacity": [9], "barred": [[1]]}), Vehicle(9, barred=[1])]
)
def test_a_barred_index_bars_every_piece_of_its_road(fleet):
    roads = vrpi.Roads([0, 1], [1, 2], cost=10, coords=[(0, 0), (10, 0), (20, 0)])
    stops = pd.DataFrame({"x": [3, 13, 16], "y": 0, "demand": [0, 1, 1]})
    network = vrpi.load(stops, roads=roads, fleet=fleet)
    assert network.roads.columns["piece of"].tolist() == [0, 1, 0, 1, 1]
    assert np.flatnonzero(network._barred[0]).tolist() == [1, 3, 4]


def test_a_speed_gives_times_in_minutes(read):
    roads = "from,to,length (m)\nHub,Birch,5000\n"
    table = "capacity,max hours\n9,8\n"
    network = read(STOPS, roads=roads, fleet=table, capacity=None, speed=30)
    assert network.roads.time.tolist() == pytest.approx([10])
    assert network.fleet[0].max_duration == 480
    assert network.account.units["time"] == "min"


def test_a_speed_serves_straight_lines_too(read):
    assert read(PLACES, speed=20, time_unit="h").time[0, 1] == 0.25


def test_speeds_may_be_a_column_of_the_roads(read):
    roads = "from,to,km,kph\nHub,Birch,5,{}\nHub,Birch,6,60\n"
    assert read(STOPS, roads=roads.format(15), speed="kph").roads.time.tolist() == [20, 6]
    with pytest.raises(InputError, match="no speed above 0 for 1 of the open roads"):
        read(STOPS, roads=roads.format(""), speed="kph")


@pytest.mark.parametrize(
    ("roads", "speed", "cause"),
    [
        (ROADS, 0, "speed must be"),
        (ROADS, "fast", "a number of km/h, or a column"),
        ("from,to,cost (USD)\nHub,Birch,5\n", 30, "needs distances, but the costs are in USD"),
    ],
)
def test_a_speed_that_gives_no_times_is_an_error(read, roads, speed, cause):
    with pytest.raises(InputError, match=cause):
        read(STOPS, roads=roads, speed=speed)
