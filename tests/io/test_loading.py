from contextlib import suppress

import numpy as np
import pytest
import vrplib
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import needs_data

import vrpi
from vrpi import InputError
from vrpi.io.catalog import catalog

DIMACS = "2 10\n3 4\n0 0\n1.5 2\n0 6.4\n"
CORDEAU = """2 3 2 2
90 40
90 40
 1 1.5 2.0 5 11 1 2 1 2
 2 8.0 6.0 0 12 1 2 1 2
 3 0 0 0 0 0 0
 4 9 9 0 0 0 0
"""
VRPLIB = """NAME : three
TYPE : CVRP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
3 0 6.4
1 1.5 2
2 0 0
DEMAND_SECTION
1 3
2 0
3 4
DEPOT_SECTION
2
-1
CAPACITY : 10
EOF_
""".replace("EOF_", "EOF")


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8", **arguments):
        (tmp_path / "any.txt").write_bytes(text.encode(encoding))
        return vrpi.load(tmp_path / "any.txt", **arguments)

    return write_and_load


def test_dimacs_rounds_halves_up(load):
    network = load(DIMACS)
    assert network.cost[0].tolist() == [0, 3, 6]
    assert (network.demand.tolist(), network.capacity, network.vehicles) == ([0, 3, 4], 10, None)
    assert load(DIMACS, rounding="none").cost[0].tolist() == [0, 2.5, 6.4]


def test_cordeau_moves_the_depots_to_the_front(load):
    network = load(CORDEAU)
    assert network.labels == ("D1", "D2", "1", "2")
    assert (network.depots, network.vehicles, network.max_duration) == (2, 3, 90)
    assert network.service.tolist() == [0, 0, 5, 0] and network.cost[0, 2] == 2.5


def test_vrplib_follows_node_ids_and_late_headers(load):
    network = load(VRPLIB)
    assert (network.name, network.labels, network.capacity) == ("three", ("2", "1", "3"), 10)
    assert np.array_equal(network.cost, load(DIMACS).cost)
    assert network.demand.tolist() == [0, 3, 4]


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_explicit_layout_however_it_wraps(load, layout, numbers):
    network = load(
        "DIMENSION: 4\nCAPACITY: 5\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
        f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers[:7]}\n{numbers[7:]}\n"
        "DEMAND_SECTION\n1 0\n2 1\n3 1\n4 1\n"
    )
    assert network.cost.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


@pytest.mark.parametrize("text", [DIMACS, CORDEAU, VRPLIB])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_ordinary_variation(load, text, encoding):
    untidy = "# café\n" + text.lower().replace(" ", " \t").replace("\n", " \r\n\r\n")
    assert load(untidy, encoding) == load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("Dear reader", "line 1: the format is not recognized"),
        (DIMACS[:-5], "line 5: .*truncated"),
        (DIMACS + "7 7\n", "line 6: .*Check the count"),
        (DIMACS.replace("1.5", "1,5"), "line 4: .*decimals with a point"),
        (DIMACS.replace("3 4", "3 -4"), "any.txt: demand of node 2 is -4"),
        ("9999999 10\n1\n", "5,000 nodes"),
        (CORDEAU.replace("2 3 2 2", "6 3 2 2"), "type 6"),
        (CORDEAU.replace("90 40\n 1", "90 50\n 1"), "line 3: every depot"),
        (CORDEAU[:-17], "truncated"),
        (VRPLIB.replace("EUC_2D", "GEO"), "line 4: .*not GEO"),
        (VRPLIB.replace("3 4\n", ""), "line 9: .*has 2 nodes"),
        (VRPLIB.replace("CAPACITY : 10", "TIME_WINDOW_SECTION"), "line 16: .*TIME_WINDOW"),
        (VRPLIB.replace("CAPACITY : 10", ""), "no vehicle capacity"),
    ],
)
def test_errors_name_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@settings(max_examples=300)
@given(st.sampled_from([DIMACS, CORDEAU, VRPLIB]), st.data())
def test_a_damaged_file_loads_or_raises_an_input_error(load, text, data):
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.integers(0, 30))
    junk = data.draw(st.text("0123456789 -.:e\nx\0", max_size=4))
    with suppress(InputError):
        assert isinstance(load(text[:start] + junk + text[end:]), vrpi.Network)


def test_overrides_and_unknown_names(tmp_path):
    assert vrpi.load("xu-example", vehicles=None, capacity=30).vehicles is None
    with pytest.raises(InputError, match="Did you mean eil22"):
        vrpi.load("eil222")
    with pytest.raises(InputError, match="none, nearest"):
        vrpi.load("xu-example", rounding="up")
    with pytest.raises(InputError, match="Cannot read"):
        vrpi.load(tmp_path)


@needs_data
def test_every_named_instance_loads():
    networks = {name: vrpi.load(name) for name in catalog() if not name.endswith(".sol")}
    for row in vrpi.reports.published("hinrichsen-table-5.3").itertuples():
        network = networks[row.instance]
        assert (network.size, network.vehicles) == (row.nodes, row.vehicles)
    for row in vrpi.reports.published("sadati-table-3").itertuples():
        network = networks[row.instance]
        assert (network.customers, network.depots) == (row.customers, row.depots)


@needs_data
def test_agrees_with_the_vrplib_package_and_a_best_known_solution():
    network = vrpi.load("X-n101-k25")
    theirs = vrplib.read_instance(catalog()["X-n101-k25"].path)
    assert np.array_equal(network.demand, theirs["demand"])
    best = vrplib.read_solution(catalog()["X-n101-k25.sol"].path)
    assert sum(vrpi.Route([0, *stops, 0]).cost(network) for stops in best["routes"]) == best["cost"]
