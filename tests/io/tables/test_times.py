import pandas as pd
import pytest

import vrpi
from vrpi import InputError

both = pytest.mark.parametrize("option", ["arcs", "roads"])


def tables(option, time, service, limit):
    return {
        "nodes": f"name,demand,{service}\nHub,0,0\nAlder,2,30\n",
        option: f"from,to,km,{time}\nHub,Alder,12,2\n",
        "fleet": f"capacity,{limit}\n9,8\n",
        "capacity": None,
    }


def times(network):
    return network.time[0, 1], network.service[1], network.max_duration


@both
@pytest.mark.parametrize(
    ("headers", "bare"),
    [
        (("time", "service (min)", "max hours"), "travel times"),
        (("time", "service", "max hours"), "service times and the travel times"),
        (("hours", "service", "max hours"), "service times"),
        (("hours", "service (min)", "max duration"), "fleet's limits"),
    ],
)
def test_a_time_without_a_unit_beside_one_with_a_unit_is_told(read, option, headers, bare):
    read(**tables(option, *headers), warns=f"No unit is given for the {bare},")
    service = 0.5 if "min" in headers[1] else 30
    assert times(read(**tables(option, *headers), time_unit="hours")) == (2, service, 8)


@both
def test_times_that_all_lack_a_unit_are_taken_as_they_are(read, option):
    assert times(read(**tables(option, "time", "service", "max duration"))) == (2, 30, 8)


@both
def test_time_unit_converts_the_times_that_have_another(read, option):
    network = read(**tables(option, "hours", "service", "max hours"), time_unit="min")
    assert times(network) == (120, 30, 480)
    assert network.account.units == {"cost": "km", "time": "min"}


@both
def test_a_limit_that_is_no_working_day_in_the_tables_unit_is_told(read, option):
    given = {"nodes": "name,demand\nHub,0\nAlder,2\n", option: "from,to,seconds\nHub,Alder,1800\n"}
    read(**given, max_duration=8, warns="the limit of 8, so it is taken to be s")
    read(**given, max_duration=8 * 3600)
    assert read(**given, max_duration=8, time_unit="h").time[0, 1] == 0.5


def test_time_unit_needs_times_and_a_known_unit(read):
    given = {"nodes": "name,demand\nHub,0\nAlder,2\n", "roads": "from,to,km\nHub,Alder,12\n"}
    with pytest.raises(InputError, match="needs travel times"):
        read(**given, time_unit="h")
    with pytest.raises(InputError, match="Unknown time_unit"):
        read(**given, time_unit="fortnights")


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"travel_time": 120, "speed_kph": 30}, "s"),
        ({"travel_time": 2, "speed_kph": 30}, None),  # its user has made minutes of them
        ({"time": 0.033, "avgspeed": 30}, "h"),
        ({"travel_time": 120}, None),
    ],
)
@pytest.mark.filterwarnings("ignore:.* not used")
def test_the_unit_of_the_program_that_wrote_the_times(columns, unit):
    table = pd.DataFrame({"u": [1], "v": [2], "length": [1000]} | columns)
    assert vrpi.load_roads(table).account.units.get("time") == unit


def test_a_limit_counts_in_the_unit_of_the_travel_times_and_not_of_the_service(read):
    nodes, roads = "name,demand,service (h)\nHub,0,0\nAlder,2,1\n", "from,to,minutes\nHub,Alder,9\n"
    read(nodes, roads=roads, max_duration=8, warns="taken to be min, as for the travel times")
