"""How closed roads are described to someone who must avoid them."""

import pytest

import vrpi
from vrpi.model.closures import stretches


def town(**changes):
    """Return Rua X in four pieces, a side street at its junction 1, and two nameless roads."""
    roads = vrpi.Roads(
        [0, 1, 2, 3, 1, 5, 6],
        [1, 2, 3, 4, 5, 6, 4],
        cost=[1] * 7,
        names=[*["Rua X"] * 4, "Rua Y", "", ""],
    )
    return roads.replace(**changes).network([0, 4], [0, 5], 10, labels=["Store", "School"])


@pytest.mark.parametrize(
    ("closed", "words"),
    [
        ([0, 1, 2, 3], ["Rua X"]),
        ([1, 2], ["Rua X between Rua Y (junction 1) and junction 3, 2 of its 4 pieces"]),
        (
            [0, 3],
            [
                "Rua X between Store and Rua Y (junction 1), 1 of its 4 pieces",
                "Rua X between junction 3 and School, 1 of its 4 pieces",
            ],
        ),
        ([6, 5, 4], ["Rua Y", "the road between Rua Y (junction 5) and School"]),
        ([], []),
    ],
)
def test_a_piece_of_a_street_is_told_from_the_rest(closed, words):
    assert list(map(str, stretches(town(), closed))) == words


def test_on_a_map_an_end_has_its_latitude_and_longitude():
    network = town(coords=[(34.8 + k / 100, -19.8) for k in range(7)], geographic=True)
    assert stretches(network, [2])[0].ends == ("19.80000°S 34.82000°E", "19.80000°S 34.83000°E")


def test_without_roads_both_directions_of_an_arc_are_one_stretch():
    network = vrpi.Network([(0, 0), (3, 4)], [0, 5], 10, labels=["Store", "School"])
    assert list(map(str, stretches(network, [1, 2]))) == ["the road between Store and School"]
