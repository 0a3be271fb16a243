import numpy as np
import pandas as pd
import pytest
from scipy.stats import wilcoxon

import vrpi
from vrpi import InputError
from vrpi.experiments import compare, grid, load_runs, run_grid
from vrpi.generators import random_network

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::FutureWarning")


def table(**objectives):
    """Return a run for each method on each of the instances 0, 1, and so on."""
    rows = [(i, method, z) for method, values in objectives.items() for i, z in enumerate(values)]
    return pd.DataFrame(rows, columns=["instance", "method", "objective"])


def record(comparison, pair=0):
    return comparison.pairs.loc[pair, ["wins", "ties", "losses"]].tolist()


def test_gaps_and_wins_are_those_found_by_hand():
    found = compare(table(b=[100, 220, 50], a=[110, 200, 50], c=[120, 300, 60]))
    assert found.gaps.to_dict("list") == {"b": [0, 10, 0], "a": [10, 0, 0], "c": [20, 50, 20]}
    assert found.methods["gap %"].tolist() == pytest.approx([10 / 3, 10 / 3, 30])
    assert found.methods["worst gap %"].tolist() == [10, 10, 50]
    assert found.methods.wins.to_dict() == {"b": 1, "a": 1, "c": 0}
    assert found.methods.ties.tolist() == [1, 1, 0]
    assert [record(found, pair) for pair in range(3)] == [[1, 1, 1], [3, 0, 0], [3, 0, 0]]


def test_the_test_pairs_instances_and_not_seeds():
    costs = np.random.default_rng(0).uniform(100, 120, (2, 9, 4))  # method, instance, seed
    index = pd.MultiIndex.from_product(map(range, costs.shape), names=["method", "problem", "seed"])
    found = compare(
        pd.DataFrame({"objective": costs.ravel()}, index).sample(frac=1, random_state=0)
    )
    gaps = costs.mean(axis=2) / costs.min(axis=(0, 2)) - 1
    assert found.pairs.instances[0] == 9
    assert found.pairs.p[0] == pytest.approx(wilcoxon(*gaps).pvalue)


def test_each_run_has_its_own_direction():
    runs = table(a=[100, 100, -10], b=[80, 80, -12])
    assert compare(runs, maximize=True).gaps.to_dict("list") == {"a": [0, 0, 0], "b": [20, 20, 20]}
    mixed = compare(runs.assign(maximize=runs.instance == 0))
    assert mixed.gaps.a.tolist() == pytest.approx([0, 25, 100 / 6])
    assert mixed.gaps.b.tolist() == [20, 0, 0]


@pytest.mark.parametrize("nothing", [None, np.inf])
def test_a_run_without_a_plan_loses_by_the_largest_margin(nothing):
    found = compare(table(a=[100, 100, 100, nothing, nothing], b=[101, 102, 900, 100, nothing]))
    assert record(found) == [3, 1, 1]
    assert found.pairs.p[0] == pytest.approx(wilcoxon([1, 2, 3, -4, 0]).pvalue)
    assert found.methods["with a plan"].tolist() == [3, 4]
    assert found.methods.ties.tolist() == [0, 0]
    assert found.profile.groupby("method").share.max().tolist() == [0.6, 0.8]


def test_a_seed_that_fails_outweighs_a_good_one():
    runs = table(a=[100, 100], b=[150, 150]).assign(instance="x", seed=[0, 1, 0, 1])
    assert record(compare(runs.assign(status=["feasible", "error", "feasible", "feasible"]))) == [
        0,
        0,
        1,
    ]


def test_objectives_that_differ_by_rounding_tie():
    found = compare(table(a=[0.3, 1e9, 0], b=[0.1 + 0.2, 1e9 + 1e-3, 1e-15]))
    assert not found.gaps.any(axis=None)
    assert record(found) == [0, 3, 0]
    assert found.pairs.p[0] == 1


def test_a_best_of_zero_gives_infinite_gaps_that_still_have_an_order():
    found = compare(table(a=[0], b=[2], c=[3]))
    assert found.gaps.loc[0].tolist() == [0, np.inf, np.inf]
    assert found.pairs.wins.tolist() == [1, 1, 1]
    assert "infinite" in found.caption
    assert [line.get_ydata()[-1] for line in found.plot().lines] == [1, 0, 0]


def test_a_fairer_plan_beats_one_that_delivers_more():
    found = compare(table(a=[90], b=[100]).assign(min_fill=[0.5, 0.4]), maximize=True)
    assert found.gaps.loc[0].tolist() == pytest.approx([0, 20])


def test_a_method_is_paired_only_where_it_ran_and_the_caption_says_so():
    found = compare(table(a=[10, 10, 10], b=[11, 9]))
    assert found.pairs.instances[0] == 2
    assert found.methods.wins.tolist() == [1, 1]
    assert "b has no run on 1 of the 3 instances" in repr(found)


def test_a_seed_that_a_method_lacks_is_named():
    runs = table(a=[10, 10], b=[11]).assign(instance="x", seed=[0, 1, 0])
    assert "unequal numbers of runs on 1 of 1" in compare(runs).caption


def test_methods_without_a_shared_instance_have_no_test():
    found = compare(table(a=[10], b=[11]).assign(instance=["x", 2]))
    assert np.isnan(found.pairs.p[0])
    assert "nan" not in repr(found)


def test_one_method_has_gaps_and_no_pairs():
    found = compare(table(a=[10, 12]).assign(instance="x", seed=[0, 1]))
    assert found.methods["gap %"].tolist() == [10]
    assert found.pairs.empty
    assert "Pairs" not in repr(found)


def test_every_instance_weighs_the_same_in_the_profile():
    runs = table(a=[10, 11, 11, 5]).assign(instance=["x", "x", "x", "y"], seed=[0, 1, 2, 0])
    profile = compare(runs).profile
    assert profile["gap %"].tolist() == [0, 10]
    assert profile.share.tolist() == pytest.approx([2 / 3, 1])


def test_another_axis_is_refused_until_it_names_a_method_or_an_instance():
    runs = pd.concat([table(a=[12, 22]).assign(limit=1), table(a=[10, 20]).assign(limit=5)])
    with pytest.raises(InputError, match="differ in 'limit'"):
        compare(runs)
    assert compare(runs, method=["method", "limit"]).methods.wins.to_dict() == {
        "a, limit=1": 0,
        "a, limit=5": 2,
    }
    assert len(compare(runs, instance=["instance", "limit"]).gaps) == 4


RUNS = table(a=[1, 2], b=[3, 4])


@pytest.mark.parametrize(
    ("runs", "arguments", "cause"),
    [
        ([1], {}, "a DataFrame or a Scoreboard"),
        (RUNS[:0], {}, "no runs"),
        (RUNS.drop(columns="instance"), {}, "one column 'instance'"),
        (RUNS.rename(columns={"objective": "Objective"}), {}, "Did you mean 'Objective'"),
        (RUNS, {"method": []}, "at least one column"),
        (RUNS.assign(objective="low"), {}, "must hold numbers"),
        (RUNS.assign(method=["a", None, "b", "b"]), {}, "1 of 4 runs have no method"),
        (pd.concat([RUNS, RUNS]), {}, "a has duplicate runs on 0"),
        (RUNS.assign(method="a", seed=range(4), time_limit=range(4)), {}, "differ in 'time_limit'"),
        (RUNS, {"maximize": "yes"}, "True or False"),
        (RUNS.assign(maximize="no"), {}, "True or False"),
        (RUNS.assign(maximize=True), {"maximize": False}, "contradicts"),
        (RUNS.assign(maximize=RUNS.method == "a"), {}, "maximized in some runs"),
        (RUNS.assign(maximize=None), {}, "do not say whether to maximize"),
    ],
)
def test_a_table_that_cannot_be_compared_is_refused(runs, arguments, cause):
    with pytest.raises(InputError, match=cause):
        compare(runs, **arguments)


def test_a_blank_direction_follows_the_instance_or_the_argument():
    assert record(compare(RUNS.assign(maximize=[True, False, None, None]))) == [1, 0, 1]
    assert record(compare(RUNS.assign(maximize=None), maximize=True)) == [0, 0, 2]


def test_a_grid_and_its_store_give_the_same_comparison(tmp_path):
    network = random_network(15)
    problems = {
        (15, 0): vrpi.Delivery(network),
        "few": vrpi.Fulfillment(network.replace(vehicles=2)),
    }
    tasks = grid(problems, method="search", iterations=(5, 300), seed=range(2))
    runs = run_grid(tasks, tmp_path, jobs=1)
    with pytest.raises(InputError, match="differ in 'iterations', and"):
        compare(runs)
    found, stored = (compare(each, method="iterations") for each in (runs, load_runs(tmp_path)))
    few = runs[runs.problem == "few"]
    by_hand = 100 * (1 - few.objective[few.iterations == 5].mean() / few.objective.max())
    assert found.gaps.loc["few", 5] == pytest.approx(by_hand)
    pd.testing.assert_frame_equal(found.methods, stored.methods.sort_index())


def test_it_shows_a_small_gap_and_a_small_p_in_every_form():
    found = compare(table(a_1=[1e5] * 40, b=1e5 + np.linspace(3, 4.8, 40)))
    for text in (repr(found), found._repr_html_(), found.latex()):
        assert "0.0039" in text
        assert "1.8e-12" in text
    assert r"a\_1 & 40 & 40 & 40 & 0.00" in found.latex()
