"""The workbook of a working day, as a driver and a dispatcher read it."""

from datetime import time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from driver_cases import FORD, afternoon, district, morning, to_birch
from relief_cases import result_of

import vrpi
from vrpi import Route, Vehicle
from vrpi.io.workbook.avoid import LISTED


@pytest.fixture
def book_of(tmp_path):
    def exported(result):
        result.export(tmp_path / "plan.xlsx")
        return openpyxl.load_workbook(tmp_path / "plan.xlsx")

    return exported


def columns_of(sheet, header=3):
    """Return the columns by title, without the lines that run across the page."""
    titles, *rows = list(sheet.values)[header - 1 :]
    rows = [row for row in rows if row[1] is not None]
    return {title: [row[k] for row in rows] for k, title in enumerate(titles)}


def lines_of(sheet):
    return [row[0] for row in sheet.values if row[1] is None]


def to_avoid(sheet):
    lines = lines_of(sheet)
    return lines[[line.startswith("Roads to avoid") for line in lines].index(True) + 1 :]


def test_a_vehicle_has_one_sheet_with_its_trips_in_order(book_of):
    book = book_of(morning())
    assert book.sheetnames[-3:] == ["vehicles", "pickup 2", "truck"]
    truck = columns_of(book["truck"])
    assert truck["Place"] == ["Hub", "Birch", "Hub", "Hub", "Birch", "Elm", "Hub"]
    assert truck["Task"] == ["load", "deliver", "return", "reload", "deliver", "deliver", "return"]
    assert truck["Load (kg)"] == [1000, None, None, 800, None, None, None]
    assert truck["Deliver (kg)"] == [None, 1000, None, None, 500, 300, None]
    assert truck["Then aboard (kg)"] == [1000, 0, 0, 800, 300, 0, 0]
    assert (truck["Latitude"][5], truck["Longitude"][5]) == (-19.9, 34.9)
    assert "Drive Lane (5.0 km) → Hill road (25.0 km)" in lines_of(book["truck"])


def test_clock_times_are_time_cells_and_count_the_reloading(book_of):
    truck = columns_of(book_of(morning())["truck"])
    assert truck["Arrive"][:5] == [None, time(6, 50), time(7, 55), None, time(9, 15)]
    assert truck["Leave"][:5] == [time(6), time(7, 5), None, time(8, 25), time(9, 30)]


def test_without_a_clock_the_times_are_those_since_the_start(book_of):
    truck = columns_of(book_of(morning(day_starts=None))["truck"])
    assert truck["Arrive after (h:mm)"][-1] == timedelta(hours=4, minutes=55)


def test_a_time_after_midnight_shows_its_day(book_of):
    sheet = book_of(morning(day_starts="23:30"))["truck"]
    assert (sheet["E5"].number_format, sheet["D7"].number_format) == ("hh:mm", 'hh:mm "+1 d"')
    assert "Back at 04:25 +1 day" in sheet["A2"].value


def test_the_chances_count_the_earlier_trips(book_of):
    sheet = book_of(morning())["truck"]
    assert columns_of(sheet)["Chance to arrive"][4] == pytest.approx(0.9**3)
    assert f"included: {1 - 0.9**4:.1%}" in sheet["A2"].value


def test_a_small_amount_is_not_rounded(book_of):
    problem = vrpi.Relief(district(Vehicle(20, trips=2)))
    sheet = book_of(result_of(problem, to_birch(12.25)))["vehicle"]
    assert {cell.number_format for row in sheet for cell in row if cell.value == 12.25} == {
        "#,##0.00"
    }
    assert "Delivers 12.25 kg" in sheet["A2"].value


def test_carried_columns_stay_text(book_of):
    book = book_of(morning())
    assert columns_of(book["truck"])["Contact"][4:6] == ["+258 84 000 0001", "=1+1"]
    assert columns_of(book["sites"], 1)["Contact"] == ["+258 84 000 0001", "=1+1"]
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value == "=1+1"]
    assert {(cell.data_type, cell.quotePrefix) for cell in cells} == {("s", True)}


def test_carried_columns_that_do_not_fit_the_page_go_under_their_stop(book_of):
    carried = {name: {"Elm": name.lower()} for name in ("Contact", "Phone", "Gate", "Note")}
    sheet = book_of(morning(carried=carried))["truck"]
    assert list(columns_of(sheet))[-3:] == ["Contact", "Phone", "Received by"]
    assert "Gate: gate   Note: note" in lines_of(sheet)


def test_each_driver_is_told_what_that_vehicle_must_avoid(book_of):
    book = book_of(morning())
    causeway = "Causeway: turns off at Hub; position -19.85000, 34.85000"
    assert to_avoid(book["truck"]) == [
        "Closed",
        causeway,
        "Too weak for this vehicle's 12 t",
        "Ford: bears 8 t; turns off at Hub; position -19.80000, 34.85000",
    ]
    assert to_avoid(book["pickup 2"])[2] == "Barred to this vehicle"
    assert to_avoid(book["pickup 2"])[3].startswith("Quay: turns off at Elm")


def comb(teeth, **vehicle):
    """Return a trip along the first piece of Main Street, which has a side track at each end."""
    along = np.arange(teeth)
    roads = vrpi.Roads(
        tail=np.append(along, along + 1),
        head=np.append(along + 1, along + 1 + teeth),
        cost=1,
        length=1,
        labels=[f"J{k}" for k in range(2 * teeth + 1)],
        names=["Main Street"] * teeth + [f"Track {k + 1}" for k in along],
        classes=["primary"] * teeth + ["track"] * teeth,
    )
    return roads.network([0, 1], [0, 5], fleet=[Vehicle(5, name="van", trips=2, **vehicle)])


def test_of_many_barred_roads_the_nearest_are_listed(book_of):
    result = result_of(vrpi.Relief(comb(500, barred="track")), Route([0, 1, 0], [0, 5, 0]))
    heading, *listed, rest = to_avoid(book_of(result)["van"])
    assert "every road of class track" in heading
    assert listed[:2] == ["Track 1: turns off at J1", "Track 2: 1.0 km off the way"]
    assert len(listed) == LISTED
    assert rest.startswith(f"and {500 - LISTED} more")


def test_a_closed_piece_of_a_street_is_told_from_the_rest_of_it(book_of):
    network = comb(9)
    network = network.replace(roads=network.roads.close([2, 3, 7]))
    result = result_of(vrpi.Relief(network), Route([0, 1, 0], [0, 5, 0]))
    _, near, far = to_avoid(book_of(result)["van"])
    assert near.startswith("Main Street between J2 and J4")
    assert far.startswith("Main Street between J7 and J8")


def test_without_roads_barred_arcs_are_listed_but_missing_ones_are_not(book_of):
    cost = [[0, 1, 1, 1], [1, 0, 1, np.inf], [1, 1, 0, 1], [1, np.inf, 1, 0]]
    fleet = [Vehicle(5, name="van", barred=[("A", "B")])]
    network = vrpi.Network(cost=cost, demand=[0, 5, 0, 0], fleet=fleet, labels=list("HABC"))
    sheet = book_of(result_of(vrpi.Relief(network), Route([0, 1, 0], [0, 5, 0])))["van"]
    assert to_avoid(sheet) == ["Barred to this vehicle", "the road between A and B"]


def test_an_arc_that_is_closed_one_way_says_so(book_of):
    risk = [[0, 0, 0], [1, 0, 0], [0, 0, 0]]
    network = vrpi.Network([(0, 0), (1, 0), (0, 1)], [0, 5, 0], 5, risk=risk, labels=list("HAB"))
    result = result_of(vrpi.Relief(network, day_starts="06:00"), Route([0, 1, 2, 0], [0, 5, 0, 0]))
    assert to_avoid(book_of(result)["vehicle 1"]) == ["Closed", "from A to H, in that direction"]


def test_the_dispatchers_sheets_count_vehicles_and_trips(book_of):
    book = book_of(morning())
    depots, vehicles = columns_of(book["depots"], 1), columns_of(book["vehicles"], 1)
    assert "Vehicles that drive: 2. Trips: 3." in dict(book["summary"].values)["The plan"]
    assert (depots["Vehicles"], depots["Vehicles that drive"], depots["Trips"]) == ([3], [2], [3])
    assert (vehicles["Trips"], vehicles["Back"]) == ([1, 2], [time(7, 15), time(10, 55)])
    served_by = columns_of(book["sites"], 1)["Served by"][1]
    assert served_by == "pickup 2, trip 1, at 06:30\ntruck, trip 2, at 09:40"


def test_after_a_replan_a_sheet_begins_where_the_vehicle_is(book_of):
    sheet = book_of(afternoon())["truck"]
    truck = columns_of(sheet)
    assert "new plan at 11:00" in sheet["A1"].value
    assert "Trip 2 goes on from Fork at 11:04, with 450 kg aboard" in sheet["A2"].value
    assert truck["Task"][:4] == ["go on", "deliver", "return", "reload"]
    assert truck["Load (kg)"][:4] == [None, None, None, 200]
    assert truck["Then aboard (kg)"][:4] == [450, 150, 150, 200]
    assert [line[:6] for line in lines_of(sheet) if "to deliver" in line] == ["Trip 2", "Trip 3"]
    assert to_avoid(sheet)[0] == "Closed since the day began"
    assert to_avoid(sheet)[1].startswith("Ford")


@pytest.mark.slow
def test_a_vehicle_that_replan_finds_on_the_road_is_told_its_place(book_of):
    later = vrpi.replan(morning(), at="09:00", time_limit=None, iterations=50, threads=1)
    sheet = book_of(later)["truck"]
    assert "Trip 2 goes on from Birch at 09:15, with 800 kg aboard" in sheet["A2"].value
    assert columns_of(sheet)["Place"][0] == "Birch"


@pytest.mark.slow
def test_a_vehicle_that_cannot_get_home_is_named_early_in_the_summary(book_of):
    with pytest.warns(UserWarning, match="cannot get home"):
        later = vrpi.replan(morning(), at="09:20", closed=["Hill road"], iterations=50, threads=1)
    book = book_of(later)
    summary = dict(book["summary"].values)
    assert "truck" not in book.sheetnames
    assert "truck" in summary["reason"]
    assert list(summary).index("reason") < list(summary).index("Where to look")


def test_after_a_replan_the_totals_are_of_the_whole_day(book_of):
    book = book_of(afternoon())
    summary, depots = dict(book["summary"].values), columns_of(book["depots"], 1)
    assert (summary["Need (kg)"], summary["Delivered earlier (kg)"]) == (2200, 1400)
    assert columns_of(book["sites"], 1)["Delivered earlier (kg)"] == [1000, 400]
    assert (depots["Stock left (kg)"], depots["Already on the road (kg)"]) == ([1800], [450])


def test_any_vehicles_name_gives_a_sheet_of_its_own(book_of):
    long = "Ten-tonne truck of the northern district"
    names = ["Summary", "history", "a/b", "a:b", "A?B", "'", "it's, ok!", "🚚" * 40, "\x00\ud800"]
    names += [f"{long} 1", f"{long} 2", f"{long}, red", f"{long}, blue"]
    problem = vrpi.Relief(district(*(Vehicle(20, name=name, trips=2) for name in names)))
    book = book_of(result_of(problem, *(to_birch(k + 1, vehicle=k) for k in range(len(names)))))
    vehicles = columns_of(book["vehicles"], 1)
    assert len({title.casefold() for title in book.sheetnames}) == len(names) + 6
    for title, sent in zip(vehicles["Sheet"], vehicles["Delivers (kg)"], strict=True):
        assert len(title.encode("utf-16-le")) <= 62
        assert "'" not in (title[0], title[-1])
        assert columns_of(book[title])["Load (kg)"][0] == sent
    assert {"Summary (2)", "history (2)", "Ten-tonne truck of the north… 2"} <= set(book.sheetnames)


def test_a_page_of_a4_ends_between_two_trips(book_of):
    problem = vrpi.Relief(district(Vehicle(10, trips=None)))
    sheet = book_of(result_of(problem, *[to_birch(10, FORD)] * 12))["vehicle"]
    after_breaks = [sheet.cell(each.id + 1, 1).value[:4] for each in sheet.row_breaks.brk]
    assert sheet.page_setup.paperSize == int(sheet.PAPERSIZE_A4)
    assert len(after_breaks) > 1
    assert set(after_breaks) <= {"Trip", "Road"}


def test_a_plan_without_a_working_day_keeps_its_sheets_and_columns(book_of, tmp_path):
    problem = vrpi.Relief(district(Vehicle(1000, name="truck")))
    book = book_of(result_of(problem, to_birch(1000)))
    assert book.sheetnames == ["stops", "routes", "summary", "sites", "depots", "route 1"]
    sheet = pd.read_excel(tmp_path / "plan.xlsx", "route 1", header=2)
    assert list(sheet["Place"]) == ["Hub", "Birch", "Hub"]
    assert list(sheet)[-4:] == ["Received by", "Latitude", "Longitude", "Contact"]
    assert "Closed, so avoid: Causeway" in book["route 1"]["A2"].value


def test_after_a_replan_the_sheets_count_the_whole_day(book_of):
    later = afternoon()
    network = later.problem.network.replace(demand=(0, 500, 0, 0))  # Elm has had all its need
    scenarios = [(1, []), (1, ["Hill road"])]
    problem = vrpi.Relief(network, scenarios, day_starts="06:00", so_far=later.problem.so_far)
    result = result_of(problem, *later.problem.so_far.ways_home, to_birch(200))
    book = book_of(result)
    assert "Sites that go short: 1 of 2," in dict(book["summary"].values)["The plan"]
    shares = columns_of(book["scenarios"], header=1)["Share of need met"]
    assert shares == pytest.approx([1600 / 1900, 1400 / 1900])
    assert np.mean(shares) == pytest.approx(result.details["need_met"])


def on_a_street_map(closed):
    """Seven junctions in a row, of which only the stops have names. The avenue has a gap."""
    roads = vrpi.Roads(
        range(6),
        range(1, 7),
        cost=1,
        coords=[(30 + k / 100, -10) for k in range(7)],
        geographic=True,
        labels=["Hub", "901", "Ash", "Birch", "904", "905", "Cove"],
        names=["", "", "", "Avenue", "", "Avenue"],
    )
    network = roads.close(closed).network([0, 2, 3, 6], [0, 0, 5, 5], fleet=[Vehicle(9, trips=2)])
    trip = Route([0, 2, 0], [0, 5, 0], [[0, 1, 2], [2, 1, 0]], 0, 0)
    return result_of(vrpi.Relief(network), trip)


def test_a_closed_road_without_a_name_is_told_by_its_place(book_of):
    result = on_a_street_map([4])
    ends = "10.00000°S 30.04000°E", "10.00000°S 30.05000°E"
    assert f"because the road between Avenue ({ends[0]}) and Avenue ({ends[1]}) is" in str(result)
    closed = dict(book_of(result)["summary"].values)["Closed roads"]
    assert closed.startswith(f"Avenue ({ends[0]}) – Avenue ({ends[1]}).")


def test_a_street_with_a_gap_is_closed_as_a_whole(book_of):
    _, line = to_avoid(book_of(on_a_street_map(["Avenue"])).worksheets[-1])
    assert line.startswith("Avenue: turns off at Birch")


def test_a_site_on_the_way_does_not_read_as_a_stop(book_of):
    lines = lines_of(book_of(on_a_street_map([])).worksheets[-1])
    assert "Drive unnamed road (2.2 km) → to Birch (1.1 km)" in lines
