import numpy as np
import pytest

import vrpi
from vrpi import InputError

NODES = "id,name,x,y,demand,depot\n0,Hub,0,0,0,1\n07,Alder,3,4,2,0\n2,Birch,6,0,3,0\n"
ROWS = "\nHub,Alder,12\nAlder,Birch,14\nBirch,Hub,20\n"
both = pytest.mark.parametrize("option", ["arcs", "roads"])


@both
@pytest.mark.parametrize(
    "header",
    [
        *(f"from,to,{cost}" for cost in ("distance_km", "dist", "total_cost", "Total_Kilometers")),
        *(f"from,to,{cost}" for cost in ("miles", "duration", "travel_time_min")),
        "origin_id,destination_id,Road distance (km)",
        "InputID,TargetID,Distance",
        "u,v,length_m",
        "Node 1,Node 2,cost",
        "FROMNODE,TONODE,km",
    ],
)
def test_headers_are_matched_by_their_words(read, option, header):
    assert read(NODES, **{option: header + ROWS}).cost[0].tolist() == [0, 12, 20]


@both
@pytest.mark.parametrize(
    ("header", "shut", "usable"),
    [
        ("blocked", "1", "0"),
        ("is_closed", "TRUE", ""),
        ("Passable?", "no", "yes"),
        ("Road status", "Not passable", "Open"),
        ("condition", "bridge destroyed", "ok"),
    ],
)
def test_a_blocked_road_is_closed(read, option, header, shut, usable):
    rows = f"\nHub,Alder,12,{shut}\nAlder,Birch,14,{usable}\nBirch,Hub,20,{usable}\n"
    network = read(NODES, **{option: f"from,to,km,{header}{rows}"})
    assert network.closed[0, 1] if option == "arcs" else network.cost[0, 1] == 34
    assert not network.closed[1, 2] and network.cost[1, 2] == 14


@both
@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("toll_cost", "2.5", "'toll_cost' is not used"),
        ("damaged", "yes", "If a yes there closes a road"),
        ("not_passable", "1", "If a yes there closes a road"),
        ("Comment", "closed since May", "speaks of closed roads"),
        ("risk_level", "3", "'risk_level' is not used"),
        ("drive_time", "long", "cannot be read as the time"),
        ("condition", "bridge out", "taken to be open"),
        ("direction", "one way", "column named one way"),
        ("no loss", "0.9", "'no loss' is not used"),
        ("status", "partly blocked", "taken to be open"),
    ],
)
def test_an_unused_column_that_could_matter_is_a_warning(read, option, header, cell, words):
    table = f"from,to,km,{header}\nHub,Alder,12,{cell}\nAlder,Birch,14,{cell}\n"
    network = read(NODES, words, **{option: table})
    assert network.cost[0, 1] == 12 and not network.risk.any()
    read(NODES, columns={"unused": header}, **{option: table})


def test_ids_in_any_spelling(read):
    arcs = "from,to,km\n0.0,7.0,12\n7.0,2.0,14\n"
    assert read(NODES, arcs=arcs).cost[1].tolist() == [12, 0, 14]
    assert read(NODES.replace("07", "7"), roads=arcs).cost[0].tolist() == [0, 12, 26]
    twice = "name,id,fid,demand\nHub,1,2,0\nAlder,2,1,2\n"
    read(twice, "by 'id', but 'fid' fits too", arcs="from,to,km\n1,2,5\n")


def test_a_routers_list_has_no_route_where_it_is_blank(read):
    pairs = [f"{a},{b},{'' if a + b == '02' else 5}" for a in "072" for b in "072"]
    network = read(NODES, arcs="\n".join(["origin,destination,distance", *pairs]))
    assert network.closed.nonzero() == (0, 2)


@both
def test_clock_times_and_service_share_a_unit(read, option):
    nodes = "name,demand,Unloading (min)\nHub,0,0\nAlder,2,30\n"
    network = read(nodes, **{option: "from,to,km,Drive time\nHub,Alder,12,1:15\n"})
    assert (network.time[0, 1], network.service[1]) == (1.25, 0.5)


def test_unknown_headers_get_one_message_and_a_call_that_works(read):
    with pytest.raises(InputError, match="Missing: from, to, cost") as error:
        read("name,demand\nHub,0\nAlder,2\nBirch,3\n", arcs="level_0,level_1,value" + ROWS)
    assert eval(str(error.value).split("try: ")[1], {"vrpi": vrpi}).cost[0, 2] == 20


def test_a_sheet_with_junctions_can_be_named_as_the_roads(read):
    book = {"Links": "from,to,km\nHub,Fork,1\nFork,Alder,2\nAlder,Birch,4\nHub,Birch,9", "N": NODES}
    with pytest.raises(InputError, match="roads='Links'"):
        read(book)
    assert read(book, roads="Links").cost[0].tolist() == [0, 3, 7]


@pytest.mark.parametrize(
    "closures", ["from,to,reason\nHub,Alder,flood", "from,to,status\nHub,Alder,closed"]
)
def test_a_list_of_closures_closes_its_roads_alone(read, closures):
    network = read({"Closed roads": closures, "Sites": NODES})
    assert np.argwhere(network.closed).tolist() == [[0, 1], [1, 0]]
    network = read({"Closed": closures, "Sites": NODES, "roads": "from,to,km" + ROWS})
    assert network.roads.closed.tolist() == [True, False, False]


def test_a_log_is_no_list_of_arcs(read):
    book = {"Sites": NODES, "Trips": "date,from,to,km\nMay 1,Hub,Alder,55\nMay 2,Hub,Birch,77"}
    assert read(book, "Trips is not used").cost[0, 1] == 5


def test_other_risks_open_no_closed_road(read):
    network = read(NODES, arcs="from,to,km,closed\nHub,Alder,1,no\nAlder,Birch,2,yes\n", risk=0.05)
    assert network.closed[1, 2] and network.risk[0, 1] == 0.05


@both
def test_directions_as_geofabrik_writes_them(read, option):
    table = "from,to,km,oneway\nHub,Alder,1,F\nBirch,Alder,2,T\nBirch,Hub,4,B\n"
    back = [np.inf] * 2 if option == "arcs" else [6, 5]
    cost = read(NODES, **{option: table}).cost
    assert [cost[0, 1], cost[1, 2], cost[0, 2], cost[1, 0], cost[2, 1]] == [
        1,
        2,
        4 - (option == "roads"),
        *back,
    ]


def test_the_suggested_call_settles_every_table_at_once(read):
    nodes = "name,Blankets\nHub,0\nAlder,2\nBirch,3\n"
    with pytest.raises(InputError, match=r"Missing: demand.\nAfter that: arcs.csv") as error:
        read(nodes, arcs="level_0,level_1,value" + ROWS)
    assert eval(str(error.value).split("try: ")[1], {"vrpi": vrpi}).demand.sum() == 5


def test_unrelated_sheets_stop_nothing(read):
    assert read({"Costs": "item,usd\nfuel,90", "N": NODES}, "Costs is not used").cost[0, 1] == 5
    book = {"Road works": "from,to,days\nFork,Ford,3", "N": NODES, "arcs": "from,to,km" + ROWS}
    assert read(book, "Road works is not used").cost[0, 1] == 12


def test_the_other_sheets_of_a_second_workbook_are_told(read):
    book = {"roads": "from,to,km" + ROWS, "May": "from,to,status\nHub,Alder,closed"}
    assert read(NODES, "sheet May is not used", roads=book).account.unused[-1].endswith("May")
    with pytest.warns(UserWarning, match="sheet May is not used"):
        vrpi.load_roads("roads.xlsx")


@both
def test_a_last_row_of_totals_must_add_up(read, option):
    assert read(NODES, **{option: f"from,to,km{ROWS}Total,,46\n"}).cost[0].tolist() == [0, 12, 20]
    with pytest.raises(InputError, match="line 5: this looks like a row of totals"):
        read(NODES, **{option: f"from,to,km{ROWS}Total,,60\n"})
