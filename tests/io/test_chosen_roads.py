"""What a game on roads, or a repair, looks like in the summary, the files and the figures."""

import json
import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import openpyxl
import pytest

import vrpi
from vrpi import RoadGame
from vrpi.engine import folders
from vrpi.experiments import grid, run_grid
from vrpi.experiments.keys import solver_version
from vrpi.games.search.method import search

NAMES = ["Ford", "Ring road", "Clinic lane", "School lane"]


def network(closed=()):
    """Two ways from the depot to a market, and from there a dead end to each of two sites."""
    roads = vrpi.Roads(
        [0, 0, 1, 1],
        [1, 1, 2, 3],
        cost=[10, 15, 4, 3],
        names=NAMES,
        labels=["Port", "Market", "Clinic", "School"],
        coords=[(-25, -2), (-24.9, -2), (-24.9, -1.95), (-24.85, -2)],
        geographic=True,
    )
    return roads.close(closed).network([0, 2, 3], demand=[0, 8, 8], capacity=20, vehicles=1)


def play(attack=1, protect=2, kind=None):
    problem = kind(network()) if kind else vrpi.SelectiveRouting(network(), outsourcing_cost=9)
    return vrpi.solve(RoadGame(problem, attack, protect), threads=1)


@pytest.fixture(scope="module")
def game():
    return play()


@pytest.fixture(scope="module", params=[vrpi.Fulfillment, vrpi.Relief])
def shipping_game(request):
    return play(kind=request.param)


def repair(closed, count):
    return vrpi.best_repairs(vrpi.Relief(network(closed)), count, iterations=200)


@pytest.fixture(scope="module")
def repaired():
    return repair(["Ford", "Clinic lane"], count=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_summary_leads_with_the_moves_and_the_guarantee(game):
    facts = game._facts()
    assert list(facts)[:4] == ["game", "protect", "worst attack", "guarantee"]
    assert facts["protect"].split(";\n    ") == ["Clinic lane (road 2)", "School lane (road 3)"]
    assert "Ford (road 0)" in facts["worst attack"]
    assert "at most 44." in facts["guarantee"]
    assert facts["cost with no attack"].value == 34
    assert facts["cost with no protection"].value == 100
    assert "Clinic lane" in game._repr_html_()


@pytest.mark.parametrize(
    ("value", "most", "least"),
    [(1234.567, "1,234.57", "1,234.56"), (0.00123456, "0.001235", "0.001234"), (100, "100", "100")],
)
def test_a_guarantee_is_rounded_so_that_it_stays_true(game, shipping_game, value, most, least):
    for result, words in ((game, f"at most {most}."), (shipping_game, f"at least {least}.")):
        facts = replace(result, details=result.details | {"guarantee": value})._facts()
        assert facts["guarantee"].endswith(words)


@pytest.mark.parametrize(("covered", "words"), [(0.99999, "99.9%"), (0.4567, "45.6%")])
def test_the_share_covered_is_never_rounded_up(game, covered, words):
    details = game.details | {"guarantee": None, "covered": covered}
    facts = replace(game, details=details)._facts()
    assert facts["guarantee"].startswith("None yet")
    assert words in facts["guarantee"]
    assert "worst attack" not in facts


def test_the_summary_says_when_no_protection_helps():
    # Whatever is protected, two closures cut off both sites.
    assert "was found to help" in play(attack=3, protect=1)._facts()["protect"]


def test_a_users_method_gets_no_guarantee(game):
    text = str(replace(game, details={}))
    assert "guarantee: None." in text
    assert "no attack" not in text


def test_the_workbook_and_the_web_map_name_the_roads(game, tmp_path):
    game.export(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    rows = dict(book["summary"].values)
    assert rows["protect"].startswith("Clinic lane")
    assert rows["cost with no protection"] == 100
    assert rows["Closed roads"].startswith("Ford")
    game.export(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text()
    assert "protected: Clinic lane" in page
    assert "attacked: Ford" in page
    assert "routes before the attack" in page


def test_geojson_has_the_roads_and_the_routes_before(game, tmp_path):
    game.export(tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    roles = [(f["properties"].get("role"), f["properties"].get("roads")) for f in features]
    assert roles[-4:] == [
        ("protected road", [2]),
        ("protected road", [3]),
        ("attacked road", [0]),
        ("route before", None),
    ]
    assert features[-2]["geometry"]["coordinates"] == [[[-25, -2], [-24.9, -2]]]


def test_a_geopackage_has_a_layer_for_each_role(game, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    game.export(path := tmp_path / "plan.gpkg")
    assert list(geopandas.read_file(path, layer="attacked roads").name) == ["Ford"]
    assert len(geopandas.read_file(path, layer="protected roads")) == 2
    assert len(geopandas.read_file(path, layer="routes before")) == 1


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".sol", ".gpx", ".html"])
def test_every_export_takes_a_game(shipping_game, tmp_path, suffix):
    shipping_game.export(tmp_path / f"plan{suffix}")
    assert (tmp_path / f"plan{suffix}").stat().st_size > 0


def test_the_map_marks_each_role_by_a_shape_of_its_own(game):
    ax = game.plot()
    assert {"protected road", "attacked road", "routes before the attack"} <= set(legend_of(ax))
    assert "closed road" not in legend_of(ax)
    markers = [line.get_marker() for line in ax.lines]
    assert (markers.count("p"), markers.count("X")) == (2, 1)
    assert ax.get_title("left").endswith("after the attack")


def test_a_map_says_that_it_cannot_draw_roads_without_coordinates():
    plain = vrpi.Roads([0, 0], [1, 1], cost=[10, 15]).network([0, 1], [0, 8], capacity=10)
    result = vrpi.solve(RoadGame(vrpi.SelectiveRouting(plain, outsourcing_cost=9)), threads=1)
    assert any("no coordinates" in text for text in legend_of(result.plot()))


def test_panels_show_the_vehicles_after_the_attack(shipping_game):
    assert len(vrpi.plots.vehicle_panels(shipping_game).axes) == 1


def test_the_values_are_drawn_against_both_budgets(game):
    unsure = replace(play(1, 0), details={"guarantee": None})
    ax = vrpi.plots.game_values([game, unsure, play(2, 0)])
    assert ax.lines[0].get_xydata().tolist() == [[0, 100], [2, 44]]
    assert ax.collections[0].get_offsets().tolist() == [[0, 100]]
    assert legend_of(ax) == ["1 attacked", "2 attacked", "no attack", "hollow: no guarantee"]


def test_values_that_do_not_belong_together_are_refused(game, shipping_game):
    with pytest.raises(vrpi.InputError, match="Two of the results"):
        vrpi.plots.game_values([game, game])
    with pytest.raises(vrpi.InputError, match="differ"):
        vrpi.plots.game_values([play(1, 0), shipping_game])
    with pytest.raises(vrpi.InputError, match="at least one"):
        vrpi.plots.game_values([])


def test_simulate_and_replan_take_the_routing_after_the_attack(shipping_game):
    driven = vrpi.simulate(shipping_game, periods=10)
    assert driven.result.problem.network.roads.closed.tolist() == [True, False, False, False]
    later = vrpi.replan(shipping_game, at=1, time_limit=None, iterations=50, threads=1)
    assert later.problem.network.roads.closed[0]
    assert later.plan.attacked_roads == later.plan.protected_roads == ()


def test_a_saved_game_opens_again_and_gives_its_roads(game, tmp_path):
    game.save(tmp_path / "game.json")
    again = vrpi.load_result(tmp_path / "game.json")
    assert (again.plan, again.details, str(again)) == (game.plan, game.details, str(game))
    assert again.problem.targets == game.problem.targets
    assert not vrpi.load_roads(tmp_path / "game.json").closed.any()
    assert pickle.loads(pickle.dumps(game)).plan == game.plan


@pytest.mark.parametrize("as_plan", [False, True])
def test_a_start_from_a_game_claims_none_of_its_roads(game, as_plan):
    problem = game.problem.routing(game.plan.attacked_roads)
    start = game.plan if as_plan else game
    result = vrpi.solve(problem, "search", start=start, iterations=0, threads=1)
    assert result.objective == game.objective
    assert result.plan.protected_roads == result.plan.attacked_roads == ()
    assert "protect" not in str(result)


def test_the_summary_of_a_repair_says_what_to_reopen_and_what_it_gains(repaired):
    facts = repaired._facts()
    assert list(facts)[:2] == ["reopen", "gain"]
    assert facts["reopen"] == "Clinic lane (road 2)"
    assert "rises by" in facts["gain"]
    assert facts["need met with no repair"].value == pytest.approx(0.5)


def test_the_summary_says_when_no_repair_helps():
    assert "even with every target" in repair(["Ring road"], count=1)._facts()["reopen"]
    closed = ["Ford", "Ring road", "Clinic lane", "School lane"]
    assert "more would" in repair(closed, count=1)._facts()["reopen"]


def test_the_maps_of_a_repair_show_the_road(repaired, tmp_path):
    entries = {"repaired road", "closed road", "routes before the repair"}
    assert entries <= set(legend_of(repaired.plot()))
    repaired.export(tmp_path / "plan.geojson")
    assert '"repaired road"' in (tmp_path / "plan.geojson").read_text()
    repaired.export(tmp_path / "plan.html")
    assert "repaired: Clinic lane" in (tmp_path / "plan.html").read_text()


def test_what_follows_a_repair_claims_no_repair(repaired):
    budget = {"iterations": 0, "threads": 1, "time_limit": None}
    again = vrpi.solve(repaired.problem, "search", start=repaired, **budget)
    for result in (again, vrpi.replan(repaired, at=1, **budget)):
        assert result.plan.repaired_roads == ()
        assert "reopen" not in str(result)


@pytest.mark.slow
def test_a_grid_stores_games_apart_and_finds_them_again(game, tmp_path):
    games = {protect: replace(game.problem, protect=protect) for protect in (0, 2)}
    for _ in range(2):
        runs = run_grid(grid(games, threads=1), store=tmp_path, jobs=2)
        assert runs.guarantee.tolist() == [100, 44]
        assert len(list(tmp_path.glob("*.json"))) == 2


def test_a_games_stored_runs_depend_on_the_source_of_its_routing(monkeypatch):
    before, digest = solver_version.__wrapped__(search), folders.source_digest
    monkeypatch.setattr(
        folders, "source_digest", lambda path: b"new" if path.name == "relief" else digest(path)
    )
    assert solver_version.__wrapped__(search) != before


@pytest.mark.slow
def test_bench_scores_a_game(game):
    board = vrpi.bench(["search"], instances={"ford": game.problem}, iterations=100, seeds=[0])
    assert board.runs.objective.tolist() == [44]
