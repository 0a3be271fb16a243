import pytest

import vrpi
from vrpi import Delivery, solve


def test_the_table_adds_up(xu):
    result = solve(Delivery(xu))
    frame = result.to_frame()
    assert frame.cost.sum() == result.objective
    received = frame.groupby("node").expected.sum()
    assert received[list(xu.labels)].tolist() == pytest.approx(xu.demand)


def test_summaries_show_labels_as_text(square):
    result = solve(Delivery(square.replace(labels=["base", "<b>", "x", "y"])))
    assert "<b>" in repr(result) and "cost: 18" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_a_result_without_a_plan(square):
    result = solve(Delivery(square.replace(vehicles=1)))
    assert result.status == "infeasible"
    assert result.plan is result.objective is result.gap is None
    assert result.to_frame().empty and "sent" in result.to_frame()
    assert result.reason in repr(result)


def test_a_line_break_in_a_label_shows_as_a_space(square):
    result = vrpi.solve(vrpi.Delivery(square.replace(labels=["Old\nPort", "a", "b", "c"])))
    assert "Old Port →" in result._repr_html_()
