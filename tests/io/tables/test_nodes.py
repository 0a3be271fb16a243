import pickle

import pandas as pd
import pytest

import vrpi
from vrpi import InputError, Network

ROWS = "\nHub,0,0,0\nAlder,3,4,2\nBirch,6,0,3\n"
NODES = "name,x,y,demand" + ROWS


@pytest.mark.parametrize(
    "header",
    [
        "Customer ID,XCOORD.,YCOORD.,Demand (kg)",
        "siteName,POINT_X,POINT_Y,total_demand_lbs",
        "Village,X (m),Y (m),Pallets requested",
        "CUSTNO,utm_easting,utm_northing,Qty",
        "Dorf,coord_x,coord_y,Bedarf",
    ],
)
def test_headers_are_matched_by_their_words(read, header):
    assert read(header + ROWS) == read(NODES)


def test_a_longer_header_never_displaces_an_exact_one(read):
    extra = "Customer Name,id,x_offset,x,y,service_level,depot_distance,demand,depot\n"
    rows = "Hub,H,9,0,0,1,0,0,1\nAlder,A,9,3,4,2,5,2,0\n"
    network = read(extra + rows, "takes no account of it")
    assert (network.labels, network.cost[0, 1], network.service.any()) == (("H", "A"), 5, False)


@pytest.mark.parametrize(
    ("nodes", "options", "labels"),
    [
        ("name,x,y,demand\nA,0,0,1\nMain depot,1,0,\n", {}, ("Main depot", "A")),
        ("name,x,y,demand\nA,0,0,1\nB,1,0,0\n", {"depot": "b"}, ("B", "A")),
        ("id,name,x,y,demand\n1,A,0,0,1\n2,B,1,0,0\n", {"depot": 2}, ("B", "A")),
        ("name,x,y,demand,site_type\nA,0,0,1,Camp\nB,1,0,0,Hub\n", {}, ("B", "A")),
        ("name,x,y,demand,type\nA,0,0,1,Hub\nB,1,0,0,Depot\n", {}, ("B", "A")),
        ("name,x,y,demand\nA,0,0,1\n", {"depots": "Warehouse,x,y\nB,1,0\n"}, ("B", "A")),
        ({"Warehouses": "id,x,y\nB,1,0", "Sites": "name,x,y,demand\nA,0,0,1"}, {}, ("B", "A")),
        (
            "name,x,y,demand,type\nA,0,0,0,non-depot\nB,1,0,NA,depot\nC,0,0,1,\n",
            {},
            ("B", "A", "C"),
        ),
        (
            {"Old": NODES, "New": "name,x,y,demand\nB,1,0,0\nA,0,0,1"},
            {"layer": "New", "warns": "Old"},
            ("B", "A"),
        ),
        (
            {"Stores": "id,x,y,use\nB,1,0,depot", "Sites": "name,x,y,demand\nA,0,0,1"},
            {},
            ("B", "A"),
        ),
        ("x,y,demand\n1,0,0\n0,0,1\n", {}, ("0", "1")),
    ],
)
def test_every_way_to_mark_a_depot(read, nodes, options, labels):
    network = read(nodes, **options)
    assert (network.labels, network.depots, network.coords[0, 0]) == (labels, 1, 1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("6,0,3", "6,0,0", "though Birch has no demand"),
        (ROWS, "\nHub,11.0,64.0,0\nAlder,11.2,64.1,2\n", "look like degrees"),
        (ROWS, "\nHub,0,0,0\n", "No node has a demand"),
        ("demand" + ROWS, "demand,Due date\nHub,0,0,0,90\nAlder,3,4,2,9\n", "no time windows"),
        ("demand" + ROWS, "demand,By\nHub,0,0,0,\nAlder,3,4,2,9:30\n", "no time windows"),
        ("demand" + ROWS, "demand,demand_m3\nHub,0,0,0,0\nAlder,3,4,2,1\n", "demand is 'demand'"),
        ("6,0,3\n", "6,0,3\nSource: district office\n", "taken for a note"),
    ],
)
def test_a_doubt_is_a_warning_and_enters_the_account(read, old, new, words):
    assert words in " ".join(read(NODES.replace(old, new), words).account.warnings)


@pytest.mark.parametrize(
    ("nodes", "options"),
    [
        ("name,X,Y,demand\nH,11.0,64.0,0\nA,11.2,64.0,2\n", {"geographic": True}),
        ("WKT,name,demand\nPOINT (11 64),H,0\nPOINT (11.2 64),A,2\n", {"geographic": True}),
        ('name,lat/lon,demand\nH,"64.0, 11.0",0\nA,"64.0, 11.2",2\n', {}),
        ("name,X,Y,Lat,Long,demand\nH,5e5,7e6,64,11,0\nA,6e5,7e6,64,11.2,2\n", {}),
    ],
)
def test_every_way_to_give_degrees(read, nodes, options):
    assert read(nodes, **options).cost[0, 1] == pytest.approx(9.749, abs=1e-3)


def test_one_message_has_all_that_is_missing_and_a_call_that_works(read):
    with pytest.raises(InputError) as error:
        read("Dorf,Ost,Nord,Decken" + ROWS, capacity=None)
    message, call = str(error.value).split(" and try: ")
    assert "Other columns: 'Ost', 'Nord', 'Decken'. Missing: capacity, demand, x, y" in message
    assert eval(call) == read(NODES, capacity=100)


@pytest.mark.parametrize("columns", [{"demand": "water"}, {"Water (L)": "demand"}])
def test_columns_settles_which_is_the_demand(read, columns):
    nodes = "name,x,y,Rice (kg),Water (L)\nHub,0,0,0,0\nAlder,3,4,2,7\n"
    with pytest.raises(InputError, match="could be the demand"):
        read(nodes)
    assert read(nodes, columns=columns | {"unused": "Rice (kg)"}).demand[1] == 7
    with pytest.raises(InputError, match="No table has a column 'Toll' to serve as cost"):
        read(NODES, columns={"cost": "Toll"})


def test_a_merged_header_and_shared_names(read):
    sheet = "Code,Site,x,y,Demand (t),\n,,,,Rice,Total\n1,Hub,0,0,0,0\n2,Tar,1,0,1,2\n3,Tar,2,0,1,3"
    network = read({"Needs": sheet}, "share a name|The demand is")
    assert (network.labels, network.demand.sum()) == (("Hub", "Tar (2)", "Tar (3)"), 5)


def test_a_frame_has_a_header_and_no_row_minus_one():
    nodes = pd.DataFrame({"name": ["H", "A"], "x": [0, 3], "y": [0, 4], "ServiceTime": [0, 5]})
    assert Network.from_frames(nodes.assign(demand=[0, 2]), capacity=5).service.tolist() == [0, 5]
    with pytest.raises(InputError, match=r"nodes, the header: .* Missing: demand"):
        Network.from_frames(nodes, capacity=5)


def test_the_account_stays_with_the_network_and_names_no_folder(read, tmp_path):
    read("Site,x,y,Need (kg)" + ROWS, arcs="from,to,km,lanes\nHub,Alder,7,2\n", warns="lanes")
    with pytest.warns(match="lanes"):
        network = vrpi.load(tmp_path / "nodes.csv", arcs=tmp_path / "arcs.csv", capacity=5)
    account = network.account
    assert account.columns["nodes"]["demand"] == "Need (kg)" and str(tmp_path) not in str(account)
    assert account.units == {"demand": "kg", "cost": "km"}
    network.save("saved.json")
    copies = (
        vrpi.load("saved.json"),
        pickle.loads(pickle.dumps(network)),
        network.first_customers(1),
    )
    assert all(copy.account == account for copy in copies)
    assert network.replace(account=None) == network
    assert network.replace(cost=network.cost * 1000).account.units == {"demand": "kg"}


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        ("15.51 S", "35.25 W"),
        ("S 15.51", "-35.25"),
        ("15°30′36″S", "35°15′W"),
        ("-15° 30.6'", "W35 15 00"),
        ("15:30:36 s", "35.25°W"),
    ],
)
def test_degrees_minutes_and_seconds(read, latitude, longitude):
    network = read(f"name,GPS lat,lon,demand\nH,-15.5,-35.2,0\nA,{latitude},{longitude},2\n")
    assert network.coords[1] == pytest.approx([-35.25, -15.51])


def test_a_latitude_in_the_east_is_refused(read):
    with pytest.raises(InputError, match=r"line 2: .* swapped"):
        read("name,lat,lon,demand\nH,35 E,15 S,0\nA,35 E,16 S,2\n")


@pytest.mark.parametrize("place", ["0,0", "35.1,-15.1", "15.1,35.1"])
def test_a_place_far_from_all_others_is_named(read, place):
    nodes = "name,lat,lon,demand\nH,-15,35,0\nA,-15.1,35,1\nB,-15.2,35.1,1\n"
    read(f"{nodes}C,{place},1\n", "Far from all other places: C ")
    read(f"{nodes}Port,-19.8,34.8,1\n")


def test_a_column_of_units_is_heeded(read):
    nodes = "name,x,y,Qty,UoM\nHub,0,0,0,\nAlder,3,4,2,tonnes\nBirch,6,0,300,{}\n"
    network = read(nodes.format("kg"), fleet="capacity,unit\n3,t\n500,kg\n", capacity=None)
    assert network.demand.tolist() == [0, 2000, 300]
    assert [kind.capacity for kind in network.fleet] == [3000, 500]
    with pytest.raises(InputError, match="line 4: the column 'UoM' says sacks"):
        read(nodes.format("sacks"))


def test_hxl_tags_name_what_the_header_does_not(read):
    nodes = "Kituo,A,B,Mahitaji\n#loc+name,#geo+x,#geo+y,#demand" + ROWS
    assert read(nodes) == read(NODES)


def test_a_demand_given_as_an_argument_needs_no_column(read):
    nodes = "name,x,y\nHub,0,0\nAlder,3,4\nBirch,6,0\n"
    assert read(nodes, demand=[0, 2, 3]) == read(NODES)


def test_a_hub_with_a_demand_is_a_customer(read):
    nodes = "name,x,y,demand,type\nH,0,0,0,hub\nA,1,0,5,Distribution point\n"
    assert read(nodes).demand.tolist() == [0, 5]
