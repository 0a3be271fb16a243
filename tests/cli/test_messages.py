import warnings
from pathlib import Path

import pytest

import vrpi
from vrpi.cli.messages import as_flags, in_flags
from vrpi.model.messages import Argument, Cure, Message, Name, pose

NODES = "name,x,y,demand\nHub,0,0,0\nBirch,300,400,5\n"
CVRP = Path(__file__).parents[1] / "samples" / "sheets" / "no-split-passes-customer" / "tiny.vrp"


@pytest.mark.parametrize(
    ("part", "python", "flags"),
    [
        (Argument("columns", {"cost": "a km"}), "columns={'cost': 'a km'}", "--column 'cost=a km'"),
        (Argument("depot", ["A", "B c"]), "depot=['A', 'B c']", "--depot A --depot 'B c'"),
        (Argument("split", False), "split=False", "--no-split"),
        (Argument("method", "search"), "method='search'", "--method search"),
        (Argument("literal", True), "literal=True", "--option literal=True"),
        (Name("time_limit"), "time_limit", "--time-limit"),
        (pose("Fulfillment"), "Pose a Fulfillment", "Pass --problem fulfillment"),
        (Cure("Give ", Argument("fleet")), " Give fleet=", " Give --fleet"),
        ("'max_duration' in cost=1.csv",) * 3,
    ],
)
def test_a_part_is_worded_for_python_and_for_the_command_line(part, python, flags):
    assert Message(part) == python
    assert in_flags(Message(part)) == flags


def test_an_argument_of_a_group_goes_through_that_flag():
    message = Message("Pass ", Argument("crs"), " to settle it.")
    assert in_flags(message, "--roads-option") == "Pass --roads-option crs=… to settle it."


def test_a_depot_named_like_an_argument_keeps_its_name(command):
    Path("nodes.csv").write_text("name,x,y,demand,depot\nmax_duration,0,0,2,yes\nBirch,3,4,5,no\n")
    code, _, errors = command("check", "nodes.csv", "--capacity", 10)
    assert code == 2
    assert "pass --depot max_duration to leave it undelivered" in errors


def test_a_file_named_like_an_argument_keeps_its_name(command):
    Path("cost=1.csv").write_text(NODES)
    code, _, errors = command("check", "cost=1.csv")
    assert code == 2
    assert "vrpi: cost=1.csv gives no vehicle capacity" in errors
    assert "a table of vehicles as --fleet." in errors
    assert "try: vrpi check cost=1.csv --capacity" in errors


def test_check_prints_the_account_with_flags(command):
    Path("nodes.csv").write_text(NODES + "Idle,500,100,0\n")
    with pytest.warns(UserWarning, match=r"pass depot=\['Hub', 'Idle'\]"):
        code, out, _ = command("check", Path("nodes.csv").resolve(), "--capacity", 10)
    assert code == 0
    assert "warning: nodes.csv, line 1" in out
    assert "pass --depot Hub --depot Idle, or the like" in out


def test_an_error_that_follows_the_suggestion_names_flags_too(command):
    Path("nodes.csv").write_text("name,x,y,foo,depot\nHub,0,0,2,yes\nBirch,3,4,5,no\n")
    _, _, errors = command("check", "nodes.csv", "--capacity", 10)
    assert "pass --depot Hub to leave it" in errors.partition("After that:")[2]


def test_each_of_several_headers_gets_its_own_flag():
    flags = as_flags("columns", {"unused": ["u", "v"]})
    assert flags == ["--column", "unused=u", "--column", "unused=v"]


def test_the_format_of_warnings_is_restored(command):
    usual = warnings.formatwarning
    command("--version")
    assert warnings.formatwarning is usual


def test_a_saved_network_remembers_that_its_file_was_a_cvrp(command):
    vrpi.load(CVRP).save("saved.json")
    with pytest.warns(UserWarning, match="A CVRP file") as caught:
        command("solve", "saved.json", "--no-split", "--iterations", 10)
    assert "is solved with --no-detours too" in in_flags(caught[0].message)


def test_a_file_is_no_cvrp_by_its_name_alone(command):
    Path("(CVRP).vrp").write_text(CVRP.read_text().replace("CVRP", "SDVRP"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        code, _, _ = command("solve", "(CVRP).vrp", "--no-split", "--iterations", 10)
    assert code == 0
    assert caught == []
