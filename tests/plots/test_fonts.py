import warnings

import matplotlib.pyplot as plt
import pytest

import vrpi


def drawn(square, label):
    ax = vrpi.solve(vrpi.Delivery(square.replace(labels=["Hub", label, "B", "C"]))).plot()
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each glyph that it lacks
        ax.figure.canvas.draw()
    plt.close(ax.figure)
    return [text.get_text() for text in ax.texts]


def test_a_label_gets_a_font_that_has_its_script(square):
    with warnings.catch_warnings(action="error"):
        assert "の" in drawn(square, "の")  # not in the default font, but in matplotlib's STIX


def test_a_script_without_a_font_is_told_once(square):
    with pytest.warns(UserWarning, match="No installed font") as caught:
        assert "A\ufffd" in drawn(square, "A\U000e0fff")
    assert len(caught) == 1
