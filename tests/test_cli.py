import pytest

from vrpi import cli


@pytest.fixture
def vrpi(monkeypatch, capsys, tmp_path):
    """Run the command in an empty folder, and return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["vrpi", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code or 0, *capsys.readouterr()

    return run


def test_instances(vrpi, monkeypatch, tmp_path):
    monkeypatch.setenv("VRPI_DATA", str(tmp_path))
    code, out, _ = vrpi("instances")
    lines = {line.split()[0]: line for line in out.splitlines()}
    assert code == 0 and "available" in lines["xu-example"] and "fetch" in lines["eil22"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["report", "hinrichson"], "Did you mean 'hinrichsen'"),
        (["report", "-p", "sead", "1", "hinrichsen"], "Did you mean 'seed'"),
        (["report", "-p", "seed"], "-p NAME VALUE"),
        (["report", "--profile", "slow"], "quick, full"),
        (["fetch", "nothing"], "Unknown third-party instance"),
    ],
)
def test_a_mistake_gets_a_message(vrpi, words, message):
    code, _, errors = vrpi(*words)
    assert code == 2 and message in errors and "Traceback" not in errors
