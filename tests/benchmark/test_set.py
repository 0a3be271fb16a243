import hashlib

import numpy as np
import pytest

import vrpi
from vrpi.benchmark.records import Records
from vrpi.engine import folders
from vrpi.io import benchmark_set
from vrpi.io.benchmark_set import designs

PINNED = {
    ("narrow", "wide", "zones", "roads"): (
        "00bf4d7e399e42c8a700bf088c9ae04994eb85489319c9d4d6cc905160e5d9fe"
    ),
    ("tight",): "350cbbaf48472b53a05cc97a8fc0a75ad35ddeb74736849e055dd60008a4f2c4",
}


def test_every_family_is_pinned():
    assert {design.family for design in designs().values()} == set().union(*PINNED)


@pytest.mark.parametrize(("families", "pinned"), PINNED.items())
def test_a_family_never_changes(families, pinned):
    chosen = [design for design in designs().values() if design.family in families]
    rows = "\n".join(",".join(map(str, design)) for design in chosen)
    assert hashlib.sha256(rows.encode()).hexdigest() == pinned


def test_no_tight_instance_shares_its_places_with_another():
    seeds = [design.seed for design in designs().values()]
    assert all(seeds.count(d.seed) == 1 for d in designs().values() if d.family == "tight")


def test_the_draws_are_splitmix64():
    design = designs()["wide-15"]._replace(seed=0)
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # from the state 0
    assert design.draw(0, 3, 0, 2**62 - 1).tolist() == [bits % 2**62 for bits in published]


@pytest.mark.slow
@pytest.mark.parametrize("name", designs())
def test_an_instance_has_its_checksum_a_valid_plan_and_a_bound_below_it(name):
    network = vrpi.load(name)
    assert benchmark_set.checksum(network) == designs()[name].sha256
    known = Records({name: vrpi.Delivery(network)}, None)
    assert 0 < known.bound[name] <= known.cost[name] < np.inf


def test_a_changed_instance_is_refused(monkeypatch):
    monkeypatch.setattr(benchmark_set, "SIDE", 999)
    with pytest.raises(RuntimeError, match="checksum"):
        vrpi.load("wide-15")


def test_a_name_takes_overrides_and_yields_to_a_file(tmp_path, monkeypatch, square):
    assert vrpi.load("Roads-15", vehicles=9).vehicles == 9
    with pytest.raises(vrpi.InputError, match="Did you mean wide-100"):
        vrpi.load("wide100")
    monkeypatch.chdir(tmp_path)
    square.save("wide-15")
    assert vrpi.load("wide-15").customers == 3


def test_a_shipped_plan_can_be_checked_by_hand(command):
    plan = folders.shipped("instances") / "benchmark" / "roads-15.sol"
    code, out, _ = command("check", "roads-15", plan)
    assert code == 0 and "agrees" in out
    assert "zones-1000" in command("instances")[1]
