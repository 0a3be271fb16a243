"""`vrpi solve --problem road-game`, `vrpi critical` and `vrpi repairs`."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import vrpi

ROADS = """from,to,name,km
Port,Market,Ford,10
Port,Market,"Ring road, east",15
Market,Clinic,Clinic lane,4
Market,School,School lane,3
"""
STOPS = """name,latitude,longitude,demand,depot
Port,-2,-25,0,yes
Market,-2,-24.9,0,no
Clinic,-1.95,-24.9,8,no
School,-2,-24.85,8,no
"""
JOB = ["stops.csv", "--roads", "roads.csv", "--capacity", 20, "--vehicles", 1]
QUICK = ["--iterations", 100, "--threads", 1]
GAME = ["solve", *JOB, *QUICK, "--problem", "road-game"]
PRICE = ["--outsourcing-cost", 9]


@pytest.fixture(autouse=True)
def files(command):
    Path("roads.csv").write_text(ROADS)
    Path("stops.csv").write_text(STOPS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*closed already")
def test_a_game_is_solved_saved_and_checked(command):
    outputs = ["--output", "game.json", "--output", "game.html", "--panels", "panels.png"]
    code, out, _ = command(*GAME, *PRICE, "--protect", 2, "--json", *outputs)
    answer = json.loads(out)
    assert code == 0
    assert answer["details"]["guarantee"] == 44
    assert answer["chosen_roads"][-1] == {"role": "attacked", "roads": [0], "name": "Ford"}
    assert answer["labels"] == ["Port", "Clinic", "School"]
    assert command("check", "game.json")[:2] == (0, "The plan is valid, with cost 44.\n")
    assert command("check", JOB[0], "game.json", *JOB[1:])[0] == 0
    assert command("check", JOB[0], "game.json", *JOB[1:], "--close", 1)[0] == 5
    assert "roads differ" in command("check", "region", "game.json")[2]
    assert "not RoadGame" in command("critical", "game.json")[2]


def test_check_finds_an_attack_on_a_protected_road(command):
    command(*GAME, *PRICE, "--protect", 2, "--output", "game.json")
    document = json.loads(Path("game.json").read_text())
    document["answer"]["plan"]["protected_roads"] = [0]
    Path("game.json").write_text(json.dumps(document))
    code, out, _ = command("check", "game.json")
    assert code == 5
    assert "both protected and attacked" in out


@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        ([], vrpi.Fulfillment),
        (PRICE, vrpi.SelectiveRouting),
        (["--max-risk", "10%"], vrpi.Relief),
        (["--stock", 12], vrpi.Relief),
        (["--routing-problem", "relief"], vrpi.Relief),
    ],
)
def test_the_flags_decide_what_the_game_is_played_on(command, flags, kind):
    assert command(*GAME, *flags, "--output", "game.json")[0] == 0
    assert type(vrpi.load_result("game.json").problem.problem) is kind


def test_advice_names_the_flag_of_the_routing_problem_only_in_a_game(command):
    risky = ["region", *QUICK, "--problem"]
    game = ["road-game", "--attack", 0, "--protect", 0]
    assert "pass --routing-problem relief" in command("solve", *risky, *game)[1]
    assert "pass --problem relief" in command("solve", *risky, "fulfillment")[1]


@pytest.mark.parametrize(("detour", "is_slight"), [("10.001", True), ("15", False)])
def test_a_gain_of_next_to_nothing_is_pointed_out(command, detour, is_slight):
    Path("roads.csv").write_text(ROADS.replace("15", detour))
    protection = command(*GAME, *PRICE, "--targets", 0, "--targets", 1)[1]
    repair = command("repairs", *JOB, *QUICK, *PRICE, "--close", 0, "--count", 1)[1]
    for summary in (protection, repair):
        assert "Ford (road 0)" in summary
        assert ("under 0.1%" in summary) == is_slight


def test_a_closed_stretch_that_cuts_stops_off_is_named_from_end_to_end(command):
    closed = [word for road in (87, 88, 232) for word in ("--close", road)]
    out = command("solve", "region", *QUICK, "--problem", "fulfillment", *closed)[1]
    assert "because the road between J60 and J86, the road between J159 and J181 are closed" in out


def test_commas_group_targets_unless_they_are_part_of_a_name(command):
    targets = ["--targets", "ring road, east,0", "--targets", "Clinic lane", "--targets", 3]
    assert command(*GAME, *PRICE, *targets, "--output", "game.json")[0] == 0
    assert vrpi.load_result("game.json").problem.targets == ((0, 1), (2,), (3,))


def test_a_saved_game_is_simulated_and_replanned(command):
    command(*GAME, "--protect", 2, "--output", "game.json")
    assert "Need met: 100.0%" in command("simulate", "game.json", "--periods", 10)[1]
    assert command("replan", "game.json", "--at", 1, *QUICK)[0] == 0


def test_repairs_are_chosen_among_the_targets(command):
    closed = ["--close", "Clinic lane", "--close", "School lane"]
    words = ["repairs", *JOB, *QUICK, *PRICE, *closed, "--count", 1]
    code, out, _ = command(*words, "--output", "plan.json", "--plot", "map.png")
    assert code == 0
    assert "reopen: School lane (road 3)" in out
    assert command("check", "plan.json")[0] == 0
    answer = json.loads(command(*words, "--targets", "Clinic lane,3", "--json")[1])
    assert answer["plan"]["repaired_roads"] == [2, 3]


def test_critical_ranks_the_roads_of_a_network_or_of_a_saved_result(command):
    code, out, _ = command("critical", *JOB, "--output", "roads.xlsx", "--output", "table.csv")
    table = pd.read_csv("table.csv")
    assert code == 0
    assert "Clinic lane" in out
    assert table.lost.tolist() == [8, 8, 0]
    header, first, *_ = openpyxl.load_workbook("roads.xlsx").active.values
    assert list(header) == list(table)
    assert first[header.index("lost")] == 8
    command("solve", *JOB, "--output", "plan.json")
    rows = json.loads(command("critical", "plan.json", "--json")[1], parse_constant=pytest.fail)
    assert [row["road"] for row in rows] == table.road.tolist()
    assert "has its own problem" in command("critical", "plan.json", "--close", 1)[2]


def test_critical_exits_as_solve_does_without_a_plan(command):
    assert command("critical", *JOB, "--close", "Clinic lane")[0] == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([*GAME, "--attack", 9], "--protect (1) plus --attack (9)"),
        ([*GAME, "--targets", "Frod"], "Did you mean 'Ford'"),
        ([*GAME, "--targets", 99], "Target 1 is not a road"),
        ([*GAME, "--targets", ""], "Target 1 is not a road"),
        ([*GAME, "--routing-problem", "delivery"], "--routing-problem"),
        ([*GAME, "--routing-problem", "selective-routing"], "--outsourcing-cost"),
        ([*GAME, *PRICE, "--max-risk", 0.1], "--routing-problem relief"),
        ([*GAME, "--actions", 2], "--actions does not apply"),
        (["solve", *JOB, "--routing-problem", "relief"], "--problem road-game"),
        (["solve", "xu-example", "--problem", "road-game"], "--roads"),
        (["solve", "region", "--problem", "road-game", *PRICE], "risk"),
        (["repairs", *JOB], "--close"),
        (["repairs", *JOB, "--close", 0], "--count (3)"),
        (["repairs", *JOB, "--close", 0, "--fair"], "vrpi repairs cannot"),
        (["repairs", "xu-example"], "--roads"),
        (["critical", "xu-example"], "--roads"),
        (["critical", *JOB, "--problem", "road-game"], "Unknown problem"),
        (["critical", *JOB, "--output", "roads.csv"], "is an input"),
        (["critical", *JOB, "--output", "roads.gpx"], ".xlsx"),
    ],
)
def test_a_mistake_is_named_in_the_words_of_flags(command, words, cause):
    code, _, errors = command(*words)
    assert code == 2
    assert cause in errors
