import json
from pathlib import Path

import pytest


def test_instances(command, monkeypatch, tmp_path):
    monkeypatch.setenv("VRPI_DATA", str(tmp_path))
    code, out, _ = command("instances")
    lines = {line.split()[0]: line for line in out.splitlines()}
    assert code == 0 and "available" in lines["xu-example"] and "fetch" in lines["eil22"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["report", "hinrichson"], "Did you mean 'hinrichsen'"),
        (["report", "-p", "sead", "1", "hinrichsen"], "Did you mean 'seed'"),
        (["report", "-p", "seed"], "-p NAME VALUE"),
        (["report", "xu", "-p", "seed", "-1"], "seed must be at least 0"),
        (["report", "--profile", "slow"], "quick, full"),
        (["fetch", "nothing"], "Unknown third-party instance"),
    ],
)
def test_a_mistake_gets_a_message(command, words, message):
    code, _, errors = command(*words)
    assert code == 2 and message in errors and "Traceback" not in errors


def test_from_a_spreadsheet_to_a_map_and_a_table(command, tmp_path):
    assert command("init", "work")[0] == 0
    files = [
        "work/examples/relief/nodes.csv",
        "--arcs",
        "work/examples/relief/arcs.csv",
        "--capacity",
        55,
    ]
    outputs = ["--output", "plan.json", "--output", "plan.xlsx", "--output", "plan.sol"]
    code, out, _ = command("solve", *files, "--iterations", 3000, "--plot", "map.png", *outputs)
    assert code == 0 and "Port Aldea →" in out and (tmp_path / "map.png").stat().st_size > 10_000
    for words in (
        ["plan.json"],
        files,
        [files[0], "plan.json", *files[1:]],
        [files[0], "plan.sol", *files[1:]],
    ):
        code, out, _ = command("check", *words)
        assert code == 0 and "is valid" in out
    code, out, _ = command("check", files[0], "plan.json", *files[1:-1], 40)
    assert code == 5 and "above the capacity" in out
    code, _, errors = command("solve", *files, "--output", files[0])
    assert code == 2 and "would be overwritten" in errors


def test_init_overwrites_nothing(command, tmp_path):
    command("init", ".")
    assert (tmp_path / "notebooks/start.ipynb").exists()
    (tmp_path / "notebooks/papers/xu.ipynb").write_text("mine")
    assert "Copied 0 files" in command("init", ".")[1]
    assert (tmp_path / "notebooks/papers/xu.ipynb").read_text() == "mine"


@pytest.mark.slow
def test_init_and_the_readme_lead_to_the_same_first_plan(command, monkeypatch):
    shown = command("init", "work")[1].splitlines()[-1].split()
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    assert " ".join(shown) in " ".join(readme.replace("\\\n", "").split())
    monkeypatch.chdir("work/examples/delta")
    quickly = ["--iterations", 50, "--threads", 1]
    code, out, errors = command(*shown[1:], *quickly)
    assert code == 0
    assert out.startswith("Relief")
    assert "not used" not in errors
    assert Path("map.png").is_file()
    assert Path("plan.xlsx").is_file()


def test_init_copies_the_examples_of_a_checkout_and_none_of_its_litter(
    command, tmp_path, monkeypatch
):
    wanted = ["notebooks/papers/a.ipynb", "instances/region/b.csv", "instances/region/c.geojson"]
    litter = [
        "notebooks/.ipynb_checkpoints/start-checkpoint.ipynb",
        "notebooks/papers/.~a.ipynb",
        "notebooks/papers/.runs/0.json",
        "instances/._example.vrp",
        "instances/region/.ipynb_checkpoints/b-checkpoint.csv",
        "instances/region/__pycache__/a.pyc",
        "instances/region/~$b.csv",
        "instances/region/b.csv~",
    ]
    for name in wanted + litter:
        (tmp_path / "checkout" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "checkout" / name).touch()
    monkeypatch.setattr("vrpi.engine.folders.PACKAGE", tmp_path / "checkout" / "vrpi")
    assert command("init", "mine")[0] == 0
    copied = {path.name for path in (tmp_path / "mine").rglob("*") if path.is_file()}
    assert copied == {"a.ipynb", "b.csv", "c.geojson"}


@pytest.mark.parametrize(
    ("words", "code", "objective"),
    [
        ("xu-example", 0, 1221),
        ("xu-example --problem fulfillment --capacity 30", 0, 115.981),
        ("xu-example --vehicles 2", 3, None),
        ("xu-example --vehicles 2 --method grasp-h --option rule=cost", 4, None),
        ("bigdeli-example --problem reliable-routing --min-success 0.9", 0, 248.561),
        ("hinrichsen-example --problem selective-routing --outsourcing-cost 2 --lost 0", 0, 28),
        ("hinrichsen-example --problem depot-game --protect 0 --outsourcing-cost 2", 0, 28),
        ("hex-two-types", 0, 47),
        ("hex-two-types --problem delay-game --actions 3", 0, 75),
    ],
)
def test_every_problem_as_json(command, words, code, objective):
    exit_code, out, _ = command("solve", *words.split(), "--json")
    answer = json.loads(out)["objective"]
    assert exit_code == code and (answer and round(answer, 3)) == objective


def test_an_interrupted_benchmark_says_so_and_how_to_keep_its_runs(command, monkeypatch):
    def press(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("vrpi.experiments.workers.solve", press)
    code, _, errors = command("bench", "search", "--instance", "narrow-15", "--jobs", 1)
    assert code == 130
    assert "Ctrl-C" in errors
    assert "store" in errors
