"""Columns of the nodes that are carried along as text."""

import datetime
import pickle

import openpyxl
import pandas as pd
import pytest

import vrpi

SITES = """name,x,y,demand,depot,Contact,Phone,Notes
Birch,3,4,5,no,Ana,0841234567,gate
Harbor,0,0,0,yes,Rui,+258 84 000 1111,
Clinic,3,0,4,no,,007,
"""
PHONES = {"Harbor": "+258 84 000 1111", "Birch": "0841234567", "Clinic": "007"}


@pytest.fixture
def sites(tmp_path):
    (tmp_path / "sites.csv").write_text(SITES)
    return tmp_path / "sites.csv"


def test_cells_are_kept_as_typed_by_label(sites):
    account = vrpi.load(sites, capacity=9, carry=["phone", "Contact"]).account
    assert list(account.carried) == ["Phone", "Contact"]
    assert account.carried["Phone"] == PHONES
    assert account.carried["Contact"] == {"Harbor": "Rui", "Birch": "Ana", "Clinic": ""}
    assert account.unused == ("the nodes' column 'Notes'",)


def test_the_note_on_unused_columns_tells_of_carrying(sites):
    assert "carry=" in repr(vrpi.load(sites, capacity=9).account)
    everything = vrpi.load(sites, capacity=9, carry=["Phone", "Contact", "Notes"])
    assert "carry=" not in repr(everything.account)


def test_carried_columns_survive_changes_and_saving(sites, tmp_path):
    network = vrpi.load(sites, capacity=9, carry="Phone").replace(capacity=20)
    network.save(tmp_path / "network.json")
    assert vrpi.load(tmp_path / "network.json").account.carried == {"Phone": PHONES}
    assert pickle.loads(pickle.dumps(network)).account.carried == {"Phone": PHONES}


def test_carried_columns_follow_new_labels(sites):
    renamed = vrpi.load(sites, capacity=9, carry="Phone").replace(labels=["H", "B", "C"])
    assert renamed.account.carried["Phone"]["B"] == "0841234567"
    with pytest.warns(UserWarning, match="depots first"):
        given = vrpi.load(sites, capacity=9, carry="Phone", labels=["H", "B", "C"])
    assert given.account.carried == renamed.account.carried


def test_a_carried_column_still_serves_its_role():
    nodes = pd.DataFrame({"name": ["Hub", "A"], "x": [0, 3], "y": 0, "demand": ["0", "4 kg"]})
    network = vrpi.Network.from_frames(nodes, capacity=9, carry="demand")
    assert network.demand.tolist() == [0, 4]
    assert network.account.carried["demand"]["A"] == "4 kg"


def test_depots_give_their_cells_from_their_own_table():
    nodes = pd.DataFrame({"name": ["A"], "x": [3], "y": 0, "demand": 4, "Phone": 841234567.0})
    depots = pd.DataFrame({"name": ["Hub"], "x": 0, "y": 0, "phone": "+1 2", "Keeper": "Ana"})
    network = vrpi.load(nodes, depots=depots, capacity=9, carry=["Phone", "Keeper"])
    assert network.account.carried == {
        "Phone": {"Hub": "+1 2", "A": "841234567"},
        "Keeper": {"Hub": "Ana", "A": ""},
    }


def test_a_workbooks_cells_are_kept_as_it_shows_them(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "x", "y", "demand", "Phone", "Opens"])
    book.active.append(["Hub", 0, 0, 0, 841234567, datetime.time(6, 30)])
    book.active.append(["A", 3, 0, 4, 258841234567, datetime.datetime(2027, 1, 2)])
    book.active["E2"].number_format = "0000000000"
    book.active["E3"].number_format = r"\+000\ 00\ 0000000"
    book.active["D3"].number_format = "000"
    book.save(tmp_path / "sites.xlsx")
    network = vrpi.load(tmp_path / "sites.xlsx", capacity=9, carry=["Phone", "Opens"])
    assert network.account.carried["Phone"] == {"Hub": "0841234567", "A": "+258 84 1234567"}
    assert network.account.carried["Opens"] == {"Hub": "06:30", "A": "2027-01-02"}
    assert network.demand.tolist() == [0, 4]


def test_a_wrong_header_is_an_error(sites):
    with pytest.raises(vrpi.InputError, match=r"no column 'Contcat'.*Contact"):
        vrpi.load(sites, capacity=9, carry=["Contcat"])


@pytest.mark.parametrize("fleet", [None, pd.DataFrame({"capacity": [50]})])
def test_only_a_table_has_columns_to_carry(fleet):
    with pytest.raises(vrpi.InputError, match="carry= is for a table of nodes"):
        vrpi.load("xu-example", carry="Phone", fleet=fleet)
