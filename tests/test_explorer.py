import vrpi


def test_a_slider_solves_and_draws_again(xu):
    controls, picture, summary = vrpi.explore(xu, time_limit=60).children
    risk, vehicles, _ = controls.children
    before = picture.value
    assert "1,221" in summary.value
    risk.value = 0
    assert "1,069" in summary.value and picture.value != before
    vehicles.value = 2
    assert "infeasible" in summary.value
