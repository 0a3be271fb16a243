"""Plans that are written by hand for the tests of the web map."""

from relief_cases import result_of

import vrpi
from vrpi import Route, Vehicle


def day_on_roads(text="", **account):
    """A truck drives twice to Birch, and a pickup to Cedar. Dune is cut off, and Elm left out.

    Every name ends with `text`.
    """
    roads = vrpi.Roads(
        [0, 0, 2, 0],
        [1, 2, 3, 4],
        cost=[10, 12, 5, 8],
        risk=[0, 0, 1, 0],
        coords=[(34.8, -19.8), (34.85, -19.8), (34.8, -19.76), (34.83, -19.76), (34.77, -19.82)],
        names=[name + text for name in ("Ford", "Coast road", "Coast road", "Lane")],
        geographic=True,
    )
    network = roads.network(
        range(5),
        [0, 150, 20, 30, 40],
        labels=[name + text for name in ("Hub", "Birch", "Cedar", "Dune", "Elm")],
        fleet=[
            Vehicle(100, trips=2, reload_time=30, name="truck" + text),
            Vehicle(20, name="pickup" + text),
        ],
        name="Coast" + text,
        account=vrpi.Account(units={"demand": "kg" + text}, **account),
    )
    return result_of(
        vrpi.Relief(network, day_starts="06:00"),
        Route([0, 1, 0], [0, 100, 0], vehicle=0, driver=0),
        Route([0, 2, 0], [0, 20, 0], vehicle=1, driver=0),
        Route([0, 1, 0], [0, 49.5, 0], vehicle=0, driver=0),
    )
