import io
import math
import pickle
import warnings

import pandas as pd
import pytest

import vrpi
from vrpi import InputError

PLACES = ("Hub,0,0,0,yes", "Ash,3,0,4,no", "Birch,3,4,5,no", "Cedar,0,4,6,no")
TWO_DEPOTS = "name,x,y,demand (kg),depot,{}\nAsh,3,0,4,no,{}\nHub,0,0,0,yes,{}\nPort,9,0,0,yes,{}\n"


def table(header, *cells):
    """Return a depot and three sites, with one more column."""
    rows = (f"{place},{cell}" for place, cell in zip(PLACES, cells, strict=True))
    return "\n".join([f"name,x,y,demand,depot,{header}", *rows]) + "\n"


def priorities(header, *cells):
    return table(header, "", *cells)


BOTH = table("priority,stock", ",12", "5,", "1,", "2,")


@pytest.mark.parametrize(
    ("header", "cells", "worth", "told"),
    [
        ("priority", (5, 1, 2.5), [5, 1, 2.5], "larger is more: from 1 at Birch to 5 at Ash"),
        ("Priority weight", (3, 1, 2), [3, 1, 2], "larger is more"),
        ("priority (1 = lowest)", (3, 1, 2), [3, 1, 2], "larger is more"),
        ("priority", (1, 1, 1), [1, 1, 1], "1 wherever it is given"),
        ("priority", (3, "", "n/a"), [3, 1, 1], "a blank is worth 1, as at Birch, Cedar"),
        ("priority", (0.9, 0.2, ""), [0.9, 0.2, 0.2], "a blank is worth 0.2"),
        ("priority", ("90%", "20%", "50%"), [0.9, 0.2, 0.5], "from 0.2"),
        ("Urgency", ("High", "low", "MEDIUM"), [3, 1, 2], "high is 3, medium is 2, low is 1"),
        ("priority", ("1 - High", "3 - Low", "critical"), [3, 1, 4], "1 - high is 3"),
        ("priority", ("high", "", ""), [3, 1, 1], "a blank is worth 1"),
        ("priority", ("yes", "no", ""), [2, 1, 1], "a yes is worth 2"),
        ("priority", (1, 0, 0), [2, 1, 1], "a yes is worth 2"),
        ("priority", ("x", "", ""), [2, 1, 1], "a yes is worth 2"),
        ("priority rank", (1, 3, 2), [3, 1, 2], "ranks, so 1 is worth 3, and 3 is worth 1"),
        ("Priority (1 = most urgent)", (1, 2, 2), [2, 1, 1], "ranks, so 1 is worth 2"),
        ("priority", ("P1", "P2", ""), [3, 2, 1], "ranks, so 1 is worth 3"),
    ],
)
def test_the_account_says_how_priorities_are_read(read, header, cells, worth, told):
    network = read(priorities(header, *cells))
    assert network.priority[1:].tolist() == worth
    assert told in str(network.account)


def test_numbers_that_could_be_ranks_get_a_warning_that_either_choice_settles(read):
    nodes = priorities("priority", 1, 3, 2)
    doubted = read(nodes, warns="Birch, with 3, comes first.*columns={'rank': 'priority'}")
    assert doubted.priority.tolist() == [0, 1, 3, 2]
    assert read(nodes, columns={"priority": "priority"}) == doubted
    assert read(nodes, columns={"rank": "priority"}).priority.tolist() == [0, 3, 1, 2]


def test_a_priority_of_zero_gets_a_warning(read):
    read(priorities("priority", 5, 0, 2), warns="may leave out Birch")


def test_any_column_can_be_chosen(read):
    nodes = table("capacity,people", "12,", ",300", ",40", ",75")
    network = read(nodes, columns={"stock": "capacity", "priority": "people"})
    assert network.stock.tolist() == [12]
    assert network.priority.tolist() == [0, 300, 40, 75]


def test_a_header_named_stock_can_still_be_renamed_as_in_pandas(read):
    network = read(BOTH, columns={"priority": "unused", "stock": "unused"})
    assert network.priority is None
    assert network.stock is None


def test_a_header_that_only_resembles_one_is_not_read(read):
    network = read(table("safety stock", 1, 2, 3, 4), warns="columns={'stock': 'safety stock'}")
    assert network.stock is None


def test_a_stock_in_kilograms_is_no_rival_of_the_need(read):
    network = read("name,x,y,Need (kg),Stock (kg)\nHub,0,0,0,9\nAsh,3,0,4,\n")
    assert network.demand.tolist() == [0, 4]
    assert network.stock.tolist() == [9]


@pytest.mark.parametrize(
    ("cells", "stock", "warns"),
    [
        (("stock", "", 7, 0), [7, 0], None),
        (("Stock (t)", 0, 1.5, 2), [1500, 2000], None),
        (("inventory", "-", "2 t", "300 kg"), [2000, 300], None),
        (("stock", "", "unlimited", 3), [math.inf, 3], None),
        (("stock", "", "", 3), [math.inf, 3], "no stock is given for Hub"),
        (("stock", 2, 7, 3), [7, 3], "'stock' is not used for Ash"),
    ],
)
def test_each_depot_gets_its_stock_in_the_unit_of_the_demand(read, cells, stock, warns):
    assert read(TWO_DEPOTS.format(*cells), warns=warns).stock.tolist() == stock


def test_stock_at_the_sites_alone_is_no_limit(read):
    network = read(table("stock", "", 1, 2, 3), warns="only a depot has a stock")
    assert vrpi.Relief(network).network.stock is None


def test_a_table_of_depots_gives_the_stock(read):
    sites = "name,x,y,demand\nAsh,3,0,4\n"
    network = read(sites, depots="name,x,y,stock\nHub,0,0,7\nPort,9,0,3\n")
    assert network.stock.tolist() == [7, 3]


def test_a_sheet_of_stocks_is_pointed_out_and_matched_by_name(read):
    book = {"Sites": TWO_DEPOTS.format("note", "", "", ""), "Goods": "depot,stock\nPort,3\nHub,7\n"}
    assert read(book, warns="with their stock, pass depots='Goods'").stock is None
    assert read(book, depots="Goods").stock.tolist() == [7, 3]


def test_frames_and_layers_of_points_give_both(read):
    geopandas = pytest.importorskip("geopandas")
    frame = pd.read_csv(io.StringIO(BOTH))
    points = geopandas.points_from_xy(frame.x, frame.y)
    layer = geopandas.GeoDataFrame(frame.drop(columns=["x", "y"]), geometry=points)
    for network in (vrpi.Network.from_frames(frame, capacity=10), read(layer, geographic=False)):
        assert network.priority.tolist() == [0, 5, 1, 2]
        assert network.stock.tolist() == [12]


def test_stops_on_roads_keep_their_priorities_when_junctions_are_left_out(read):
    stops = "name,demand,depot,priority,stock\nFork,0,no,,\nAsh,4,no,5,\nHub,0,yes,,3\n"
    network = read(stops, roads="from,to,km\nHub,Fork,1\nFork,Ash,1\n")
    assert network.priority.tolist() == [0, 5]
    assert network.stock.tolist() == [3]


@pytest.mark.parametrize(
    ("nodes", "name", "cause"),
    [
        (priorities("priority", 3, "ask Maya", 1), "priority", "line 4: the priority is 'ask"),
        (priorities("priority", "high", 2, "low"), "priority", "other rows have a word"),
        (priorities("priority", "P1", 2, 3), "priority", "is a rank"),
        (priorities("priority", 3, -1, 1), "priority", "must be from 0"),
        (table("stock", "plenty", "", "", ""), "stock", "line 2: the stock is 'plenty'"),
        (TWO_DEPOTS.format("stock (pallets)", "", 1, 2), "stock", "the demand is in kg"),
    ],
)
def test_an_unreadable_column_stops_only_relief(read, nodes, name, cause):
    read(nodes, warns=cause).save("saved.json")
    network = vrpi.load("saved.json").replace(vehicles=3)
    with warnings.catch_warnings(action="error"):
        vrpi.Fulfillment(network)
    with pytest.raises(InputError, match=f"cannot read the {name}.*{cause}"):
        vrpi.Relief(network)
    vrpi.Relief(network.replace(**{name: None}))


@pytest.mark.parametrize(
    "kind", [vrpi.Delivery, vrpi.Fulfillment, vrpi.ReliableRouting, vrpi.SelectiveRouting]
)
def test_another_problem_warns_and_is_as_without_the_columns(read, kind):
    plain = read(BOTH, vehicles=2, columns={"unused": ["priority", "stock"]})
    with pytest.warns(match=f"'priority' and 'stock' are not used by {kind.__name__}.*Relief"):
        problem = kind(read(BOTH, vehicles=2))
    assert problem == kind(plain)
    assert "not used: the column 'stock'" in str(problem.network.account)


def saved_and_loaded(network):
    network.save("saved.json")
    return vrpi.load("saved.json")


@pytest.mark.parametrize(
    "copy",
    [
        saved_and_loaded,
        lambda network: pickle.loads(pickle.dumps(network)),
        lambda network: network.replace(capacity=20),
        lambda network: network.first_customers(2),
    ],
)
def test_a_copy_still_knows_that_they_were_columns(read, copy):
    network = copy(read(BOTH))
    assert vrpi.Relief(network).network.stock.tolist() == [12]
    with pytest.warns(match="not used by Delivery"):
        vrpi.Delivery(network)


def test_an_account_that_an_earlier_release_pickled_still_serves(read):
    network = read(table("note", "", "", "", ""))
    del vars(network.account)["optional"]
    copy = pickle.loads(pickle.dumps(network))
    assert vrpi.Delivery(copy).network.account.optional == {}


def test_an_analysis_does_not_warn_again(read):
    with pytest.warns(match="not used by Delivery"):
        problem = vrpi.Delivery(read(BOTH))
    with warnings.catch_warnings(action="error"):
        assert vrpi.smallest_fleet(problem).vehicles == 2


def test_relief_refuses_the_network_from_which_another_problem_dropped_them(read):
    with pytest.warns(match="not used by Delivery"):
        problem = vrpi.Delivery(read(BOTH))
    with pytest.raises(InputError, match="the network of a Delivery"):
        vrpi.Relief(problem.network)


@pytest.mark.parametrize(("name", "values"), [("priority", [0, 7, 8, 9]), ("stock", [4])])
def test_an_argument_replaces_the_column_and_is_never_passed_over(read, name, values):
    read(BOTH).save("saved.json")
    given = {name: values}
    for network in (read(BOTH, **given), read(BOTH).replace(**given), read("saved.json", **given)):
        assert getattr(network, name).tolist() == values
        with pytest.raises(InputError, match=f"would ignore this network's {name}. Pose a Relief"):
            vrpi.Delivery(saved_and_loaded(network))


@pytest.mark.parametrize("need", ["Food (kg)", "Need (kg)", "Demand (kg)"])
def test_what_is_available_is_the_stock_and_no_demand(read, need):
    network = read(f"name,x,y,depot,Available (kg),{need}\nHub,0,0,yes,90,\nAsh,3,0,no,,4\n")
    assert network.demand.tolist() == [0, 4]
    assert network.stock.tolist() == [90]


def test_a_stock_does_not_stand_in_for_a_demand_that_is_not_recognized(read):
    rows = "name,x,y,depot,Available (kg),Rice\nHub,0,0,yes,90,\nAsh,3,0,no,,4\nElm,0,3,no,,5\n"
    with pytest.raises(InputError, match="'demand': 'Rice'"):
        read(rows)


def test_ones_and_zeros_under_available_are_no_stock(read):
    assert read(table("Available", 1, 0, 1, 1)).stock is None
