import re
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vrpi
from vrpi import InputError, Network
from vrpi.engine.folders import shipped

NODES = "name,x,y,demand,depot\nÅby,3,4,12.5,no\nBase,0,0,0,yes\nCôte,3,0,1200,no\n"
ARCS = "from,to,risk,cost\nBase,Åby,0.05,5.5\nÅby,Côte,0.125,4\nCôte,Base,0,3\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(nodes=NODES, arcs=ARCS, codec="utf-8", **options):
        (tmp_path / "nodes.csv").write_bytes(nodes.encode(codec))
        (tmp_path / "arcs.csv").write_bytes(arcs.encode(codec))
        return vrpi.load(tmp_path / "nodes.csv", arcs=tmp_path / "arcs.csv", capacity=50, **options)

    return write_and_load


def test_a_clean_pair_of_files(load):
    network = load()
    assert network.labels == ("Base", "Åby", "Côte") and network.demand.tolist() == [0, 12.5, 1200]
    assert network.cost.tolist() == [[0, 5.5, 3], [5.5, 0, 4], [3, 4, 0]]
    assert network.risk[1, 2] == network.risk[2, 1] == 0.125


@pytest.mark.parametrize("cell", ["72.057594037927935%", "7.2057594037927935E1 %"])
def test_a_percentage_is_rounded_once(load, cell):
    arcs = ARCS.replace("0.05", "5%").replace("0.125", cell)
    assert load(arcs=arcs).risk[1, 2] == 0.72057594037927935


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: european(text).replace("1200", "1.200"),
        lambda text: "sep=;\n" + european(text).replace("1200", "1\u00a0200"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
        lambda text: text.replace(",", " , ").replace("\n", ",,\r,,,\r"),
        lambda text: "Relief plan, March 2026\n\n" + re.sub(r"^.*", lambda m: m[0].upper(), text),
        lambda text: (
            text.replace("0.05", "5%").replace("0.125", "12.5 %").replace("1200", '"1,200"')
        ),
        lambda text: re.sub(r"\n", "\n,-,-,kg,\n" if "x,y" in text else "\n,,,km\n", text, count=1),
        lambda text: re.sub(r"\n", "\n#loc+name,#geo\n", text, count=1),
        lambda text: text.replace("12.5,no", "12.5 kg,no").replace("5.5", "5.5km"),
        lambda text: text.replace("1200,no\n", "1200,no\nTotal,,,1212.5,\n"),
        lambda text: "".join(f"{k or ''},{row}\n" for k, row in enumerate(text.splitlines())),
        lambda text: text.replace("risk", "Risk (%)").replace("0.05", "5").replace("0.125", "12.5"),
        lambda text: (
            text.replace("yes", "TRUE").replace(",no", ",").replace("Base,Åby", "BASE,åby")
        ),
    ],
)
@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16"])
def test_files_as_people_save_them(load, change, codec):
    assert load(change(NODES), change(ARCS), codec) == load()


@pytest.mark.parametrize(
    ("codec", "first", "second"),
    [("cp1252", "Åby", "Côte"), ("cp1251", "Новгород", "Северная деревня")],
)
def test_a_legacy_code_page_is_guessed_aloud(load, codec, first, second):
    texts = [text.replace("Åby", first).replace("Côte", second) for text in (NODES, ARCS)]
    with pytest.warns(UserWarning, match=f"read as {codec}, which gives '{first}'"):
        assert load(*texts, codec) == load(*texts)
    assert load(*texts, codec, encoding=codec) == load(*texts)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.05", "5", "arcs.csv, line 2: a bare risk of 5 is ambiguous"),
        ("0.05", "5%", "arcs.csv, line 3: a bare risk of 0.125"),
        ("0.05", "", "line 2: the risk is empty"),
        ("0.05", "500%", "above 100%"),
        ("12.5", "12,5", "nodes.csv, line 2: this row has more cells"),
        ("12.5", "-3", "line 2: demand is -3"),
        ("12.5", "NaN", "line 2: demand is 'NaN', which is not a number"),
        ("Côte,3", "åby,3", "line 4: the name 'åby' is a duplicate of line 2"),
        ("Côte,Base", "Cote,Base", "line 4: 'Cote' is not among the nodes. Did you mean"),
        ("Côte,Base,0,3", "Base,Åby,0,3", "line 4: this arc is listed differently"),
        ("1200,no\n", "1200,no\nTotal,6,4,999,\n", "line 5: this looks like a row of totals"),
        ("yes", "no", "no row is marked as one"),
        ("yes", "maybe", "line 3: depot must be yes or no"),
        ("0,0,0,yes", "0,0,7,yes", "a depot cannot have a demand"),
        ("cost", "cots", "'cots' meant to be 'cost'"),
        ("demand", "people", "Missing: demand.\n.*'demand': 'people'"),
        ("x,y", "x,height", "Missing: y"),
        ("Côte,Base,0,3\n", "Côte,Ba", "line 4"),
        ("12.5,no", '12.5,"no', "line 2: a quotation mark is never closed"),
        pytest.param(
            "Åby,3", "Å" * 200_000 + ",3", "line 2: a cell is longer than", id="oversized"
        ),
    ],
)
def test_doubt_gets_a_message(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(NODES.replace(old, new), ARCS.replace(old, new))


def test_a_separator_that_could_mean_either(load):
    nodes = european(NODES).replace("12,5", "12").replace("1200", "1.200")
    with pytest.raises(InputError, match=r"line 4: demand is 1\.200.*decimals or thousands"):
        load(nodes)
    assert load(nodes, decimal=",").demand[2] == 1200 and load(nodes, decimal=".").demand[2] == 1.2


def test_missing_and_one_way_arcs(load):
    arcs = "from,to,risk,one way\nBase,Åby,0.1,\nÅby,Base,0.2,\nÅby,Côte,0.3,yes\n"
    network = load(arcs=arcs)
    assert (network.risk[0, 1], network.risk[1, 0], network.cost[0, 1]) == (0.1, 0.2, 5)
    assert np.argwhere(network.closed).tolist() == [[0, 2], [2, 0], [2, 1]]
    assert np.argwhere(load(arcs=arcs, missing="open").closed).tolist() == [[2, 1]]


def test_a_matrix(load):
    listed = load(arcs=re.sub(r",[^,]*\n", "\n", ARCS))
    assert load(arcs=",Côte,Base,Åby\nBase,0,-,5%\nÅby,12.5%,,\nCôte,,,\n") == listed
    assert load(arcs="cost,Base,Åby,Côte\nBase,0,5.5,3\nÅby,,0,4\nCôte,,,0") == load(
        risk=np.zeros((3, 3))
    )
    with pytest.raises(InputError, match="one row and one column for each"):
        load(arcs=",Base,Åby,Côte\nBase,0,0,0\n")


def test_latitude_and_longitude_give_kilometers():
    nodes = pd.DataFrame(
        {
            "name": ["a", "b", "c"],
            "lat": [0, 0, 90],
            "lon": [0, 1, 5],
            "demand": [0, 1, 1],
            "depot": [1, 0, 0],
        }
    )
    network = Network.from_frames(nodes, capacity=5)
    assert network.geographic and network.cost[0].round(1).tolist() == [0, 111.2, 10007.6]
    with pytest.raises(InputError, match="nodes, row 2: latitude is 91"):
        Network.from_frames(nodes.replace(90, 91), capacity=5)


def test_workbooks_and_frames(load, tmp_path):
    clean = load()
    nodes, arcs = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("nodes", "arcs"))
    assert Network.from_frames(nodes.set_index("name"), arcs, capacity=50, name="nodes") == clean
    matrix = pd.DataFrame(clean.risk, clean.labels, clean.labels)
    with pytest.warns(UserWarning, match="is read as risks"):
        assert np.array_equal(Network.from_frames(nodes, matrix, capacity=50).risk, clean.risk)
    book = tmp_path / "nodes.xlsx"
    with pd.ExcelWriter(book) as writer:
        arcs.rename(columns={"risk": "risk %"}).to_excel(writer, sheet_name="Arcs", index=False)
        nodes.to_excel(writer, sheet_name="NODES ", index=False, startrow=2, startcol=1)
        for cell in writer.sheets["Arcs"]["C"]:
            cell.number_format = "0.0%"
    assert vrpi.load(book, capacity=50) == clean
    edited = openpyxl.load_workbook(book)
    edited["Arcs"]["D3"] = "=2+2"  # a formula that was never calculated
    edited.save(book)
    with pytest.raises(InputError, match="sheet Arcs, row 3: the cost is empty"):
        vrpi.load(book, capacity=50)
    book.write_bytes(book.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as an Excel workbook"):
        vrpi.load(book, capacity=50)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.booleans(), st.data())
def test_a_damaged_file_loads_or_raises_an_input_error(load, in_nodes, data):
    text = NODES if in_nodes else ARCS
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.integers(0, 25))
    text = text[:start] + data.draw(st.text('019 -.,;%"e\nx', max_size=4)) + text[end:]
    with suppress(InputError):
        assert isinstance(load(**{"nodes" if in_nodes else "arcs": text}), Network)


def test_too_many_rows_are_refused(load):
    with pytest.raises(InputError, match="5,000 nodes"):
        load(NODES + "".join(f"n{k},1,1,1,no\n" for k in range(5000)))
    with pytest.raises(InputError, match="too many rows"):  # the faulty line is never reached
        load(NODES + "n,1,1,1,no\n" * 6000 + "x" * 200_000)


def test_the_relief_example_is_its_two_files():
    folder = shipped("instances") / "relief"
    network = vrpi.load(folder / "nodes.csv", arcs=folder / "arcs.csv", capacity=55, vehicles=4)
    assert network.replace(name="relief") == vrpi.load("relief")


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page(tmp_path):
    (tmp_path / "n.csv").write_bytes((NODES + "Três,1,1,1,no\n").encode() + b"Caf\xe9,2,2,1,no\n")
    with pytest.raises(InputError, match="line 6: a stray byte"):
        vrpi.load(tmp_path / "n.csv", capacity=5)
