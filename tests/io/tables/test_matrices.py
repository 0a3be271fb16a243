import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vrpi
from vrpi import InputError, Network

NAMES = ["Alder", "Birch", "Hub", "Cedar"]
NODES = "name,demand,depot\nAlder,2,no\nBirch,3,no\nHub,0,yes\nCedar,4,no\n"
PLACED = "name,x,y,demand,depot\nAlder,3,4,2,no\nBirch,6,0,3,no\nHub,0,0,0,yes\nCedar,3,-4,4,no\n"
COST = pd.DataFrame(
    [[0, 14, 12, 25], [14, 0, 20, 11], [12, 20, 0, 9], [25, 11, 9, 0]], NAMES, NAMES
)


def ordered(frame):
    order = ["Hub", "Alder", "Birch", "Cedar"]
    return frame.loc[order, order].to_numpy()


@settings(max_examples=200)
@given(st.data())
def test_every_layout_gives_the_same_costs(read, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    top, side = pick(True, False), pick(True, False)
    order = data.draw(st.permutations(NAMES)) if top or side else NAMES
    frame = (COST * 1.5).loc[order, order]
    if half := pick(None, np.tril, np.triu):
        frame = frame.where(half(np.ones((4, 4), bool)), pick(np.nan, 0))
    elif top and side:
        frame = frame[data.draw(st.permutations(NAMES))]
    if not top and not side and pick(True, False):
        frame, top, side = frame.set_axis(range(4)).set_axis(range(4), axis=1), True, True
    dialect = pick({}, {"sep": ";", "decimal": ","}, {"sep": "\t"})
    corner = pick("", "cost", "From/To", "Distance truck (km)")
    text = frame.to_csv(header=top, index=side, index_label=corner, **dialect)
    network = read(NODES, arcs=pick("", "Updated in March\n") + text)
    assert np.array_equal(network.cost, ordered(COST * 1.5)) and not network.risk.any()


def test_cost_and_risk_are_never_guessed_in_silence(read):
    assert read(PLACED, "is read as costs", arcs=COST.to_csv()).cost[0, 1] == 12
    assert read(PLACED, "is read as risks", arcs=(COST / 100).to_csv()).risk[0, 1] == 0.12
    assert read(NODES, "is read as costs", arcs=(COST / 100).to_csv()).cost[0, 1] == 0.12
    assert read(PLACED, arcs=COST.to_csv(index_label="risk (%)")).risk[0, 1] == 0.12
    assert read(PLACED, cost=(COST / 100).to_csv()).cost[0, 1] == 0.12


def test_separate_matrices_in_files_in_sheets_and_on_one_sheet(read):
    parts = {"risk": COST / 100, "time": COST * 2, "cost": COST}
    titles = dict(
        zip(("Loss probability", "Duration (min)", "Distances"), parts.values(), strict=True)
    )
    sheets = {title: matrix.to_csv() for title, matrix in titles.items()}
    for network in (
        read(NODES, **{name: matrix.to_csv() for name, matrix in parts.items()}),
        read(sheets | {"Contacts": "who,phone\nAnn,123", "Places": NODES}),
        read({"Places": NODES, "All": "\n".join(f"{t}\n{matrix}" for t, matrix in sheets.items())}),
    ):
        assert all(
            np.array_equal(getattr(network, k), ordered(matrix)) for k, matrix in parts.items()
        )
    pd.concat(parts, axis=1).to_excel("pivot.xlsx")
    assert read(NODES, arcs="pivot.xlsx") == network
    second = {"N": NODES, "km": COST.to_csv(), "km old": (COST * 2).to_csv()}
    assert read(second, "sheet km old is not used").cost[0, 1] == 12
    assert read(second, "sheet km is not used", cost="km old").cost[0, 1] == 24


def test_a_blank_is_no_route_only_in_a_full_asymmetric_matrix(read):
    frame = COST.astype(float)
    frame.loc["Hub", "Alder"] = np.nan
    assert read(NODES, "opposite direction", cost=frame.to_csv()).cost[0, 1] == 12
    assert read(NODES, cost=frame.to_csv(na_rep="null")).closed.nonzero() == (0, 1)
    frame.loc["Birch", "Cedar"] = 13
    assert read(NODES, cost=frame.to_csv()).closed.nonzero() == (0, 1)
    read(NODES, "free to drive", cost=COST.replace(25, 0).to_csv())


def test_rows_are_origins_whatever_the_corner_says(read):
    text = (COST + np.tri(4, k=-1)).to_csv(index_label="To / From")
    assert read(NODES, "each row is read as an origin", cost=text).cost[0, 1] == 13


def test_the_names_may_be_on_the_right(read):
    text = COST.reset_index().iloc[:, ::-1].to_csv(index=False)
    assert np.array_equal(read(NODES, cost=text).cost, ordered(COST))


@pytest.mark.parametrize(
    ("nodes", "first", "second"),
    [
        (",demand\nHub (main),0\nAlder,2\n", "Hub", "Alder"),
        ("name,lat,lon,demand\nHub,1.5,2.5,0\nAlder,1.6,2.4,2\n", "2.5,1.5", "2.4,1.6"),
    ],
)
def test_other_names_of_the_nodes(read, nodes, first, second):
    matrix = pd.DataFrame([[0, 7], [9, 0]], [second, first], [second, first])
    assert read(nodes, cost=matrix.to_csv()).cost[0, 1] == 9


def test_a_reply_of_osrm(read):
    distances = (COST * 1000).to_numpy().tolist()
    distances[2][0] = None
    reply = {"code": "Ok", "durations": (COST * 60).to_numpy().tolist(), "distances": distances}
    Path("table.json").write_text(json.dumps(reply))
    network = read(NODES, arcs="table.json")
    assert network.cost[0].tolist() == [0, np.inf, 20_000, 9000] and network.time[1, 0] == 720
    assert network.account.units == {"cost": "m", "time": "s"}


@pytest.mark.parametrize(
    "cost",
    [
        COST.to_numpy(),
        np.tril(COST),
        COST.where(np.tri(4) > 0, 0),
        COST.values.tolist(),
        COST.iloc[::-1, [1, 0, 3, 2]],
    ],
)
def test_an_override_follows_the_nodes(read, cost):
    assert np.array_equal(read(NODES, cost=cost).cost, ordered(COST))


def test_a_network_aligns_a_frame_by_its_labels(read):
    assert np.array_equal(read(PLACED).replace(cost=COST).cost, ordered(COST))
    assert (
        Network(None, [0, 1], 1, cost=pd.DataFrame([[0, 1], [2, 0]]), labels=["1", "0"]).cost[0, 1]
        == 1
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Hub,12,20", "Hub,12,far", "cost.csv, line 4: the cost is 'far'"),
        ("Hub,12,20", "Hub,12,-1", "cost.csv, line 4: the cost is -1"),
        ("Cedar,25,11,9,0\n", "", "It lacks Cedar"),
        ("\nBirch", "\nBirck", "It lacks Birch"),
    ],
)
def test_a_fault_is_placed(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(NODES, cost=COST.to_csv().replace(old, new))


@pytest.mark.slow
@settings(max_examples=300)
@given(st.data())
def test_a_matrix_reads_the_same_at_once_as_cell_by_cell(read, monkeypatch, data):
    words = ["", "-", "NULL", "closed", "n/a", "1e-3", "1.200", "1,200", "-2", "far", "True", "5%"]
    decimals = st.decimals(
        0, data.draw(st.sampled_from([1, 90, 10**9])), places=data.draw(st.integers(0, 17))
    )
    cells = data.draw(st.lists(decimals.map("{:f}".format), min_size=16, max_size=16))
    for place in data.draw(st.lists(st.integers(0, 15), max_size=3)):
        cells[place] = data.draw(st.sampled_from(words))
    frame = pd.DataFrame(np.reshape(cells, (4, 4)), NAMES, NAMES)
    mark, sep = data.draw(st.sampled_from([".,", ".;", ",;"]))
    corner = data.draw(st.sampled_from(["cost", "risk", "risk (%)"]))
    frame.map(lambda cell: cell.replace(".", mark)).to_csv("m.csv", sep=sep, index_label=corner)
    Path("n.csv").write_text(PLACED)

    def outcome(large):
        monkeypatch.setattr("vrpi.io.tables.figures.LARGE", large)
        try:
            with warnings.catch_warnings(action="ignore"):
                return vrpi.load("n.csv", arcs="m.csv", capacity=9)
        except InputError as error:
            return str(error)

    assert outcome(1) == outcome(5)
